"""The drift-corrected rates statistic ρ.

A reconstruction: Perera, Zackay and Venumadhav (see CITATION.cff) use it without spelling it
out. This follows their public GBM code, with windows fitted to `bat_snr` values of their catalog.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics import kernel
from pjoint.statistics.interface import Readings, Statistic
from pjoint.statistics.plan import Plan
from pjoint.values.arrays import Floats, Indices
from pjoint.values.findings import PAPER

# These were fitted to ten values of the authors' catalog: see docs/evidence-models.md.
MIN_BOXCAR_S = 0.192  # three bins of 64 ms
LONGEST_SHORT_S = 1.086  # the longest of the authors' templates that takes the shorter window
SHORT_SIDE_S, LONG_SIDE_S = 60.0, 100.0

GAP_BOXCARS = 3  # as in the authors' code
MIN_SIDE_BINS = 20  # ours, for bins so coarse that those windows would hold too few

_PAPER_BIN_S = 0.064


@dataclass(frozen=True, slots=True)
class Template:
    """A boxcar and the windows on each side of it, in bins."""

    boxcar: int
    half_gap: int
    side: int

    @staticmethod
    @lru_cache(maxsize=256)
    def of(duration_s: float, bin_width_s: float) -> "Template":
        boxcar = max(1, round(max(duration_s, MIN_BOXCAR_S) / bin_width_s))
        side_s = SHORT_SIDE_S if duration_s <= LONGEST_SHORT_S else LONG_SIDE_S
        side = max(round(side_s / bin_width_s), MIN_SIDE_BINS, 3 * boxcar)
        return Template(boxcar, GAP_BOXCARS * boxcar // 2, side)

    @property
    def reach(self) -> int:
        """How far from its centre a value of ρ depends on the counts."""
        return 2 * (self.half_gap + self.side) + self.boxcar // 2


@dataclass(frozen=True, slots=True)
class PaperStatistic(Statistic):
    """The largest ρ of the boxcars centred on a time's bin and on the two beside it."""

    COLUMN = PAPER
    METHOD = "drift-corrected-boxcar/1"

    template: Template
    width_s: float

    @classmethod
    def of(cls, plan: Plan, source: RateSource, width_s: float) -> Self:
        return cls(Template.of(plan.duration_s, width_s), width_s)

    @property
    def reach_s(self) -> tuple[float, float]:
        reach_s = self.template.reach * self.width_s
        return -reach_s, reach_s

    def bins_needed(self, window: Window, times_s: Floats) -> slice:
        centres, reach = centre_bins(window, times_s, self.width_s), self.template.reach + 1
        return slice(int(centres.min()) - reach, int(centres.max()) + reach + 1)

    def measure(self, window: Window, times_s: Floats) -> Readings:
        bins, boxcar = self.bins_needed(window, times_s), self.template.boxcar
        # Bins shared out from coarser ones scatter too little to measure the noise by.
        counts = np.where(window.native[bins], window.counts[bins], np.nan)
        first_bin = bins.start + self.template.reach  # the first that gets a value of ρ
        centres = centre_bins(window, times_s, self.width_s)
        snr, best = best_within_one_bin(rho(counts, self.template), centres - first_bin)
        # An odd boxcar is centred on the middle of its bin, and an even one on that bin's start.
        middles = (first_bin + best).astype(np.float64) + boxcar % 2 / 2
        return Readings(
            snr=snr.round(3),
            times_s=window.time_at(middles),
            durations_s=np.full(len(times_s), boxcar * self.width_s),
            bin_width_s=self.width_s,
        )


def centre_bins(window: Window, times_s: Floats, width_s: float) -> Indices:
    """The bin that stands for each time.

    The paper's recipe takes the next bin to start. In bins coarser than its own that could be
    seconds late, so there it is the bin that holds the time.
    """
    if width_s <= _PAPER_BIN_S:
        return window.first_bin_from(times_s)
    return window.bin_holding(times_s)


def rho(counts: Floats, template: Template) -> Floats:
    """ρ of the boxcar centred on each bin of `counts[reach:-reach]`; NaN where too little is live.

    With M the mean over both sides of the gap, and b = M(counts):
    z = Σ(counts − b) / √Σb over the boxcar, and ρ = (z − M(z)) / √(M(z²) − M(z)²).
    """
    return kernel.rho(counts, template.boxcar, template.half_gap, template.side)


def best_within_one_bin(series: Floats, centres: Indices) -> tuple[Floats, Indices]:
    """The largest value at each centre or next to it, and where that is."""
    neighbours = series[centres[:, None] + np.array([-1, 0, 1])]
    best = np.where(np.isnan(neighbours), -np.inf, neighbours).argmax(axis=1)
    return neighbours[np.arange(len(centres)), best], centres + best - 1
