"""The times at which the noise around a boxcar is sampled.

They lie on a lattice of absolute time, cut into tiles, and all boxcars in a tile share their
samples. So a boxcar has one value, whether it is met on time, at a shift or in the background.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pjoint.partners.rates.window import Window
from pjoint.values.arrays import Floats, Indices

FEWEST = 16  # live samples

_NEAR_S = 52.0  # so that a short seed waits no longer than for the paper's statistic
_NEAR_BOXCARS = 10
_FEWEST_NEAR = 32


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


@dataclass(frozen=True, slots=True)
class Lattice:
    window: Window
    bins: int
    width_s: float
    spacing: Spacing
    middles: Indices  # of the tiles that have boxcars, in steps
    tile_of: Indices  # for each boxcar, its place in `middles`

    @classmethod
    def under(
        cls, window: Window, firsts: Indices, bins: int, width_s: float, *, dense: bool
    ) -> "Lattice":
        """For the boxcars of this length that start at `firsts`."""
        step_s, _, half_tile = spacing = Spacing.of(bins, width_s, dense=dense)
        tiles = (window.time_at(firsts + np.float64(bins / 2)) // (2 * half_tile * step_s)).astype(
            np.intp
        )
        tiles, tile_of = np.unique(tiles, return_inverse=True)
        return cls(window, bins, width_s, spacing, (2 * tiles + 1) * half_tile, tile_of)

    @property
    def overlap(self) -> float:
        """How many samples hold as much as one that is independent."""
        return max(1.0, 2 / 3 * self.bins * self.width_s / self.spacing.step_s)

    def near(self) -> tuple[Indices, Indices]:
        """The first bins of sample boxcars, and which of them each tile has: none on its own."""
        step_s, near, half_tile = self.spacing
        steps = np.arange(-near, near + 1)
        return self._at(steps[np.abs(steps) >= half_tile + self.bins * self.width_s / step_s])

    def sides(self) -> tuple[Indices, Indices]:
        """As `near`, but twice as far, and with an axis for before and after."""
        after = np.arange(2, 2 * self.spacing.near + 1, 2)
        return self._at(np.stack([-after, after]))

    def _at(self, steps: Indices) -> tuple[Indices, Indices]:
        lowest = self.middles[0] + steps.min()
        wanted = np.add.outer(self.middles - lowest, steps)
        is_wanted = np.zeros(wanted.max() + 1, bool)
        is_wanted[wanted] = True
        times_s: Floats = (lowest + np.flatnonzero(is_wanted)) * self.spacing.step_s
        firsts = self.window.first_bin_from(times_s) - self.bins // 2
        return firsts, (is_wanted.cumsum() - 1)[wanted]
