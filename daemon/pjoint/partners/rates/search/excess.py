"""A boxcar's excess over the baseline near it, channel by channel.

         outer     inner   flank  boxcar  flank   inner     outer
      |---------|---------|-----|========|-----|---------|---------|

The baseline is the median of the four quarters, so a burst in one of them does not raise it.
If two lie above the second rung's ceiling, it is the mean of the others. Where a quarter is dead
it is a straight line through the rest, so a ramp is still no excess.
"""

from typing import NamedTuple

import numpy as np

from pjoint.partners.rates.search.sums import (
    MIN_LIVE_BOXCAR,
    Edges,
    Stretches,
    Sums,
    channel_sum,
    enough,
)
from pjoint.values.arrays import Floats, Indices

QUARTERS, FLANKS, BOXCAR = [0, 1, 5, 6], [2, 4], 3

_SIDE_BOXCARS, _LONGEST_SIDE_S = 8, 45.0
_MIN_LIVE_BASELINE = 0.4
_LONGEST_WITH_FLANKS = 4  # bins
_MEDIAN_VARIANCE = 0.3  # of four normal variates
_ORDER = np.arange(4)[:, None, None]  # breaks ties


class Excess(NamedTuple):
    """Counts a bin, as [place, detector, channel]; NaN where too little is live.

    A short boxcar has one more channel, its flanks: they hold no burst, and so witness to the
    flicker of a source in view.
    """

    counts: Floats
    poisson: Floats  # their variance from counting alone


def edges_of(bins: int, width_s: float, shortest_side_s: float) -> Edges:
    """The edges of the sketch above, in bins after the boxcar's start."""
    side_s = max(shortest_side_s, min(_SIDE_BOXCARS * bins * width_s, _LONGEST_SIDE_S))
    quarter, flank = (
        max(round(side_s / 2 / width_s), bins, 2),
        bins if bins > _LONGEST_WITH_FLANKS else 1,
    )
    outward = [0, flank, flank + quarter, flank + 2 * quarter]
    return (*(-edge for edge in reversed(outward)), *(bins + edge for edge in outward))


def excess(sums: Sums, firsts: Indices, edges: Edges, ceiling: Floats | float = np.inf) -> Excess:
    parts, bins = sums.between(edges, firsts), edges[BOXCAR + 1]
    baseline, leverage = _baseline(parts, quarter=edges[1] - edges[0], ceiling=ceiling)
    live = enough(parts.bins[BOXCAR], MIN_LIVE_BOXCAR * bins)[..., None]
    expected = np.maximum(baseline, 1 / live)  # a channel without counts is not without noise
    counts = parts.counts[BOXCAR] / live - baseline
    poisson = expected * (1 / live + leverage[..., None])
    if bins > _LONGEST_WITH_FLANKS:
        return Excess(counts, poisson)

    live = parts.bins[FLANKS].sum(axis=0)
    over = channel_sum(parts.counts[FLANKS].sum(axis=0)) - live * channel_sum(baseline)
    live = np.maximum(live, 1)
    return Excess(
        np.dstack([counts, over / live]), np.dstack([poisson, channel_sum(expected) / live])
    )


def over_higher_side(
    sums: Sums, firsts: Indices, edges: Edges, weights: Floats, ceiling: Floats
) -> Floats:
    """The weighted excess over each side's own line, whichever is smaller.

    NaN unless both sides are live and below the ceiling, as those of a step would be.
    """
    parts = sums.between(edges, firsts)
    in_a_burst = channel_sum(parts.counts[QUARTERS]) > ceiling * parts.bins[QUARTERS]
    channels = parts.counts.shape[-1]
    mean = channel_sum(parts.counts * weights[..., :channels]) / enough(parts.bins, 1)
    at = parts.middle

    def side(outer: int, inner: int) -> Floats:
        slope = (mean[inner] - mean[outer]) / (at[inner] - at[outer])
        value: Floats = mean[inner] + slope * (at[BOXCAR] - at[inner])
        return value

    return np.where(
        in_a_burst.any(axis=0), np.nan, mean[BOXCAR] - np.maximum(side(0, 1), side(6, 5))
    )


def _baseline(parts: Stretches, quarter: int, ceiling: Floats | float) -> tuple[Floats, Floats]:
    """Counts a bin at the boxcar, and their variance as a share of one bin's."""
    counts, bins = parts.counts[QUARTERS], parts.bins[QUARTERS]
    mean = channel_sum(counts) / enough(bins, quarter / 2)
    rank = sum(
        (mean > mean[other]) | (mean == mean[other]) & (other < _ORDER) for other in range(4)
    )
    crowded = (mean > ceiling).sum(axis=0) == 2
    shares = ((rank == 1) | (rank == np.where(crowded, 0, 2))) / (2 * bins)
    variance = np.where(crowded, 0.5, _MEDIAN_VARIANCE) / quarter
    if (lopsided := np.isnan(mean).any(axis=0)).any():
        at = (parts.middle[QUARTERS] - parts.middle[BOXCAR])[:, lopsided]
        shares[:, lopsided] = _line(bins[:, lopsided], at, quarter)
    variance = np.where(lopsided, (shares**2 * bins).sum(axis=0), variance)
    return np.einsum("qpd,qpdc->pdc", shares, counts), variance


def _line(bins: Floats, at: Floats, quarter: int) -> Floats:
    """Each quarter's share, for one count, in the least-squares line at 0."""
    total = enough(bins.sum(axis=0), _MIN_LIVE_BASELINE * 4 * quarter)
    mean_at = (bins * at).sum(axis=0) / total
    apart = at - mean_at
    shares: Floats = 1 / total - apart * mean_at / (bins * apart**2).sum(axis=0)
    return shares
