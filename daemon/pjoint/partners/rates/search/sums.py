"""Running sums of a light curve, from which any stretch comes in two look-ups."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pjoint.values.arrays import Floats, Indices

MIN_LIVE_BOXCAR = 0.75

Edges = tuple[int, ...]


class Stretches(NamedTuple):
    """Arrays of [stretch, place, detector], about the live bins alone."""

    counts: Floats  # with a last axis of channels
    bins: Floats
    middle: Floats  # in bins after the place


class Sums:
    def __init__(self, counts: NDArray[np.floating]) -> None:
        """`counts` are [bin, detector, channel], and NaN where a detector is not live."""
        live = ~np.isnan(counts[:, :, 0])
        self._counts = _running(counts if live.all() else np.where(live[:, :, None], counts, 0))
        self._bins = _running(live)
        self._moments = _running(live * (np.arange(len(live)) + 0.5)[:, None])

    def between(self, edges: Edges, places: Indices) -> Stretches:
        """The stretches from each edge to the next, which count in bins after each place."""
        at = np.add.outer(edges, places)
        counts, bins, moments = (
            np.diff(sums.take(at, axis=0, mode="clip"), axis=0)
            for sums in (self._counts, self._bins, self._moments)
        )
        return Stretches(counts, bins, moments / np.maximum(bins, 1) - places[:, None])

    def mean_total(self, bins: int, places: Indices) -> Floats:
        """Counts a bin in the boxcars that start there, over all channels; NaN if not live."""
        counts, live, _ = self.between((0, bins), places)
        mean: Floats = channel_sum(counts[0]) / enough(live[0], MIN_LIVE_BOXCAR * bins)
        return mean


def enough(count: NDArray[Any], least: float) -> Floats:
    """NaN in place of a count that is too small, so that whatever it divides is unknown."""
    return np.where(count >= least, count, np.nan)


def channel_sum(values: NDArray[Any]) -> NDArray[Any]:
    total: NDArray[Any] = values @ np.ones(values.shape[-1], values.dtype)  # faster than sum()
    return total


def _running(values: NDArray[Any]) -> Floats:
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    sums[1:] = values
    return np.cumsum(sums, axis=0, out=sums)
