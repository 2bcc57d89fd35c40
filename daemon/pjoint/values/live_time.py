"""Live time: the measure of the union of live bins, whatever their widths and detectors."""

from collections.abc import Mapping, Sequence, Set

import numpy as np
from numpy.typing import NDArray

Spans = NDArray[np.int64]  # a row each: start and stop, in microseconds of GPS time

HOUR_US = 3_600_000_000
NO_SPANS: Spans = np.empty((0, 2), np.int64)
_AS_FULL = 0.99  # the first source that comes this close to the fullest is taken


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


def uncontested(
    sources: Sequence[Mapping[int, float]], placed_hours: Set[int], spill_h: int
) -> dict[int, float]:
    """Amounts of live time by the hour, none of which can be a part of another or of a span.

    Format 1 of the journal kept no spans, only amounts, which may spill into the next hours. So in
    each stretch of hours one source counts, the fullest, and none does where spans are known.
    """
    stretches: list[list[int]] = []
    for hour in sorted({hour for source in sources for hour in source}):
        if placed_hours.isdisjoint(range(hour, hour + spill_h + 1)):
            if not stretches or hour - stretches[-1][-1] > spill_h:
                stretches.append([])
            stretches[-1].append(hour)
    amounts_s: dict[int, float] = {}
    for hours in stretches:
        choices = [{hour: source[hour] for hour in hours if hour in source} for source in sources]
        totals_s = [sum(choice.values()) for choice in choices]
        amounts_s |= next(
            c for c, s in zip(choices, totals_s, strict=True) if s >= _AS_FULL * max(totals_s)
        )
    return amounts_s
