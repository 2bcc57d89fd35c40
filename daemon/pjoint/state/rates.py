"""Where the rings' pages are kept, and the live time that they add up to."""

from dataclasses import dataclass
from math import ceil
from sqlite3 import Connection
from typing import NamedTuple

from pjoint.partners.rates.ring import PAGE_BYTES, page_s
from pjoint.values.events import World

_ONE_RING = "partner = ? AND world = ? AND bin_width_s = ?"


class PageKey(NamedTuple):
    partner: str
    world: World
    bin_width_s: float
    number: int

    @property
    def span_s(self) -> tuple[float, float]:
        return self.number * page_s(self.bin_width_s), (self.number + 1) * page_s(self.bin_width_s)


class Pages:
    def __init__(self, db: Connection) -> None:
        self.db = db
        self.now_s = 0.0  # stamped on the pages that are written

    def of_ring(self, partner: str, world: World, bin_width_s: float) -> "RingPages":
        return RingPages(self, (partner, world, bin_width_s))

    def size_bytes(self) -> int:
        return PAGE_BYTES * int(self.db.execute("SELECT count(*) FROM pages").fetchone()[0])

    def oldest(self, count: int, written_before_s: float) -> list[PageKey]:
        rows = self.db.execute(
            "SELECT partner, world, bin_width_s, number FROM pages WHERE written_s < ?"
            " ORDER BY written_s, start_s LIMIT ?",
            (written_before_s, count),
        )
        return [PageKey(*row) for row in rows]

    def ending_before(self, time_s: float) -> list[PageKey]:
        query = "SELECT partner, world, bin_width_s, number FROM pages"
        return [key for row in self.db.execute(query) if (key := PageKey(*row)).span_s[1] < time_s]

    def delete(self, key: PageKey) -> None:
        self.db.execute(f"DELETE FROM pages WHERE {_ONE_RING} AND number = ?", key)

    def coverage(self, partner: str, span_s: float) -> float:
        """The live share of the span that ends with a partner's latest rates."""
        query = "SELECT max(hour) FROM live WHERE partner = ? AND world = ?"
        for world in ("real", "injection"):
            if (hour := self.db.execute(query, (partner, world)).fetchone()[0]) is not None:
                stop_s = 3600 * hour + 3599
                return min(1.0, self.live_s(partner, world, stop_s + 1 - span_s, stop_s) / span_s)
        return 0.0

    def live_s(self, partner: str, world: World, start_s: float, stop_s: float) -> float:
        """Live time in the hours that touch a span. Of several bin widths, the fullest counts."""
        (total,) = self.db.execute(
            "SELECT total(most) FROM (SELECT max(live_s) AS most"
            " FROM live WHERE partner = ? AND world = ? AND hour BETWEEN ? AND ? GROUP BY hour)",
            (partner, world, start_s // 3600, stop_s // 3600),
        ).fetchone()
        return round(float(total), 3)


@dataclass(frozen=True, slots=True)
class RingPages:
    """The `PageStore` of one ring."""

    pages: Pages
    ring: tuple[str, World, float]

    def numbers(self, first: int, last: int) -> list[int]:
        query = f"SELECT number FROM pages WHERE {_ONE_RING} AND number BETWEEN ? AND ?"
        return [number for (number,) in self.pages.db.execute(query, (*self.ring, first, last))]

    def load(self, number: int) -> bytes | None:
        query = f"SELECT page FROM pages WHERE {_ONE_RING} AND number = ?"
        row = self.pages.db.execute(query, (*self.ring, number)).fetchone()
        return row[0] if row else None

    def save(self, number: int, page: bytes, live_s: float) -> None:
        db, key = self.pages.db, PageKey(*self.ring, number)
        start_s, pages_an_hour = key.span_s[0], ceil(3600 / page_s(key.bin_width_s))
        db.execute(
            "INSERT OR REPLACE INTO pages VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (*key, start_s, self.pages.now_s, live_s, page),
        )
        # The most that an hour has ever held: rates that are pruned and fed again count once.
        db.execute(
            "INSERT INTO live SELECT ?1, ?2, ?6, ?3, total(live_s) FROM pages"
            " WHERE partner = ?1 AND world = ?2 AND bin_width_s = ?3"
            " AND number BETWEEN ?4 - ?5 AND ?4 + ?5 AND CAST(start_s / 3600 AS INTEGER) = ?6"
            " ON CONFLICT DO UPDATE SET live_s = max(live_s, excluded.live_s)",
            (*key, pages_an_hour, int(start_s / 3600)),
        )
