"""The pages of one instrument that are in memory.

The page that has been unused for longest goes to the `PageStore`, from which it returns when
asked for. A wild timestamp or a long backlog costs a read, never data.
"""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Protocol

from pjoint.rates.page import EMPTY, PAGE_BINS, Curve, Page, PageKey

# The room is measured in BAT's pages, of 64 ms bins in four channels. No page counts for less.
_USUAL_PAGE_S = PAGE_BINS * 0.064
_USUAL_PAGE_BYTES = PAGE_BINS * 4 * (2 + 4)


class PageStore(Protocol):
    def curves(self, partner: str) -> set[Curve]: ...
    def numbers(self, curve: Curve, first: int, last: int) -> list[int]: ...
    def load(self, key: PageKey) -> Page | None: ...
    def save(self, pages: Mapping[PageKey, Page]) -> None: ...


class PageCache:
    def __init__(self, partner: str, span_s: float, store: PageStore) -> None:
        self._store = store
        self._room_bytes = (int(span_s / _USUAL_PAGE_S) + 2) * _USUAL_PAGE_BYTES
        self._held: OrderedDict[PageKey, Page] = OrderedDict()
        self._unsaved: set[PageKey] = set()
        self.curves = store.curves(partner)  # no others have any page

    def between(self, curve: Curve, first: int, last: int) -> Iterator[tuple[int, Page]]:
        """The pages that exist of these numbers, each with its own."""
        if curve not in self.curves:
            return
        numbers = {n for n in range(first, last + 1) if (curve, n) in self._held}
        if len(numbers) <= last - first:
            numbers.update(self._store.numbers(curve, first, last))
        for number in sorted(numbers):
            yield number, self.get(PageKey(curve, number))

    def get(self, key: PageKey) -> Page:
        if page := self._held.get(key):
            self._held.move_to_end(key)
        elif page := self._store.load(key):
            self._hold(key, page)
        return page or EMPTY

    def put(self, key: PageKey, page: Page) -> None:
        self.forget(key)
        self.curves.add(key.curve)
        self._unsaved.add(key)
        self._hold(key, page)

    def flush(self) -> None:
        """Hand every changed page to the store."""
        self._store.save({key: self._held[key] for key in sorted(self._unsaved)})
        self._unsaved.clear()

    def forget(self, key: PageKey) -> None:
        if page := self._held.pop(key, None):
            self._room_bytes += _cost_bytes(page)
            self._unsaved.discard(key)

    def _hold(self, key: PageKey, page: Page) -> None:
        self._held[key] = page
        self._room_bytes -= _cost_bytes(page)
        while self._room_bytes < 0:
            if (oldest := next(iter(self._held))) in self._unsaved:
                self._store.save({oldest: self._held[oldest]})
            self.forget(oldest)


def _cost_bytes(page: Page) -> int:
    return max(page.size_bytes, _USUAL_PAGE_BYTES)
