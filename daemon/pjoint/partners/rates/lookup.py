"""Both statistics at given times, in bins of one width. Every follow-up comes here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pjoint.rates.rings import Rates
from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.paper import Template, best_within_one_bin, rho
from pjoint.statistics.plan import Boxcars, Plan
from pjoint.values.arrays import Floats, Indices, Mask
from pjoint.values.triggers import World

# These bound the memory of one follow-up: finer bins are passed over.
MAX_REACH_BINS = 300_000  # a boxcar of 33,000 bins
MAX_CELLS = 4_000_000  # bins × detectors × channels

_SPARE_BINS = 4  # for the one-bin offset, and for bin edges that step at joins
_PAPER_BIN_S = 0.064


@dataclass(frozen=True)
class Lookup:
    window: Window
    source: RateSource
    world: World
    times_s: Floats
    template: Template  # of the paper's statistic
    boxcars: Boxcars  # of the search

    @property
    def width_s(self) -> float:
        return self.boxcars.width_s

    @cached_property
    def centres(self) -> Indices:
        """The paper's recipe takes the next bin, which in coarser ones would be seconds late."""
        if self.width_s <= _PAPER_BIN_S:
            return self.window.first_bin_from(self.times_s)
        return self.window.bin_holding(self.times_s)

    @property
    def arrived(self) -> Mask:
        return self.window.any_arrived[self.centres]

    @property
    def dead(self) -> Mask:
        return self.arrived & np.isnan(self.window.detector_counts[self.centres]).all(axis=1)

    @property
    def detectors_searched(self) -> Indices:
        """At each time; none where coarser bins hold some of the boxcars, and must be searched."""
        shared_out = np.flatnonzero(self.window.any_arrived & ~self.window.native)
        ends = self.window.first_bin_from(np.add.outer(self.boxcars.span_s, self.times_s))
        before, after = shared_out.searchsorted(ends)
        return np.where(after > before, 0, len(self.window.detectors))

    @cached_property
    def needed(self) -> slice:
        """The bins on which either statistic depends."""
        ends_s = np.array([self.times_s.min(), self.times_s.max()])
        first, stop = self.window.first_bin_from(ends_s + peaks.reach_s(self.boxcars, self.source))
        return slice(min(first, self._paper_bins.start), max(stop, self._paper_bins.stop))

    @cached_property
    def cleaned(self) -> Cleaned:
        return Cleaned.of(self.window, self.source, self.width_s)

    def paper(self) -> tuple[Floats, Floats]:
        """At each time the signed SNR, or NaN, and how much later its boxcar is centred."""
        bins, reach = self._paper_bins, self.template.reach
        # Bins shared out from coarser ones scatter too little to measure the noise by.
        counts = np.where(self.window.native[bins], self.window.counts[bins], np.nan)
        snr, best = best_within_one_bin(
            rho(counts, self.template), self.centres - bins.start - reach
        )
        middles = best.astype(np.float64) + bins.start + reach + self.template.boxcar % 2 / 2
        return snr.round(3), self.window.time_at(middles) - self.times_s

    def search(self) -> peaks.Peaks:
        return peaks.find(self.cleaned, self.times_s, self.boxcars)

    @property
    def _paper_bins(self) -> slice:
        reach = self.template.reach + 1
        return slice(int(self.centres.min()) - reach, int(self.centres.max()) + reach + 1)


def reach_s(source: RateSource, plan: Plan, width_s: float) -> tuple[float, float]:
    """The stretch that both statistics need, from a seed's centre."""
    paper_s = Template.of(plan.paper_duration_s, width_s).reach * width_s
    before_s, after_s = peaks.reach_s(plan.boxcars(width_s), source)
    spare_s = _SPARE_BINS * width_s
    return min(before_s, -paper_s) - spare_s, max(after_s, paper_s) + spare_s


def look_up(
    rates: Rates, world: World, width_s: float, times_s: Floats, plan: Plan
) -> Lookup | None:
    """None if there are no such bins near those times, or they are too fine for the plan."""
    if not rates.may_have(world, width_s):
        return None
    source, template = rates.source, Template.of(plan.paper_duration_s, width_s)
    before_s, after_s = reach_s(source, plan, width_s)
    cells = (after_s - before_s) / width_s * source.cells_a_bin
    if template.reach > MAX_REACH_BINS or cells > MAX_CELLS:
        return None
    window = rates.window(world, width_s, times_s.min() + before_s, times_s.max() + after_s)
    if window is None:
        return None
    return Lookup(window, source, world, times_s, template, plan.boxcars(width_s))
