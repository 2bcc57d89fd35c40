"""The ring: one light curve, indexed by time, whose bins may come in any order and repeatedly.

Bins that start within half a bin of each other are the same bin.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise

import numpy as np

from pjoint.rates.cache import PageCache
from pjoint.rates.grid import BinGrid
from pjoint.rates.page import (
    BIN_TICKS,
    PAGE_TICKS,
    Bins,
    Counts,
    Curve,
    Page,
    PageKey,
    Ticks,
    to_ticks,
)
from pjoint.rates.window import Window
from pjoint.values.arrays import Indices, Mask
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.timescale import to_iso

_HALF_BIN = BIN_TICKS // 2
_ROUNDING = 1e-6  # by which two sums of the same channels may differ


class Change(IntEnum):
    """What a block did to a ring. It is false if the block brought nothing new."""

    NONE = 0
    ADDED = 1  # bins, or the channels of some
    REVIVED = 2  # live counts replaced dead bins, so a stretch that was whole has changed


@dataclass(frozen=True, slots=True)
class Ring:
    curve: Curve
    pages: PageCache

    @property
    def bin_width_s(self) -> float:
        return self.curve.bin_width_s

    def insert(self, start_s: float, counts: Counts, channels: Counts | None = None) -> Change:
        """Add bins. One that contradicts the ring refuses them all.

        A dead bin contradicts nothing: live counts stand, whichever of the two came first.
        """
        first = to_ticks(start_s, self.bin_width_s)
        stop = first + len(counts) * BIN_TICKS
        starts, change = np.arange(first, stop, BIN_TICKS), Change.ADDED
        if held := self._read(first - _HALF_BIN, stop - _HALF_BIN):
            same = (held.starts - (first - _HALF_BIN)) // BIN_TICKS
            new = np.ones(len(counts), bool)
            if (revived := (held.counts < 0) & (counts[same] >= 0)).any():
                change = Change.REVIVED
            new[same] = revived | self._compare(held, same, start_s, counts, channels)
            starts[same] = held.starts
            starts, counts = starts[new], counts[new]
            channels = None if channels is None else channels[new]
        return change if self._write(starts, counts, channels) else Change.NONE

    def bins(self, start_s: float, stop_s: float) -> Bins | None:
        """Those that start between two times, to half a bin; None if there are none."""
        return self._read(*self._ticks(start_s, stop_s))

    def has_bins(self, start_s: float, stop_s: float) -> bool:
        return any(self._parts(*self._ticks(start_s, stop_s)))

    def window(self, start_s: float, stop_s: float) -> Window | None:
        """The bins that start between two times, or None if not one of them has arrived."""
        if (bins := self.bins(start_s, stop_s)) is None:
            return None
        grid = BinGrid.through(bins.starts, self.bin_width_s, start_s, stop_s)
        return Window.of(grid, {self.curve.detector: grid.trace(bins)})

    def _ticks(self, start_s: float, stop_s: float) -> tuple[int, int]:
        first, last = (to_ticks(s, self.bin_width_s) // _HALF_BIN for s in (start_s, stop_s))
        return first * _HALF_BIN, (last + 1) * _HALF_BIN

    def _parts(self, first: int, stop: int) -> Iterator[tuple[int, Page]]:
        """What each page holds between two ticks, with the tick at which that page begins."""
        numbers = first // PAGE_TICKS, (stop - 1) // PAGE_TICKS
        for number, page in self.pages.between(self.curve, *numbers):
            base, part = number * PAGE_TICKS, page
            if first > base or stop < base + PAGE_TICKS:
                ends = np.array([max(first - base, 0), min(stop - base, PAGE_TICKS)], np.int32)
                part = page[slice(*page.starts.searchsorted(ends))]
            if len(part.starts):
                yield base, part

    def _read(self, first: int, stop: int) -> Bins | None:
        if not (found := list(self._parts(first, stop))):
            return None
        bases, parts = zip(*found, strict=True)
        starts, at = np.concatenate([part.starts for part in parts], dtype=np.int64), 0
        for base, part in zip(bases, parts, strict=True):
            starts[at : at + len(part.starts)] += base
            at += len(part.starts)
        return Bins(self.bin_width_s, starts, np.concatenate([p.counts for p in parts]), parts)

    def _compare(
        self, held: Bins, same: Indices, start_s: float, counts: Counts, channels: Counts | None
    ) -> Mask:
        """Which of the bins held gain channels from the `same` ones of a block."""
        allowed = 0.0 if channels is None and not held.channel_count else _ROUNDING
        clash = np.abs(counts[same] - held.counts) > allowed * np.abs(held.counts)
        gains = np.zeros(len(same), bool)
        if channels is not None:
            count = channels.shape[1]
            known = held.channels_as(count)
            clash |= (np.abs(channels[same] - known) > 0).any(axis=1)
            fits = [part.channel_count <= count for part in held.parts]
            gains = np.isnan(known[:, 0]) & ~np.isnan(channels[same, 0])
            gains &= np.repeat(fits, [len(part.counts) for part in held.parts])
        clash &= (held.counts >= 0) & (counts[same] >= 0)
        if clash.any():
            when = to_iso(start_s + same[clash][0] * self.bin_width_s)
            raise BadMessage(f"the counts at {when} contradict those received earlier")
        return gains

    def _write(self, starts: Ticks, counts: Counts, channels: Counts | None) -> bool:
        if not len(starts):
            return False
        numbers = range(int(starts[0]) // PAGE_TICKS, int(starts[-1]) // PAGE_TICKS + 1)
        cuts = [0, *(int(starts.searchsorted(n * PAGE_TICKS)) for n in numbers[1:]), len(starts)]
        for number, (begin, end) in zip(numbers, pairwise(cuts), strict=True):
            if begin < end:
                has_channels = channels is not None and counts[begin:end].max() >= 0
                part = Page(
                    (starts[begin:end] - number * PAGE_TICKS).astype(np.int32),
                    counts[begin:end],
                    channels[begin:end] if channels is not None and has_channels else None,
                )
                key = PageKey(self.curve, number)
                self.pages.put(key, self.pages.get(key).updated(part))
        return True
