"""Triggers, looked up by time: what a partner asks of the journal."""

from collections.abc import Iterator
from itertools import chain, product

from msgspec import json

from pjoint.state.schema import TRAITS
from pjoint.state.table import SqlTable
from pjoint.values.triggers import Neighbour, StoredTrigger, World
from pjoint_handlers.messages import MAX_DURATION_S, Trigger

_TABLES = "triggers", "forgotten"

decode_trigger = json.Decoder(Trigger).decode


class Timeline(SqlTable):
    def get(self, serial: int) -> StoredTrigger:
        return next(self._select("serial = ?", serial))

    def superseded(self, stored: StoredTrigger) -> list[tuple[float, float, bool]]:
        """The time and duration of each interval that it once had, and if that was its start."""
        query = "SELECT time_s, coalesce(duration_s, ?), is_start FROM superseded WHERE serial = ?"
        return sorted(self.db.execute(query, (stored.duration_s, stored.serial)))

    def near(self, stream: str, stored: StoredTrigger, reach_s: float) -> list[StoredTrigger]:
        """A stream's triggers whose intervals may come within reach of this one's centre."""
        reach_s += self.longest_s(stream) / 2
        span_s = stored.centre_s - reach_s, stored.centre_s + reach_s
        return self.between(stream, stored.world, *span_s)

    def between(
        self, stream: str, world: World, start_s: float, stop_s: float
    ) -> list[StoredTrigger]:
        """A stream's events whose centres lie in a span."""
        where = "stream = ? AND world = ? AND centre_s BETWEEN ? AND ?"
        return list(self._select(where, stream, world, start_s, stop_s))

    def ever_near(self, stream: str, stored: StoredTrigger, reach_s: float) -> list[StoredTrigger]:
        """As `near`, by any of the intervals that either has had."""
        reach_s += self.longest_s(stream) / 2
        places = [(at_s, reach_s + length_s) for at_s, length_s, _ in self.superseded(stored)]
        where = """+world = ?2 AND serial IN (
            SELECT serial FROM triggers
            WHERE stream = ?1 AND world = ?2 AND centre_s BETWEEN ?3 AND ?4
            UNION SELECT serial FROM superseded
            WHERE stream = ?1 AND time_s BETWEEN ?3 - ?5 AND ?4 + ?5
        )"""
        found = (
            self._select(where, stream, stored.world, at_s - far_s, at_s + far_s, MAX_DURATION_S)
            for at_s, far_s in [(stored.centre_s, reach_s), *places]
        )
        return list({other.serial: other for other in chain(*found)}.values())

    def nearest(
        self, stream: str, stored: StoredTrigger, count: int, beyond_s: float
    ) -> list[StoredTrigger]:
        """Up to `count` on each side that lie further away than `beyond_s`, the nearest first."""
        where = "stream = ? AND world = ? AND centre_s {} ? ORDER BY centre_s {} LIMIT ?"
        sides = (
            self._select(where.format(*side), stream, stored.world, stored.centre_s + edge_s, count)
            for *side, edge_s in (("<", "DESC", -beyond_s), (">", "", beyond_s))
        )
        return sorted(
            chain(*sides),
            key=lambda other: (abs(other.centre_s - stored.centre_s), other.trigger.id),
        )

    def around(self, stream: str, stored: StoredTrigger, count: int) -> list[Neighbour]:
        """The time and traits of up to `count` triggers on each side, forgotten ones included."""
        one_table = (
            f"SELECT centre_s, {TRAITS} FROM {{}}"
            " WHERE stream = ?1 AND world = ?2 AND NOT retracted AND centre_s {} ?3"
        )
        rows: list[Neighbour] = []
        for side, order in (("<", "DESC"), (">=", "")):
            both = " UNION ALL ".join(one_table.format(table, side) for table in _TABLES)
            query = f"{both} ORDER BY centre_s {order} LIMIT ?4"
            rows += self.db.execute(query, (stream, stored.world, stored.centre_s, count))
        return rows

    def bursts(self, world: World, start_s: float, stop_s: float) -> list[tuple[float, float]]:
        """The centre and duration of each significant seed in a span."""
        return self.db.execute(
            "SELECT centre_s, duration_s FROM triggers"
            " WHERE significant AND world = ? AND centre_s BETWEEN ? AND ?",
            (world, start_s, stop_s),
        ).fetchall()

    def longest_s(self, stream: str) -> float:
        return float(
            self._value("SELECT max(duration_s) FROM triggers WHERE stream = ?", stream) or 0
        )

    def span_s(self, stream: str, world: World) -> tuple[float, float] | None:
        """From a stream's first trigger to its last, forgotten ones included."""
        query = "SELECT {}(centre_s) FROM {} WHERE stream = ? AND world = ?"
        ends = product(("min", "max"), _TABLES)
        found = (self._value(query.format(*end), stream, world) for end in ends)
        times_s = [time_s for time_s in found if time_s is not None]
        return (min(times_s), max(times_s)) if times_s else None

    def _select(self, where: str, *arguments: object) -> Iterator[StoredTrigger]:
        rows = self.db.execute(
            "SELECT serial, trigger, centre_s, duration_s, retracted FROM triggers"
            f" WHERE trigger IS NOT NULL AND {where}",
            arguments,
        )
        for serial, trigger, centre_s, duration_s, retracted in rows:
            yield StoredTrigger(
                serial, decode_trigger(trigger), centre_s, duration_s, bool(retracted)
            )
