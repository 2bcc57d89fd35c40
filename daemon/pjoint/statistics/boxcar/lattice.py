"""Where the noise around a boxcar is measured: its baseline, and the times of its samples.

Those lie on a lattice of absolute time, cut into tiles, and all boxcars in a tile share their
samples. So a boxcar has one value, whether it is met on time, at a shift or in the background.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from pjoint.rates.window import Window
from pjoint.values.arrays import Indices

_SIDE_BOXCARS, _LONGEST_SIDE_S = 8, 45.0
_LONGEST_WITH_WITNESS = 4  # bins

_NEAR_S = 52.0  # so that a short seed waits no longer than for the paper's statistic
_NEAR_BOXCARS = 10
_FEWEST_NEAR = 32


class Shape(NamedTuple):
    """A boxcar and its baseline, in bins. kernel/excess.h has the sketch."""

    bins: int
    flank: int
    quarter: int
    witness: bool

    @classmethod
    def of(cls, bins: int, width_s: float, shortest_side_s: float) -> "Shape":
        side_s = max(shortest_side_s, min(_SIDE_BOXCARS * bins * width_s, _LONGEST_SIDE_S))
        witness = bins <= _LONGEST_WITH_WITNESS
        return cls(bins, 1 if witness else bins, max(round(side_s / 2 / width_s), bins, 2), witness)


class Spacing(NamedTuple):
    step_s: float
    near: int  # steps on each side of a tile's middle for the covariance; the level takes twice
    half_tile: int

    @classmethod
    def of(cls, bins: int, width_s: float, *, dense: bool) -> "Spacing":
        """A dense lattice finds 1% more bursts, at several times the cost."""
        near_s = max(_NEAR_S, _NEAR_BOXCARS * bins * width_s, _FEWEST_NEAR * width_s)
        near = min(128 if dense else 48, round(near_s / width_s))
        return cls(near_s / near, near, near // (16 if dense else 4))

    @property
    def reach_s(self) -> float:
        """From a boxcar's middle to that of its furthest sample."""
        return (2 * self.near + self.half_tile) * self.step_s


class Lattice(NamedTuple):
    """Consecutive tiles, and every step from their earliest sample to their latest."""

    starts: Indices  # of each tile, the first bin of its first boxcar
    points: Indices  # at each step, the first bin of its sample boxcar
    near: int
    half_tile: int
    clear: int  # the steps from a tile's middle at which no sample touches its boxcars
    overlap: float  # how many samples hold as much as one that is independent

    @classmethod
    def under(
        cls, window: Window, firsts: tuple[int, int], bins: int, width_s: float, *, dense: bool
    ) -> "Lattice":
        """For the boxcars of this length, from the earliest of their first bins to the latest."""
        step_s, near, half_tile = Spacing.of(bins, width_s, dense=dense)
        tile_s = 2 * half_tile * step_s
        earliest, latest = (window.time_at(np.add(firsts, bins / 2)) // tile_s).astype(int).tolist()
        tiles = np.arange(earliest, latest + 1)
        starts = np.ceil(window.bin_at(tiles * tile_s) - bins / 2)
        starts += window.time_at(starts + bins / 2) // tile_s < tiles  # a middle on the very edge
        first, last = ((2 * tile + 1) * half_tile for tile in (earliest, latest))
        times_s = np.arange(first - 2 * near, last + 2 * near + 1) * step_s
        return cls(
            starts.astype(np.intp),
            window.first_bin_from(times_s) - bins // 2,
            near,
            half_tile,
            clear=ceil(half_tile + bins * width_s / step_s),
            overlap=max(1.0, 2 / 3 * bins * width_s / step_s),
        )
