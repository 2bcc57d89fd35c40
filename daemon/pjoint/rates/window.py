"""What the statistics are given: an instrument's rates between two times, in consecutive bins."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pjoint.rates.grid import BinGrid, Trace
from pjoint.rates.page import Counts
from pjoint.values.arrays import Floats, Indices, Mask

_ON_THE_EDGE = 1e-4  # of a bin: a time this close to an edge is on it, whatever the rounding
_SUMMED_COVERAGE = 0.9  # of the fullest detector's live bins


@dataclass(frozen=True)
class Window:
    """All counts are NaN in gaps and dead time.

    `counts` sums the same detectors in every bin, since one that came or went would make a step:
    those that are live for nearly as long as the fullest. It is NaN where one of them is.
    """

    counts: Floats
    detectors: tuple[str, ...]  # those with data here; ("",) if the instrument tells none apart
    detector_counts: Floats  # [bin, detector]
    arrived: Mask  # whole, from every detector that the instrument has
    any_arrived: Mask  # from one at least
    native: Mask  # arrived, and in no detector shared out from a coarser bin
    knot_bins: Floats  # with knot_times_s, the piecewise linear map from bin to start time
    knot_times_s: Floats
    gather_channels: Callable[[slice], Counts | None]  # of some bins, once they are asked for

    @classmethod
    def of(
        cls, grid: BinGrid, traces: Mapping[str, Trace], *, complete: bool = True, channels: int = 0
    ) -> "Window":
        """`complete` if no detector is lacking. `channels` is their number, if that is set."""
        each = list(traces.values())

        def gather_channels(part: slice) -> Counts | None:
            if not (most := max(trace.channel_count for trace in each)):
                return None
            if len(each) == 1:
                return each[0].channels_as(channels or most, part)[:, None]
            found = np.empty((part.stop - part.start, len(each), channels or most), np.float32)
            for at, trace in enumerate(each):
                found[:, at] = trace.channels_as(channels or most, part)
            return found

        if len(each) == 1:
            (only,) = each
            counts, by_detector = only.counts, only.counts[:, None]
            arrived, any_arrived, native = only.arrived, only.any_arrived, only.native
        else:
            rows = np.array([trace.counts for trace in each])
            live_bins = np.count_nonzero(~np.isnan(rows), axis=1)
            counts = rows[live_bins >= _SUMMED_COVERAGE * live_bins.max()].sum(axis=0)
            by_detector = rows.T
            arrived = np.all([trace.arrived for trace in each], axis=0)
            any_arrived = np.any([trace.any_arrived for trace in each], axis=0)
            native = any_arrived & np.all([t.native == t.any_arrived for t in each], axis=0)
        return cls(
            counts,
            tuple(traces),
            by_detector,
            arrived if complete else np.zeros(grid.size, bool),
            any_arrived,
            native,
            grid.knot_bins,
            grid.knot_times_s,
            gather_channels,
        )

    @cached_property
    def channels(self) -> Counts | None:
        """[bin, detector, channel], also NaN where only a sum is known; None if it is all so."""
        found = self.gather_channels(slice(0, len(self.counts)))
        return None if found is None or np.isnan(found[:, :, 0]).all() else found

    def bin_at(self, times_s: Floats) -> Floats:
        """How many bins lie before each time; a hair less, so that rounding decides nothing."""
        return np.interp(times_s, self.knot_times_s, self.knot_bins) - _ON_THE_EDGE

    def first_bin_from(self, times_s: Floats) -> Indices:
        """The index of the first bin that starts at or after each time."""
        return np.ceil(self.bin_at(times_s)).astype(np.intp)

    def bin_holding(self, times_s: Floats) -> Indices:
        return np.floor(self.bin_at(times_s) + 2 * _ON_THE_EDGE).astype(np.intp)

    def time_at(self, bins: Floats) -> Floats:
        return np.interp(bins, self.knot_bins, self.knot_times_s)

    def cut(self, first: int, stop: int) -> "Window":
        """Those of bins `first` to `stop` that this window has."""
        first, stop = max(first, 0), min(stop, len(self.counts))
        if stop - first == len(self.counts):
            return self
        return Window(
            self.counts[first:stop],
            self.detectors,
            self.detector_counts[first:stop],
            self.arrived[first:stop],
            self.any_arrived[first:stop],
            self.native[first:stop],
            self.knot_bins - first,
            self.knot_times_s,
            lambda part: self.gather_channels(slice(first + part.start, first + part.stop)),
        )
