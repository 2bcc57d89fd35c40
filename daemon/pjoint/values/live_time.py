"""Live time: the measure of the union of live bins, whatever their widths and detectors."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Spans = NDArray[np.int64]  # a row each: start and stop, in microseconds of GPS time

HOUR_US = 3_600_000_000
NO_SPANS: Spans = np.empty((0, 2), np.int64)
_LATER_SOURCE = 0.99  # the worth of its seconds, so that the first source wins a near tie
_WORTH = attrgetter("worth")


@dataclass(frozen=True, slots=True)
class LiveTime:
    """Format 1 of the journal kept no spans, only an amount for each hour: `unplaced_s`."""

    spans: Spans
    unplaced_s: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def between(cls, start_s: float, stop_s: float) -> "LiveTime":
        return cls(np.array([[to_us(start_s), to_us(max(start_s, stop_s))]]))

    @classmethod
    def union(cls, parts: Sequence["LiveTime"]) -> "LiveTime":
        spans = merged(*(part.spans for part in parts))
        if not any(sources := [part.unplaced_s for part in parts]):
            return cls(spans)
        placed = {hour for first, last in spans // HOUR_US for hour in range(first, last + 1)}
        return cls(spans, uncontested(sources, placed, spill_h=1))

    @property
    def seconds(self) -> float:
        return round(measure_s(self.spans) + sum(self.unplaced_s.values()), 3)


def to_us(time_s: float) -> int:
    return round(time_s * 1e6)


def merged(*spans: Spans) -> Spans:
    """The union, as spans in order that neither overlap nor touch."""
    starts, stops = np.sort(np.concatenate([NO_SPANS, *spans]), axis=0).T
    apart = starts[1:] > stops[:-1]
    first, last = np.ones((2, len(starts)), bool)
    first[1:] = last[:-1] = apart
    return np.column_stack([starts[first], stops[last]])


def clipped(spans: Spans, start_us: int, stop_us: int) -> Spans:
    inside = spans.clip(start_us, stop_us)
    return inside[inside[:, 1] > inside[:, 0]]


def measure_s(spans: Spans) -> float:
    return int((spans[:, 1] - spans[:, 0]).sum()) / 1e6


class _Choice(NamedTuple):
    worth: float = 0.0  # with all those before it
    hour: int = 0
    amount_s: float = 0.0
    before: "_Choice | None" = None


def uncontested(
    sources: Sequence[Mapping[int, float]], placed_hours: Set[int], spill_h: int
) -> dict[int, float]:
    """The most of these hourly amounts that can be added up with no second counted twice.

    An amount may lie partly in the next `spill_h` hours. So that many are passed over before a
    change of source, and before an hour whose spans are known.
    """
    hours = sorted({hour for source in sources for hour in source})
    hours = [h for h in hours if placed_hours.isdisjoint(range(h, h + spill_h + 1))]
    best = [_Choice()]  # of the first so many hours
    ending_in = [_Choice()] * len(sources)
    for hour in hours:
        clear = best[bisect_left(hours, hour - spill_h)]
        for at, source in enumerate(sources):
            if hour in source:
                before = max(ending_in[at], clear, key=_WORTH)
                worth = before.worth + source[hour] * (_LATER_SOURCE if at else 1)
                ending_in[at] = _Choice(worth, hour, source[hour], before)
        best.append(max(ending_in, key=_WORTH))
    amounts_s, choice = {}, best[-1]
    while choice.before:
        amounts_s[choice.hour], choice = choice.amount_s, choice.before
    return amounts_s
