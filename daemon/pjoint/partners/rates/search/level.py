"""The second rung: the excess over the quiet level of the minutes before and of those after.

It sees what fills its own near baseline: a long burst, or one among many. Since it must exceed
both levels, a step or a ramp gives nothing.
"""

import numpy as np
from scipy.special import ndtri

from pjoint.partners.rates.search.lattice import FEWEST, Lattice
from pjoint.partners.rates.search.sums import Sums
from pjoint.values.arrays import Floats, Indices

QUANTILES = np.array([0.1, 0.4, 0.9])  # the lower two hold even if a burst fills half of a side
MOST_SKEW = 3.0

_SIGMAS = ndtri(QUANTILES)


def levels(sums: Sums, lattice: Lattice, firsts: Indices) -> Floats:
    """The SNR as [boxcar, detector]; NaN unless both sides are live."""
    points, of_tile = lattice.sides()
    sides = np.sort(sums.mean_total(lattice.bins, points).T[:, of_tile])  # NaN goes last
    live = np.count_nonzero(~np.isnan(sides), axis=-1)[..., None]
    quantiles = np.take_along_axis(sides, (live * QUANTILES).astype(np.intp), axis=-1)
    quantiles = np.where(live >= FEWEST, quantiles, np.nan).T  # [quantile, side, tile, detector]

    below, above = np.diff(quantiles, axis=0) / np.diff(_SIGMAS)[:, None, None, None]
    level = quantiles[1] - _SIGMAS[1] * below
    spread = np.maximum(below, np.sqrt(np.maximum(level * lattice.bins, 1)) / lattice.bins)
    # A pulsar's peaks stand higher than its troughs lie low, and on both sides.
    spread = np.clip(above.min(axis=0), spread, MOST_SKEW * spread)
    excess = sums.mean_total(lattice.bins, firsts) - level[:, lattice.tile_of]
    snr: Floats = (excess / spread[:, lattice.tile_of]).min(axis=0)
    return snr
