"""A page: the bins of one light curve that start within 2,048 bin widths, and its stored form.

Bin edges are not multiples of the bin width, and they step where files join. So each bin keeps
its own start, in ticks. These are integers, so that it cannot matter how blocks were cut.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from pjoint.values.arrays import Indices
from pjoint.values.live_time import NO_SPANS, Spans
from pjoint.values.triggers import World

Counts = NDArray[np.float32]
Ticks = NDArray[np.int64]

BIN_TICKS = 1 << 17
PAGE_BINS = 2048
PAGE_TICKS = PAGE_BINS * BIN_TICKS
DEAD = -1.0  # the counts of a bin that came without live data
QUICK_LOOK = " (quick look)"  # no detector's own name can end so

_HEADER = struct.Struct("<HH")  # the numbers of bins and of channels


class Curve(NamedTuple):
    """What tells one light curve from all others."""

    partner: str
    world: World
    bin_width_s: float
    detector: str = ""  # for a quick look's, with QUICK_LOOK after it

    @property
    def is_quick_look(self) -> bool:
        return self.detector.endswith(QUICK_LOOK)


class PageKey(NamedTuple):
    curve: Curve
    number: int

    @property
    def span_s(self) -> tuple[float, float]:
        page_s = PAGE_BINS * self.curve.bin_width_s
        return self.number * page_s, (self.number + 1) * page_s


@dataclass(frozen=True, slots=True)
class Page:
    """Bins in time order, of a whole page or a part. The arrays are never written to."""

    starts: NDArray[np.int32]  # in ticks from the page's start
    counts: Counts
    channels: Counts | None = None  # a row a bin: NaN if it is dead, or known only as a sum

    @property
    def channel_count(self) -> int:
        return 0 if self.channels is None else int(self.channels.shape[1])

    @property
    def size_bytes(self) -> int:
        return 4 * len(self.counts) * (2 + self.channel_count)

    def __getitem__(self, rows: slice | Indices) -> "Page":
        channels = None if self.channels is None else self.channels[rows]
        return Page(self.starts[rows], self.counts[rows], channels)

    def channels_as(self, count: int) -> Counts:
        """Its channels if it has so many, and otherwise NaN."""
        if self.channels is not None and self.channel_count == count:
            return self.channels
        return np.full((len(self.counts), count), np.nan, np.float32)

    def updated(self, other: "Page") -> "Page":
        """With the other's bins as well, which replace any with the same start.

        Channels of two kinds cannot be compared, so only the more numerous are kept.
        """
        count = max(self.channel_count, other.channel_count)
        both = Page(
            np.concatenate([self.starts, other.starts]),
            np.concatenate([self.counts, other.counts]),
            np.concatenate([self.channels_as(count), other.channels_as(count)]) if count else None,
        )
        if not len(self.starts) or self.starts[-1] < other.starts[0]:
            return both
        _, from_the_end = np.unique(both.starts[::-1], return_index=True)
        return both[len(both.starts) - 1 - from_the_end]

    def live_spans(self, key: PageKey) -> Spans:
        if not len(starts := self.starts[self.counts >= 0]):
            return NO_SPANS
        runs = np.array(runs_of(starts))
        ticks = np.column_stack([starts[runs[:-1]], starts[runs[1:] - 1] + BIN_TICKS])
        width_us = key.curve.bin_width_s * 1e6
        base_us = key.number * PAGE_BINS * round(width_us * 1e6) // 1_000_000
        spans: Spans = np.rint(ticks * (width_us / BIN_TICKS)).astype(np.int64)
        return base_us + spans

    def encoded(self) -> bytes:
        """Columns of 32-bit words, with like bytes together so that they compress well."""
        words = np.empty((2 + self.channel_count, len(self.counts)), "<f4")
        steps = words[0].view("<i4")
        steps[:] = self.starts
        steps[1:] -= self.starts[:-1]
        words[1] = self.counts
        if self.channels is not None:
            words[2:] = self.channels.T
        planes = words.view(np.uint8).reshape(-1, 4).T.tobytes()
        return _HEADER.pack(len(self.counts), self.channel_count) + isal_zlib.compress(planes, 1)

    @classmethod
    def decoded(cls, stored: bytes) -> "Page":
        bins, channel_count = _HEADER.unpack_from(stored)
        planes = np.frombuffer(isal_zlib.decompress(stored[_HEADER.size :]), np.uint8)
        words = np.stack(list(planes.reshape(4, -1)), axis=1).view("<f4").reshape(-1, bins)
        starts = words[0].view("<i4").cumsum(dtype=np.int32)
        return cls(starts, words[1].copy(), words[2:].T.copy() if channel_count else None)


EMPTY = Page(np.empty(0, np.int32), np.empty(0, np.float32))


@dataclass(frozen=True, slots=True)
class Bins:
    """The bins of one light curve between two times, in order. Channels stay in their pages."""

    bin_width_s: float
    starts: Ticks  # since the GPS epoch
    counts: Counts
    parts: Sequence[Page]

    @property
    def channel_count(self) -> int:
        return max(part.channel_count for part in self.parts)

    def channels_as(self, count: int) -> Counts:
        return np.concatenate([part.channels_as(count) for part in self.parts])


def to_ticks(time_s: float, bin_width_s: float) -> int:
    half_bin_ps = round(bin_width_s / 2 * 1e12)
    return round(time_s * 1e6) * 1_000_000 * (BIN_TICKS // 2) // half_bin_ps


def runs_of(starts: Ticks | NDArray[np.int32]) -> list[int]:
    """Where each series of adjacent bins on one clock begins, and where the last one ends."""
    joins = (starts[1:] - starts[:-1] != BIN_TICKS).nonzero()[0]
    return [0, *(joins + 1).tolist(), len(starts)]
