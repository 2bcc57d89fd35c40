"""The second rung: the excess over the quiet level of the minutes before and of those after.

It sees what fills its own near baseline: a long burst, or one among many. Since it must exceed
both levels, a step or a ramp gives nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pjoint.partners.rates.search.lattice import FEWEST, Lattice
from pjoint.partners.rates.search.sums import Sums
from pjoint.values.arrays import Floats, Indices

LOW, HIGH = (0.1, 0.4), (0.4, 0.9)  # quantiles; the low ones hold even if a burst fills half a side
MOST_SKEW = 3.0
CEILING_SIGMA = 4.0


class Levels(NamedTuple):
    """[boxcar, detector]; NaN unless both sides are live."""

    snr: Floats
    ceiling: Floats  # counts a bin, above which the rates hold a burst


def levels(sums: Sums, lattice: Lattice, firsts: Indices) -> Levels:
    points, of_tile = lattice.sides()
    sides = sums.mean_total(lattice.bins, points).T[:, of_tile]
    level, spread = _normal_through(sides, LOW, FEWEST)
    spread = np.maximum(spread, np.sqrt(np.maximum(level * lattice.bins, 1)) / lattice.bins)
    # A pulsar's peaks stand higher than its troughs lie low, and do so far out on both sides.
    _, above = _normal_through(sides[..., sides.shape[-1] // 2 :], HIGH, FEWEST // 2)
    spread = np.fmin(np.maximum(np.fmin(*above), spread), MOST_SKEW * spread)
    level, spread = level[:, lattice.tile_of], spread[:, lattice.tile_of]
    snr = (sums.mean_total(lattice.bins, firsts) - level) / spread
    return Levels(snr.min(axis=0), (level + CEILING_SIGMA * spread).max(axis=0))


def _normal_through(
    samples: Floats, shares: tuple[float, float], fewest: int
) -> tuple[Floats, Floats]:
    """The mean and σ that two quantiles of the last axis imply, with the other axes reversed."""
    live = np.count_nonzero(~np.isnan(samples), axis=-1)[..., None]
    found = np.take_along_axis(np.sort(samples), (live * shares).astype(np.intp), axis=-1)
    lower, upper = np.where(live >= fewest, found, np.nan).T
    sigma = (upper - lower) / (ndtri(shares[1]) - ndtri(shares[0]))
    return upper - ndtri(shares[1]) * sigma, sigma
