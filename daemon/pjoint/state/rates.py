"""Where the rings' pages are kept."""

from collections import defaultdict
from collections.abc import Mapping
from sqlite3 import Connection

from pjoint.rates.page import Curve, Page, PageKey
from pjoint.state.live import Live
from pjoint.state.table import SqlTable
from pjoint.state.tracks import Tracks
from pjoint.values.live_time import Spans, merged
from pjoint.values.triggers import World

_CURVE = "partner, world, bin_width_s, detector"
_ONE_CURVE = "partner = ? AND world = ? AND bin_width_s = ? AND detector = ?"
_ROW_BYTES = 150  # for a row's other columns, and its place in the indexes


class Pages(SqlTable):
    def __init__(self, db: Connection) -> None:
        super().__init__(db)
        self.now_s = 0.0  # stamped on the pages that are written
        self.live = Live(db)
        self.tracks = Tracks(db, lambda: self.now_s)
        self._size_bytes: int | None = None  # until it is first asked for

    def curves(self, partner: str) -> set[Curve]:
        query = f"SELECT DISTINCT {_CURVE} FROM pages WHERE partner = ?"
        return {Curve(*row) for row in self.db.execute(query, (partner,))}

    def numbers(self, curve: Curve, first: int, last: int) -> list[int]:
        query = f"SELECT number FROM pages WHERE {_ONE_CURVE} AND number BETWEEN ? AND ?"
        return [number for (number,) in self.db.execute(query, (*curve, first, last))]

    def load(self, key: PageKey) -> Page | None:
        query = f"SELECT page FROM pages WHERE {_ONE_CURVE} AND number = ?"
        stored = self._value(query, *key.curve, key.number)
        return Page.decoded(stored) if stored else None

    def save(self, pages: Mapping[PageKey, Page]) -> None:
        spans = defaultdict[tuple[str, World, float], list[Spans]](list)  # by the hour
        for key, page in pages.items():
            self.delete(key)
            stored, (start_s, _) = page.encoded(), key.span_s
            size_bytes = len(stored) + _ROW_BYTES
            self.db.execute(
                "INSERT INTO pages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*key.curve, key.number, start_s, self.now_s, size_bytes, stored),
            )
            self._grow(size_bytes)
            if not key.curve.is_quick_look:  # live time outlasts the rates that displace these
                hour = key.curve.partner, key.curve.world, start_s // 3600
                spans[hour].append(page.live_spans(key))
        for (partner, world, _), some in spans.items():
            self.live.add(partner, world, merged(*some))

    def delete(self, key: PageKey) -> None:
        query = f"DELETE FROM pages WHERE {_ONE_CURVE} AND number = ? RETURNING size_bytes"
        for (size_bytes,) in self.db.execute(query, (*key.curve, key.number)):
            self._grow(-size_bytes)

    def size_bytes(self) -> int:
        if self._size_bytes is None:
            query = "SELECT total(size_bytes) FROM pages INDEXED BY pages_by_age"
            self._size_bytes = int(self._value(query))
        return self._size_bytes

    def oldest(self, count: int, written_before_s: float) -> dict[PageKey, int]:
        """Those that were written first, each with its size in bytes."""
        rows = self.db.execute(
            f"SELECT {_CURVE}, number, size_bytes FROM pages WHERE written_s < ?"
            " ORDER BY written_s, start_s LIMIT ?",
            (written_before_s, count),
        )
        return {PageKey(Curve(*curve), number): size for *curve, number, size in rows}

    def ending_before(self, time_s: float) -> list[PageKey]:
        rows = self.db.execute(f"SELECT {_CURVE}, number FROM pages")
        keys = (PageKey(Curve(*curve), number) for *curve, number in rows)
        return [key for key in keys if key.span_s[1] < time_s]

    def live_s(self, partner: str, world: World, start_s: float, stop_s: float) -> float:
        return self.live.live_s(partner, world, start_s, stop_s)

    def coverage(self, partner: str, span_s: float) -> float:
        return self.live.coverage(partner, span_s)

    def _grow(self, by_bytes: int) -> None:
        if self._size_bytes is not None:
            self._size_bytes += by_bytes
