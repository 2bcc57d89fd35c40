"""The ring: a fixed-size buffer of one light curve, indexed by time.

Bin edges are not multiples of the bin width, and they step where files join. So a slot is half
a bin wide, and holds the bin that starts in it along with where it starts. Two different bins
never share a slot, whatever their phase or order of arrival.

Slots are grouped in pages, and a page that loses its place goes to the `PageStore`, from which
it returns when asked for. A wild timestamp or a long backlog costs a read, never data.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pjoint.values.arrays import Floats
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.timescale import to_iso

PAGE_SLOTS = 4096
PHASES = 1 << 16
DEAD = -1.0  # the counts of a bin that came without live data; those of an empty slot are NaN
SLOT = np.dtype([("counts", "<f4"), ("phase", "<u2")])
PAGE_BYTES = PAGE_SLOTS * SLOT.itemsize

_RAW_SLOT = np.dtype((np.void, SLOT.itemsize))  # copied whole, not field by field
_EMPTY_PAGE = np.array([(np.nan, 0)] * PAGE_SLOTS, SLOT)
_ON_THE_EDGE = 1e-4  # of a bin: a time this close to an edge is on it, whatever the rounding


class PageStore(Protocol):
    def numbers(self, first: int, last: int) -> list[int]: ...
    def load(self, number: int) -> bytes | None: ...
    def save(self, number: int, page: bytes, live_s: float) -> None: ...


@dataclass(frozen=True, slots=True)
class Window:
    """Consecutive bins. `counts` is NaN in gaps and dead time; `arrived` is false in gaps."""

    counts: Floats
    arrived: NDArray[np.bool_]
    knot_bins: Floats  # with knot_times_s, the piecewise linear map from bin to start time
    knot_times_s: Floats

    def first_bin_from(self, times_s: Floats) -> NDArray[np.intp]:
        """The index of the first bin that starts at or after each time."""
        bins = np.interp(times_s, self.knot_times_s, self.knot_bins)
        return np.ceil(bins - _ON_THE_EDGE).astype(np.intp)

    def time_at(self, bins: Floats) -> Floats:
        return np.interp(bins, self.knot_bins, self.knot_times_s)

    def cut(self, first: int, stop: int) -> "Window":
        """Bins `first` to `stop`; any beyond this window have not arrived."""
        counts, arrived = self.counts[max(first, 0) : stop], self.arrived[max(first, 0) : stop]
        if len(counts) < stop - first:
            beyond = max(-first, 0), stop - first - len(counts) - max(-first, 0)
            counts = np.pad(counts, beyond, constant_values=np.nan)
            arrived = np.pad(arrived, beyond)
        return Window(counts, arrived, self.knot_bins - first, self.knot_times_s)


class Ring:
    def __init__(self, bin_width_s: float, span_s: float, store: PageStore) -> None:
        self.bin_width_s = bin_width_s
        self._slot_s = bin_width_s / 2
        self._slot_ps = round(self._slot_s * 1e12)
        self._store = store
        self._places = int(span_s / (PAGE_SLOTS * self._slot_s)) + 2
        self._bytes = np.empty((self._places, PAGE_BYTES), np.uint8)
        self._pages = self._bytes.view(SLOT)
        self._held: list[int | None] = [None] * self._places
        self._unsaved: set[int] = set()

    def insert(self, start_s: float, counts: NDArray[np.float32]) -> bool:
        """Add bins, and say whether any was new. One that contradicts the ring refuses them all."""
        first, phase = self._locate(start_s)
        nearby = self._read(first - 1, first + 2 * len(counts))
        if nearby is not None and (held := np.flatnonzero(~np.isnan(nearby["counts"]))).size:
            slots_after = held - 1 + (nearby["phase"][held].astype(float) - phase) / PHASES
            bins = np.rint(slots_after / 2).astype(np.intp)
            inside = (bins >= 0) & (bins < len(counts))
            bins, known = bins[inside], nearby["counts"][held[inside]]
            if (clash := bins[counts[bins] != known]).size:
                when = to_iso(start_s + clash[0] * self.bin_width_s)
                raise BadMessage(f"the counts at {when} contradict those received earlier")
            counts = counts.copy()
            counts[bins] = np.nan
        changed = False
        for number, in_page, in_span in _page_spans(first, first + 2 * len(counts) - 1):
            skip = in_span.start % 2  # a page may begin with the empty half of a bin
            part = counts[(in_span.start + 1) // 2 : (in_span.stop + 1) // 2]
            if (new := ~np.isnan(part)).any():
                slots = self._page(number)[in_page][skip::2]
                at = slice(None) if new.all() else new  # a slice is much the faster
                slots["counts"][at], slots["phase"][at] = part[at], phase
                self._unsaved.add(number)
                changed = True
        return changed

    def window(self, start_s: float, stop_s: float) -> Window | None:
        """The bins that start between two times, or None if not one of them has arrived."""
        first, last = self._locate(start_s)[0], self._locate(stop_s)[0]
        slots = self._read(first, last + 1)
        if slots is None:
            return None
        all_counts = slots["counts"].copy()  # contiguous, which is much faster to search
        if not (held := (~np.isnan(all_counts)).nonzero()[0]).size:
            return None
        values, phases = all_counts[held], slots["phase"][held]

        # A run is a series of adjacent bins on one clock. Gaps are whole bins, to the nearest.
        joins = ((held[1:] - held[:-1] != 2) | (phases[1:] != phases[:-1])).nonzero()[0]
        starts = [0, *(joins + 1).tolist(), len(held)]
        counts = np.full(len(slots) // 2 + len(starts), np.nan)
        bins: list[int] = []  # with `edges`, the first and last bin of each run and their slots
        edges: list[float] = []
        for begin, end in pairwise(starts):
            edge = int(held[begin]) + int(phases[begin]) / PHASES
            at = bins[-1] + round((edge - edges[-1]) / 2) if bins else int(held[0]) // 2
            counts[at : at + end - begin] = values[begin:end]
            bins += at, at + end - begin - 1
            edges += edge, edge + 2 * (end - begin - 1)
        size = bins[-1] + 1 + (last - first - int(held[-1])) // 2
        counts = counts[:size]
        arrived = ~np.isnan(counts)
        counts[counts == DEAD] = np.nan
        edges = [edges[0] - 2 * (bins[0] + 1), *edges, edges[-1] + 2 * (size - bins[-1])]
        knot_times_s = (first + np.array(edges)) * self._slot_s
        return Window(counts, arrived, np.array([-1.0, *bins, size]), knot_times_s)

    def flush(self) -> None:
        """Hand every changed page to the store."""
        for number in sorted(self._unsaved):
            self._save(number)

    def forget(self, number: int) -> None:
        """Drop a page that the store has dropped."""
        if self._held[number % self._places] == number:
            self._held[number % self._places] = None
            self._unsaved.discard(number)

    def _locate(self, time_s: float) -> tuple[int, int]:
        """A time's slot and phase, in integers so that it cannot matter how blocks were cut."""
        slot, rest_ps = divmod(round(time_s * 1e6) * 1_000_000, self._slot_ps)
        return slot, rest_ps * PHASES // self._slot_ps

    def _read(self, first: int, stop: int) -> NDArray[np.void] | None:
        spans = list(_page_spans(first, stop))
        exist = {number for number, _, _ in spans if self._held[number % self._places] == number}
        if len(exist) < len(spans):
            exist.update(self._store.numbers(spans[0][0], spans[-1][0]))
        if not exist:
            return None
        slots = np.empty(stop - first, _RAW_SLOT)
        for number, in_page, in_span in spans:
            page = self._page(number) if number in exist else _EMPTY_PAGE
            slots[in_span] = page.view(_RAW_SLOT)[in_page]
        return slots.view(SLOT)

    def _page(self, number: int) -> NDArray[np.void]:
        place = number % self._places
        if (occupant := self._held[place]) != number:
            if occupant is not None and occupant in self._unsaved:
                self._save(occupant)
            stored = self._store.load(number) or _EMPTY_PAGE.tobytes()
            self._bytes[place] = np.frombuffer(stored, np.uint8)
            self._held[place] = number
        page: NDArray[np.void] = self._pages[place]
        return page

    def _save(self, number: int) -> None:
        place = number % self._places
        live_bins = int(np.count_nonzero(self._pages[place]["counts"] >= 0))
        self._store.save(number, self._bytes[place].tobytes(), live_bins * self.bin_width_s)
        self._unsaved.discard(number)


def page_s(bin_width_s: float) -> float:
    """The time that one page spans."""
    return PAGE_SLOTS * bin_width_s / 2


def _page_spans(first: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
    """Cut a range of slots at page edges: the page, and the piece's place in it and the range."""
    for number in range(first // PAGE_SLOTS, (stop - 1) // PAGE_SLOTS + 1):
        base = number * PAGE_SLOTS
        low, high = max(first, base), min(stop, base + PAGE_SLOTS)
        yield number, slice(low - base, high - base), slice(low - first, high - first)
