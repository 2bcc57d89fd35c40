"""Sets of times, as spans of GPS seconds."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from pjoint.values.arrays import Floats, Mask

Span = tuple[float, float]


class Spans:
    """Kept apart and in order. Those within `join_s` of each other become one."""

    def __init__(self, spans: Iterable[Span], join_s: float = 0.0) -> None:
        self._starts_s: list[float] = []
        self._stops_s: list[float] = []
        for start_s, stop_s in sorted(spans):
            if self._stops_s and start_s <= self._stops_s[-1] + join_s:
                self._stops_s[-1] = max(self._stops_s[-1], stop_s)
            else:
                self._starts_s.append(start_s)
                self._stops_s.append(stop_s)

    def __iter__(self) -> Iterator[Span]:
        return zip(self._starts_s, self._stops_s, strict=True)

    def overlaps(self, start_s: float, stop_s: float) -> bool:
        at = bisect_left(self._stops_s, start_s)
        return at < len(self._starts_s) and self._starts_s[at] <= stop_s

    def overlapping(self, start_s: float, stop_s: float) -> tuple[Span, ...]:
        """Those of its spans, each whole, that reach into this one."""
        near = slice(bisect_right(self._stops_s, start_s), bisect_left(self._starts_s, stop_s))
        return tuple(zip(self._starts_s[near], self._stops_s[near], strict=True))

    def covers(self, start_s: float, stop_s: float) -> bool:
        at = bisect_left(self._stops_s, stop_s)
        return at < len(self._starts_s) and self._starts_s[at] <= start_s

    def holds(self, times_s: Floats) -> Mask:
        """Which of these times lie in the set. A span holds its start, and not its stop."""
        begun = np.searchsorted(self._starts_s, times_s, "right")
        return begun > np.searchsorted(self._stops_s, times_s, "right")
