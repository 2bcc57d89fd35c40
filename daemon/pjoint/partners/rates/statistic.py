"""The drift-corrected rates statistic ρ.

A reconstruction: Perera, Zackay and Venumadhav (see CITATION.cff) use it without spelling it
out. This follows their public GBM code, with windows fitted to `bat_snr` values of their catalog.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pjoint.values.arrays import Floats

NAME = "drift-corrected-boxcar/1"

MIN_BOXCAR_S = 0.192  # three bins of 64 ms
LONGEST_SHORT_S = 1.086  # the longest of the authors' templates that takes the shorter window
SHORT_SIDE_S, LONG_SIDE_S = 60.0, 100.0
MIN_SIDE_BINS = 20  # for bins so coarse that those windows would hold too few
GAP_BOXCARS = 3

# With less live data than this there is no result, rather than a noisy one.
MIN_LIVE_BOXCAR = 0.75
MIN_LIVE_SIDES = 0.5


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
    arm = template.half_gap + template.side
    with np.errstate(invalid="ignore", divide="ignore"):
        (background,) = _side_means(template, counts)
        excess = counts[arm:-arm] - background
        live = ~np.isnan(excess)
        expected = _moving_sum(np.where(live, background, 0), template.boxcar)
        z = _moving_sum(np.where(live, excess, 0), template.boxcar) / np.sqrt(expected)
        z[~np.isfinite(z)] = np.nan
        if not live.all():
            z[_moving_sum(live, template.boxcar) < MIN_LIVE_BOXCAR * template.boxcar] = np.nan

        mean, mean_square = _side_means(template, z, z * z)
        variance = mean_square - mean * mean
        result = np.where(variance > 1e-6, (z[arm:-arm] - mean) / np.sqrt(variance), np.nan)
    return result[: len(counts) - 2 * template.reach]


def best_within_one_bin(
    series: Floats, centres: NDArray[np.intp]
) -> tuple[Floats, NDArray[np.intp]]:
    """The largest value at each centre or next to it, and where that is."""
    neighbours = series[centres[:, None] + np.array([-1, 0, 1])]
    best = np.where(np.isnan(neighbours), -np.inf, neighbours).argmax(axis=1)
    return neighbours[np.arange(len(centres)), best], centres + best - 1


def _side_means(template: Template, *series: Floats) -> list[Floats]:
    """M of series that share their NaNs, for each bin that has both its windows."""
    side = template.side
    across = side + 2 * template.half_gap + 1

    def over_both_sides(values: Floats | NDArray[np.bool_]) -> Floats:
        sums = _moving_sum(values, side)
        return sums[:-across] + sums[across:]

    live = ~np.isnan(series[0])
    if live.all():
        return [over_both_sides(values) / (2 * side) for values in series]
    bins = over_both_sides(live)
    bins[bins < MIN_LIVE_SIDES * 2 * side] = np.nan
    return [over_both_sides(np.where(live, values, 0)) / bins for values in series]


def _moving_sum(values: Floats | NDArray[np.bool_], length: int) -> Floats:
    total = np.zeros(len(values) + 1)
    np.cumsum(values, out=total[1:])
    return total[length:] - total[:-length]
