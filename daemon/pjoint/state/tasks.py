"""The follow-ups that are not final, and when each is next looked at.

A pending follow-up covers the stretch of a partner's data on which it depends. New data there
make it *due*: it is measured at once if the stretch is complete. Otherwise it *settles*:
it is measured with what there is, once the stretch has been quiet for `settle_s`, or at the latest
`PATIENCE` times that after the first unmeasured data. It stays pending for as long as a gap does.
"""

from collections import Counter
from math import inf
from sqlite3 import Connection
from typing import NamedTuple

from pjoint.values.triggers import StoredTrigger

PATIENCE = 30
AT_ONCE = 0.0  # a settling time that has always passed

_ONE = "serial = ? AND partner = ? AND shifted = ?"
_OVERLAPPING = """
    partner = :partner AND eager = :eager
    AND centre_s BETWEEN :start_s - :longest_s AND :stop_s + :longest_s
    AND centre_s + reach_s >= :start_s AND centre_s - reach_s <= :stop_s
"""


class Task(NamedTuple):
    serial: int
    partner: str
    shifted: bool


class Moment(NamedTuple):
    """When data came, when they settle if no more come, and when they do at the latest."""

    now_s: float
    settle_at_s: float
    deadline_s: float

    @classmethod
    def at(cls, now_s: float, settle_s: float) -> "Moment":
        return cls(now_s, now_s + settle_s, now_s + PATIENCE * settle_s)


class Tasks:
    def __init__(self, db: Connection) -> None:
        self._db = db
        query = "SELECT stream, count(*) FROM watches WHERE NOT shifted GROUP BY stream"
        self.waiting_by_stream = Counter[str](dict(db.execute(query)))

    @property
    def waiting(self) -> int:
        """The number of on-time follow-ups that are not final."""
        return self.waiting_by_stream.total()

    def open(self, follow_up: Task, seed: StoredTrigger, reach_s: float, now: Moment) -> None:
        """Start or restart a follow-up, as due."""
        self.close(follow_up)
        self._db.execute(
            "INSERT INTO watches VALUES (?, ?, ?, ?, ?, ?, ?, 1, 1, ?, ?)",
            (*follow_up, seed.trigger.stream, seed.centre_s, reach_s, *now),
        )
        self.waiting_by_stream[seed.trigger.stream] += not follow_up.shifted

    def widen(self, follow_up: Task, reach_s: float) -> None:
        """Keep a final follow-up pending over a long stretch, which only ever settles."""
        inserted = self._db.execute(
            "INSERT OR IGNORE INTO watches SELECT ?1, ?2, ?3, stream, centre_s, ?4, updated_s,"
            " 0, 0, NULL, NULL FROM events WHERE serial = ?1 RETURNING stream",
            (*follow_up, reach_s),
        )
        self.waiting_by_stream.update(stream for (stream,) in inserted)
        self._db.execute(f"UPDATE watches SET reach_s = ? WHERE {_ONE}", (reach_s, *follow_up))

    def postpone(self, follow_up: Task) -> None:
        self._db.execute(f"UPDATE watches SET due = 0 WHERE {_ONE}", follow_up)

    def rest(self, follow_up: Task) -> None:
        """All its data so far have been measured."""
        self._db.execute(
            f"UPDATE watches SET due = 0, settle_at_s = NULL, deadline_s = NULL WHERE {_ONE}",
            follow_up,
        )

    def set_aside(self, follow_up: Task) -> None:
        """Leave one until it has new data, or `take_up`."""
        self._db.execute(
            f"UPDATE watches SET due = 0, settle_at_s = ? WHERE {_ONE}", (inf, *follow_up)
        )

    def take_up(self) -> None:
        self._db.execute("UPDATE watches SET settle_at_s = ? WHERE settle_at_s = ?", (AT_ONCE, inf))

    def close(self, follow_up: Task) -> None:
        for (stream,) in self._db.execute(
            f"DELETE FROM watches WHERE {_ONE} RETURNING stream", follow_up
        ):
            self.waiting_by_stream[stream] -= not follow_up.shifted

    def touch(self, partner: str, start_s: float, stop_s: float, now: Moment) -> None:
        """Note new data."""
        _, settle_at_s, deadline_s = now
        for span in self._spans(partner, start_s, stop_s):
            self._db.execute(
                "UPDATE watches SET due = eager, deadline_s = coalesce(deadline_s, :deadline_s),"
                " settle_at_s = min(:settle_at_s, coalesce(deadline_s, :deadline_s))"
                f" WHERE {_OVERLAPPING}",
                {**span, "settle_at_s": settle_at_s, "deadline_s": deadline_s},
            )

    def release(self, ending_before_s: float) -> None:
        """Settle those that end before a time, and let the others wait for their turn."""
        self._db.execute("UPDATE watches INDEXED BY watches_due SET due = 0 WHERE due")
        self._db.execute(
            "UPDATE watches INDEXED BY watches_by_end SET settle_at_s = ?"
            " WHERE settle_at_s IS NOT NULL AND centre_s + reach_s < ?",
            (AT_ONCE, ending_before_s),
        )

    def ready(self, shifted: bool, settled_by_s: float, limit: int) -> dict[Task, bool]:
        """Follow-ups to look at now, each with whether it has settled."""
        due = self._db.execute(
            "SELECT serial, partner, coalesce(settle_at_s <= :by, 0) FROM watches"
            " INDEXED BY watches_due WHERE due AND shifted = :shifted LIMIT :limit",
            arguments := {"shifted": shifted, "by": settled_by_s, "limit": limit},
        ).fetchall()
        settled = self._db.execute(
            "SELECT serial, partner, 1 FROM watches"
            " WHERE shifted = :shifted AND settle_at_s <= :by LIMIT :limit",
            arguments,
        ).fetchall()
        return {Task(serial, partner, shifted): bool(s) for serial, partner, s in due + settled}

    def overlapping(self, partner: str, start_s: float, stop_s: float) -> dict[Task, bool]:
        """Those on a stretch, each with whether it has unmeasured data."""
        query = f"SELECT serial, partner, shifted, settle_at_s FROM watches WHERE {_OVERLAPPING}"
        return {
            Task(*row[:3]): row[3] is not None
            for span in self._spans(partner, start_s, stop_s)
            for row in self._db.execute(query, span)
        }

    def opened_before(self, time_s: float, limit: int) -> dict[Task, bool]:
        """The oldest, each with whether it has unmeasured data."""
        rows = self._db.execute(
            "SELECT serial, partner, shifted, settle_at_s FROM watches WHERE opened_s < ? LIMIT ?",
            (time_s, limit),
        )
        return {Task(*row[:3]): row[3] is not None for row in rows}

    def _spans(self, partner: str, start_s: float, stop_s: float) -> list[dict[str, object]]:
        """Arguments for `_OVERLAPPING`. Wide ones go apart, to keep the range short."""
        query = "SELECT max(reach_s) FROM watches WHERE partner = ? AND eager = ?"
        span = {"partner": partner, "start_s": start_s, "stop_s": stop_s}
        return [
            {**span, "eager": eager, "longest_s": longest_s}
            for eager in (False, True)
            if (longest_s := self._db.execute(query, (partner, eager)).fetchone()[0]) is not None
        ]
