"""Where the noise around a boxcar is measured: its baseline, and the times of its samples.

A sample is a boxcar of the same length at another time. Samples lie on a lattice of absolute time.
The lattice is cut into tiles, and all boxcars whose middles are in one tile share their samples.
So a boxcar has one value, whether it is met on time, at a shift or in the background.

        level       covariance        tile        covariance       level
    . . . . . . .................    |=====|    ................. . . . . . .
    -2 near     -near           -clear  0  clear              near       2 near      steps

Unless a comment says otherwise, the lengths here are round values, chosen while the search was
developed on BAT's rates of 2017-11-05 and 06. None is claimed to be the best.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from pjoint.rates.window import Window
from pjoint.values.arrays import Indices

# A longer side has less noise of its own, but follows the background less closely. At eight
# boxcars, the baseline adds 7.5% to the boxcar's variance.
_SIDE_BOXCARS = 8
_LONGEST_SIDE_S = 45.0
_FEWEST_A_QUARTER = 2  # bins
_LONGEST_WITH_WITNESS = 4  # bins

# Over minutes the background bends, with the orbit and as the spacecraft turns, by more than
# counting explains and too irregularly for the samples to tell. So the baseline of a long boxcar
# is given an error of 1% for each 82 s of the boxcar: 0.8% at 65.536 s, and 3.2% at 262.144 s.
# That is the least of 0.2%, 0.4%, 0.8% and so on with which the quiet times in GBM's files of
# bn090926181 and bn131229277 stay below an SNR of 6. It is judged on those of bn190525032.
_DRIFT_A_SECOND = 1 / 8192
_LONG_S = 64.0  # between the two that a scan in powers of two would have: 32.768 and 65.536 s

_NEAR_S = 52.0  # so that a short seed waits no longer than for the paper's statistic
_NEAR_BOXCARS = 10  # so that each side holds several independent samples
_FEWEST_NEAR = 32  # bins, and so steps: the kernel wants 16 live samples


def is_long(bins: int, width_s: float) -> bool:
    """Whether a boxcar is so long that the background's bending limits it, rather than counting."""
    return bins * width_s > _LONG_S


class Shape(NamedTuple):
    """A boxcar and its baseline, in bins. kernel/shape.h has the sketch."""

    bins: int
    flank: int  # left out on each side, as a burst's wings may lie there
    quarter: int  # of the baseline; a side has two
    witness: bool  # whether the flanks count as one more channel
    level: bool  # whether the second rung is tried
    drift: float  # the baseline's error beyond counting and flicker, as a share of it

    @classmethod
    def of(cls, bins: int, width_s: float, shortest_side_s: float) -> "Shape":
        """A short boxcar has sides of eight times its length, and a long one of just its length.

        A long one has no second rung. Its levels would come from other parts of the orbit, which
        say nothing of the background under it.
        """
        if is_long(bins, width_s):
            half = max(bins // 2, _FEWEST_A_QUARTER)
            drift = _DRIFT_A_SECOND * bins * width_s
            return cls(bins, flank=half, quarter=half, witness=False, level=False, drift=drift)
        side_s = max(shortest_side_s, min(_SIDE_BOXCARS * bins * width_s, _LONGEST_SIDE_S))
        quarter = max(round(side_s / 2 / width_s), bins, _FEWEST_A_QUARTER)
        witness = bins <= _LONGEST_WITH_WITNESS
        return cls(bins, 1 if witness else bins, quarter, witness, level=True, drift=0.0)


class Spacing(NamedTuple):
    """The lattice for boxcars of one length."""

    step_s: float
    near: int  # steps on each side of a tile's middle for the covariance; the level takes twice
    half_tile: int  # steps

    @classmethod
    def of(cls, bins: int, width_s: float, *, dense: bool) -> "Spacing":
        """A dense lattice finds 1% more bursts, at several times the cost."""
        near_s = max(_NEAR_S, _NEAR_BOXCARS * bins * width_s, _FEWEST_NEAR * width_s)
        most_steps, half_tiles_in_near = (128, 16) if dense else (48, 4)
        near = min(most_steps, round(near_s / width_s))  # a step is at least a bin
        return cls(near_s / near, near, near // half_tiles_in_near)


def sampled_reach_s(bins: int, width_s: float, *, dense: bool) -> float:
    """From a boxcar's middle to the far end of the last bins that its noise and level come from."""
    step_s, near, half_tile = Spacing.of(bins, width_s, dense=dense)
    if is_long(bins, width_s):
        # It has no level, so the last are the outer quarter of the furthest sample.
        shape = Shape.of(bins, width_s, 0)
        steps, beyond = near, bins / 2 + shape.flank + 2 * shape.quarter
    else:
        steps, beyond = 2 * near, bins / 2
    return (half_tile + steps) * step_s + beyond * width_s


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

        # Tiles are numbered from the epoch, so that every window cuts them alike.
        middles_s = window.time_at(np.add(firsts, bins / 2))
        first_tile, last_tile = (middles_s // tile_s).astype(int).tolist()
        tiles = np.arange(first_tile, last_tile + 1)
        starts = np.ceil(window.bin_at(tiles * tile_s) - bins / 2)
        # A middle on a tile's very edge may round to the tile before. The next is then the first.
        starts += window.time_at(starts + bins / 2) // tile_s < tiles

        first_middle, last_middle = ((2 * tile + 1) * half_tile for tile in (first_tile, last_tile))
        steps = np.arange(first_middle - 2 * near, last_middle + 2 * near + 1)
        steps_a_boxcar = bins * width_s / step_s
        return cls(
            starts.astype(np.intp),
            window.first_bin_from(steps * step_s) - bins // 2,
            near,
            half_tile,
            clear=ceil(half_tile + steps_a_boxcar),
            # Boxcars that are x of their length apart are correlated by 1 − |x|. A variance
            # depends on the square of that, whose integral is 2/3 of a length.
            overlap=max(1.0, 2 / 3 * steps_a_boxcar),
        )
