"""The statistic at given times in a ring. On-time, shifted and sampled follow-ups all come here."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pjoint.partners.rates.ring import Ring
from pjoint.partners.rates.statistic import Template, best_within_one_bin, rho
from pjoint.partners.rates.window import Window
from pjoint.values.arrays import Floats
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.timescale import to_iso

MAX_REACH_BINS = 300_000  # a boxcar of 33,000 bins; bounds the memory of one follow-up
_LIGHT_CURVE_SIDE = 30  # points on each side of the trigger
_SPARE_BINS = 4  # for the one-bin offset, and for bin edges that step at joins


@dataclass(frozen=True, slots=True)
class Lookup:
    """Just the bins that the statistic needs at `times_s`, whose own bins are `centres`."""

    window: Window
    times_s: Floats
    centres: NDArray[np.intp]
    template: Template
    bin_width_s: float

    @property
    def arrived(self) -> NDArray[np.bool_]:
        return self.window.arrived[self.centres]

    @property
    def dead(self) -> NDArray[np.bool_]:
        return self.arrived & np.isnan(self.window.counts[self.centres])

    def measure(self) -> tuple[Floats, Floats]:
        """At each time the signed SNR, or NaN, and how much later its boxcar is centred."""
        reach = self.template.reach
        snr, bins = best_within_one_bin(
            rho(self.window.counts, self.template), self.centres - reach
        )
        middles = bins.astype(np.float64) + reach + self.template.boxcar % 2 / 2
        return snr.round(3), self.window.time_at(middles) - self.times_s

    def light_curve(self) -> LightCurve:
        """The counts around the first time, in bins of a third of the boxcar or so."""
        merged = max(1, self.template.boxcar // 3)
        side = merged * min(_LIGHT_CURVE_SIDE, self.template.reach // merged)
        first = int(self.centres[0]) - side
        counts = self.window.counts[first : first + 2 * side].reshape(-1, merged).sum(axis=1)
        return LightCurve(
            start_time=to_iso(round(float(self.window.time_at(np.array([first]))[0]), 4)),
            bin_width_s=round(merged * self.bin_width_s, 6),
            counts=[None if c != c else c for c in counts.round(3).tolist()],
        )


def reach_s(duration_s: float, bin_width_s: float) -> float:
    return (Template.of(duration_s, bin_width_s).reach + _SPARE_BINS) * bin_width_s


def look_up(ring: Ring, times_s: Floats, duration_s: float) -> Lookup | None:
    """None if the ring has nothing near those times, or is too fine for so long a trigger."""
    template = Template.of(duration_s, ring.bin_width_s)
    if template.reach > MAX_REACH_BINS:
        return None
    margin_s = reach_s(duration_s, ring.bin_width_s)
    window = ring.window(float(times_s.min()) - margin_s, float(times_s.max()) + margin_s)
    if window is None:
        return None
    centres = window.first_bin_from(times_s)
    first, last = int(centres.min()) - 1 - template.reach, int(centres.max()) + 1 + template.reach
    return Lookup(window.cut(first, last + 1), times_s, centres - first, template, ring.bin_width_s)
