"""When each partner was live: a row an hour, which outlives the rates."""

import numpy as np

from pjoint.state.table import Table
from pjoint.values.events import World
from pjoint.values.live_time import HOUR_US, NO_SPANS, Spans, clipped, measure_s, merged

_ONE_PARTNER = "partner = ? AND world = ?"


class Live(Table):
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

    def live_s(self, partner: str, world: World, start_s: float, stop_s: float) -> float:
        start_us, stop_us = round(start_s * 1e6), round(stop_s * 1e6)
        first, last = start_us // HOUR_US, stop_us // HOUR_US
        between = f"SELECT total(live_s) FROM live WHERE {_ONE_PARTNER} AND hour > ? AND hour < ?"
        total_s = float(self._value(between, partner, world, first, last))
        ends = f"SELECT hour, live_s, spans FROM live WHERE {_ONE_PARTNER} AND hour IN (?, ?)"
        for hour, live_s, stored in self.db.execute(ends, (partner, world, first, last)):
            spans = _decoded(stored) if stored else np.array([[0, HOUR_US]])
            total_s += min(live_s, measure_s(clipped(spans + hour * HOUR_US, start_us, stop_us)))
        return round(total_s, 3)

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
