"""A cache of what has been worked out from stretches of rates."""

from collections.abc import Hashable
from math import inf
from typing import Any, NamedTuple

_MOST_KEPT = 1000  # three days of five different searches


class _Entry(NamedTuple):
    value: Any
    start_s: float
    stop_s: float


class Derived:
    """A value goes when the rates under it change, or when it is the oldest of too many."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry] = {}
        self._changed_s = inf, -inf

    def get(self, key: Hashable) -> Any:
        """None if it is not kept."""
        self._drop_changed()
        entry = self._entries.get(key)
        return entry.value if entry else None

    def keep(self, key: Hashable, value: Any, start_s: float, stop_s: float) -> None:
        self._drop_changed()
        if len(self._entries) >= _MOST_KEPT:
            del self._entries[next(iter(self._entries))]
        self._entries[key] = _Entry(value, start_s, stop_s)

    def note_change(self, start_s: float, stop_s: float) -> None:
        """Rates change far more often than this is read, so only their whole span is noted."""
        first_s, last_s = self._changed_s
        self._changed_s = min(first_s, start_s), max(last_s, stop_s)

    def _drop_changed(self) -> None:
        first_s, last_s = self._changed_s
        if first_s <= last_s:
            self._changed_s = inf, -inf
            self._entries = {
                key: entry
                for key, entry in self._entries.items()
                if entry.stop_s < first_s or last_s < entry.start_s
            }
