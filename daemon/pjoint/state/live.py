"""When each partner was live: a row an hour, which outlives the rates."""

from math import ceil, floor

import numpy as np

from pjoint.state.table import SqlTable
from pjoint.values.live_time import (
    HOUR_US,
    NO_SPANS,
    LiveTime,
    Spans,
    clipped,
    measure_s,
    merged,
    to_us,
)
from pjoint.values.triggers import World

_ONE_PARTNER = "partner = ? AND world = ?"


class Live(SqlTable):
    def add(self, partner: str, world: World, spans: Spans) -> None:
        """Spans in time order. Those that are known already change nothing."""
        if not len(spans):
            return
        for hour in range(int(spans[0, 0]) // HOUR_US, (int(spans[-1, 1]) - 1) // HOUR_US + 1):
            query = f"SELECT spans FROM live WHERE {_ONE_PARTNER} AND hour = ?"
            stored = self._value(query, partner, world, hour)
            union = merged(_decoded(stored), clipped(spans - hour * HOUR_US, 0, HOUR_US))
            if len(union) and (encoded := union.astype("<u4").tobytes()) != stored:
                self.db.execute(
                    "REPLACE INTO live VALUES (?, ?, ?, ?, ?)",
                    (partner, world, hour, measure_s(union), encoded),
                )

    def between(self, partner: str, world: World, start_s: float, stop_s: float) -> LiveTime:
        start_us, stop_us = to_us(start_s), to_us(stop_s)
        query = (
            f"SELECT hour, live_s, spans FROM live WHERE {_ONE_PARTNER} AND hour BETWEEN ? AND ?"
        )
        hours = start_us // HOUR_US, (stop_us - 1) // HOUR_US
        spans, unplaced_s = [NO_SPANS], {}
        for hour, live_s, stored in self.db.execute(query, (partner, world, *hours)):
            if stored:
                spans.append(_decoded(stored) + hour * HOUR_US)
            else:
                inside_us = min(stop_us, (hour + 1) * HOUR_US) - max(start_us, hour * HOUR_US)
                unplaced_s[hour] = live_s if inside_us == HOUR_US else min(live_s, inside_us / 1e6)
        return LiveTime(clipped(np.concatenate(spans), start_us, stop_us), unplaced_s)

    def live_s(self, partner: str, world: World, start_s: float, stop_s: float) -> float:
        """The seconds of `between`, without reading the spans of whole hours."""
        first = ceil(start_s / 3600)
        stop = max(first, floor(stop_s / 3600))
        query = f"SELECT total(live_s) FROM live WHERE {_ONE_PARTNER} AND hour >= ? AND hour < ?"
        ends_s = (start_s, min(3600 * first, stop_s)), (3600 * stop, stop_s)
        total_s = sum(self.between(partner, world, *end_s).seconds for end_s in ends_s)
        return round(total_s + float(self._value(query, partner, world, first, stop)), 3)

    def coverage(self, partner: str, span_s: float) -> float:
        """The live share of the span that ends with the hour of a partner's latest rates."""
        for world in ("real", "injection"):
            query = f"SELECT max(hour) FROM live WHERE {_ONE_PARTNER}"
            if (hour := self._value(query, partner, world)) is not None:
                stop_s = 3600 * (hour + 1)
                return min(1.0, self.live_s(partner, world, stop_s - span_s, stop_s) / span_s)
        return 0.0


def _decoded(stored: bytes | None) -> Spans:
    return np.frombuffer(stored, "<u4").reshape(-1, 2).astype(np.int64) if stored else NO_SPANS
