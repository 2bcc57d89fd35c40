"""A row of consecutive bins between two times, on which the rings' bins are laid out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pjoint.rates.page import BIN_TICKS, DEAD, Bins, Counts, Ticks, runs_of, to_ticks
from pjoint.values.arrays import Floats, Mask

_HALF_BIN = BIN_TICKS // 2
_Float = TypeVar("_Float", np.float32, np.float64)


@dataclass(frozen=True, slots=True)
class Trace:
    """One detector on a grid. The masks are as a `Window`'s."""

    counts: Floats
    arrived: Mask
    any_arrived: Mask
    native: Mask
    channel_count: int
    channels_as: Callable[[int, slice], Counts]  # so many channels, of some of the grid's bins


@dataclass(frozen=True, slots=True)
class BinGrid:
    """A run is a series of adjacent bins on one clock. Gaps are whole bins, to the nearest."""

    bin_width_s: float
    size: int
    starts: Ticks  # of the bins that it was laid through
    runs: list[tuple[slice, slice]]  # each one's place in the grid, and in `starts`
    knot_bins: Floats  # with knot_times_s, the piecewise linear map from bin to start time
    knot_times_s: Floats

    @classmethod
    def through(cls, starts: Ticks, bin_width_s: float, start_s: float, stop_s: float) -> "BinGrid":
        first, last = (to_ticks(s, bin_width_s) // _HALF_BIN for s in (start_s, stop_s))
        runs = []
        bins: list[int] = []  # with `edges`, the first and last bin of each run, and their starts
        edges: list[float] = []  # in half bins from the first
        for begin, end in pairwise(runs_of(starts)):
            edge = (int(starts[begin]) - first * _HALF_BIN) / _HALF_BIN
            at = bins[-1] + round((edge - edges[-1]) / 2) if bins else int(edge) // 2
            runs.append((slice(at, at + end - begin), slice(begin, end)))
            bins += at, at + end - begin - 1
            edges += edge, edge + 2 * (end - begin - 1)
        size = bins[-1] + 1 + (last - first - int(edges[-1])) // 2
        edges = [edges[0] - 2 * (bins[0] + 1), *edges, edges[-1] + 2 * (size - bins[-1])]
        knot_times_s = (first + np.array(edges)) * (bin_width_s / 2)
        return cls(bin_width_s, size, starts, runs, np.array([-1.0, *bins, size]), knot_times_s)

    def trace(self, bins: Bins) -> Trace:
        """Bins of the grid's width, each in the nearest place."""
        counts = self._laid_out(bins, bins.counts, np.full(self.size, np.nan))
        arrived = ~np.isnan(counts)
        counts[counts == DEAD] = np.nan

        def channels_as(count: int, part: slice) -> Counts:
            empty = np.full((self.size, count), np.nan, np.float32)
            return self._laid_out(bins, bins.channels_as(count), empty)[part]

        return Trace(counts, arrived, arrived, arrived, bins.channel_count, channels_as)

    def _laid_out(self, bins: Bins, values: Counts, out: NDArray[_Float]) -> NDArray[_Float]:
        if bins.starts is self.starts or np.array_equal(bins.starts, self.starts):
            for in_grid, in_bins in self.runs:
                out[in_grid] = values[in_bins]
        else:
            times_s = bins.starts * (self.bin_width_s / BIN_TICKS)
            places = np.interp(times_s, self.knot_times_s, self.knot_bins)
            at = np.floor(places + 0.501).astype(np.intp)  # a clock half a bin off leans one way
            inside = (at >= 0) & (at < self.size)
            out[at[inside]] = values[inside]
        return out


def common_starts(detectors: Sequence[Bins]) -> Ticks:
    """The first detector's bins, and those of the others where the earlier ones have a gap."""
    starts = detectors[0].starts
    for bins in detectors[1:]:
        if not np.array_equal(bins.starts, starts):
            reach = 3 * BIN_TICKS // 4
            before, after = (starts.searchsorted(bins.starts + side) for side in (-reach, reach))
            starts = np.sort(np.concatenate([starts, bins.starts[before == after]]), kind="stable")
    return starts
