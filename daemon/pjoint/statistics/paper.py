"""The drift-corrected rates statistic ρ.

A reconstruction: Perera, Zackay and Venumadhav (see CITATION.cff) use it without spelling it
out. This follows their public GBM code, with windows fitted to `bat_snr` values of their catalog.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pjoint.statistics import kernel
from pjoint.values.arrays import Floats

NAME = "drift-corrected-boxcar/1"

MIN_BOXCAR_S = 0.192  # three bins of 64 ms
LONGEST_SHORT_S = 1.086  # the longest of the authors' templates that takes the shorter window
SHORT_SIDE_S, LONG_SIDE_S = 60.0, 100.0
MIN_SIDE_BINS = 20  # for bins so coarse that those windows would hold too few
GAP_BOXCARS = 3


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


def rho(counts: Floats, template: Template) -> Floats:
    """ρ of the boxcar centred on each bin of `counts[reach:-reach]`; NaN where too little is live.

    With M the mean over both sides of the gap, and b = M(counts):
    z = Σ(counts − b) / √Σb over the boxcar, and ρ = (z − M(z)) / √(M(z²) − M(z)²).
    """
    return kernel.rho(counts, template.boxcar, template.half_gap, template.side)


def best_within_one_bin(
    series: Floats, centres: NDArray[np.intp]
) -> tuple[Floats, NDArray[np.intp]]:
    """The largest value at each centre or next to it, and where that is."""
    neighbours = series[centres[:, None] + np.array([-1, 0, 1])]
    best = np.where(np.isnan(neighbours), -np.inf, neighbours).argmax(axis=1)
    return neighbours[np.arange(len(centres)), best], centres + best - 1
