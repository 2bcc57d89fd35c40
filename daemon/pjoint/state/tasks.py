"""The work that is not final, and when each task is next looked at.

A task covers the stretch of a partner's data on which it depends, and stays for as long as that
stretch has a gap. New data there have two effects:

- The task is *due*: it is looked at, and done at once if its stretch is now complete.
- It starts to *settle*. Once the stretch has been quiet for `settle_s`, the task is done with what
  there is. If data keep coming, that happens `PATIENCE` times as long after the first of them.

A count covers three days, which are seldom complete. So it is not *eager*: it only ever settles.

    state       due   settle_at_s   deadline_s
    due         1     a time        a time
    settling    0     a time        a time
    set aside   0     infinite      null         paused, or after a fault; new data end this
    at rest     0     null          null         all its data so far have been measured
"""

from collections import Counter
from math import inf
from sqlite3 import Connection
from typing import Literal, NamedTuple

from pjoint.values.triggers import StoredTrigger

PATIENCE = 30
AT_ONCE = 0.0  # a settling time that has always passed

_ONE = "serial = ? AND partner = ? AND kind = ?"
_OVERLAPPING = """
    partner = :partner AND eager = :eager
    AND centre_s BETWEEN :start_s - :longest_s AND :stop_s + :longest_s
    AND centre_s + reach_s >= :start_s AND centre_s - reach_s <= :stop_s
"""

TaskKind = Literal[
    "on_time",  # measure the partner at the seed's time
    "count",  # count how often the rates are as loud at other times
    "shifts",  # measure the partner at shifted times, for the monitor and for fitting models
]


class Task(NamedTuple):
    serial: int
    partner: str
    kind: TaskKind


class Moment(NamedTuple):
    """When data came, when they settle if no more come, and when they do at the latest."""

    now_s: float
    settle_at_s: float
    deadline_s: float

    @classmethod
    def at(cls, now_s: float, settle_s: float) -> "Moment":
        return cls(now_s, now_s + settle_s, now_s + PATIENCE * settle_s)


class Settling(NamedTuple):
    """A task's times, which are None while it has no unmeasured data."""

    settle_at_s: float | None
    deadline_s: float | None


class Tasks:
    def __init__(self, db: Connection) -> None:
        self._db = db
        query = "SELECT stream, count(*) FROM tasks WHERE kind = 'on_time' GROUP BY stream"
        self.waiting_by_stream = Counter[str](dict(db.execute(query)))

    @property
    def waiting(self) -> int:
        """The number of on-time measurements that are not final."""
        return self.waiting_by_stream.total()

    def partners_pending(self, serial: int) -> set[str]:
        """Those in which a seed's own time is not final."""
        query = "SELECT partner FROM tasks WHERE serial = ? AND kind = 'on_time'"
        return {partner for (partner,) in self._db.execute(query, (serial,))}

    def open(self, task: Task, seed: StoredTrigger, reach_s: float, now: Moment) -> None:
        """Start or restart a measurement, as due."""
        self.close(task)
        self._db.execute(
            "INSERT INTO tasks VALUES (?, ?, ?, ?, ?, ?, ?, 1, 1, ?, ?)",
            (*task, seed.trigger.stream, seed.centre_s, reach_s, *now),
        )
        self.waiting_by_stream[seed.trigger.stream] += task.kind == "on_time"

    def open_count(self, serial: int, partner: str, reach_s: float) -> None:
        """Have a count made at once, with the rates that there are, unless one is pending."""
        self._db.execute(
            "INSERT OR IGNORE INTO tasks SELECT ?1, ?2, 'count', stream, centre_s, ?3, updated_s,"
            " 0, 1, ?4, NULL FROM triggers WHERE serial = ?1",
            (serial, partner, reach_s, AT_ONCE),
        )

    def postpone(self, task: Task) -> None:
        """Its stretch is not complete, so it is left to settle."""
        self._db.execute(f"UPDATE tasks SET due = 0 WHERE {_ONE}", task)

    def set_aside(self, task: Task) -> Settling:
        """Leave a task that is under way, or has met a fault, until new data or `take_up`."""
        query = f"SELECT settle_at_s, deadline_s FROM tasks WHERE {_ONE}"
        was = Settling(*self._db.execute(query, task).fetchone() or (None, None))
        self._db.execute(
            f"UPDATE tasks SET due = 0, settle_at_s = ?, deadline_s = NULL WHERE {_ONE}",
            (inf, *task),
        )
        return was

    def put_back(self, task: Task, was: Settling) -> None:
        """Let a task that was set aside go on settling. New data cannot put its deadline off."""
        self._db.execute(
            "UPDATE tasks SET deadline_s = ?2, settle_at_s = CASE WHEN deadline_s IS NULL THEN ?1"
            " ELSE min(settle_at_s, coalesce(?2, settle_at_s)) END"
            " WHERE serial = ?3 AND partner = ?4 AND kind = ?5",
            (*was, *task),
        )

    def take_up(self) -> None:
        """After a restart, whatever was set aside is done again."""
        self._db.execute("UPDATE tasks SET settle_at_s = ? WHERE settle_at_s = ?", (AT_ONCE, inf))

    def has_new_data(self, task: Task) -> bool:
        """Whether any came since it was set aside."""
        query = f"SELECT 1 FROM tasks WHERE {_ONE} AND deadline_s IS NOT NULL"
        return bool(self._db.execute(query, task).fetchone())

    def rest(self, task: Task) -> None:
        """All its data so far have been measured."""
        self._db.execute(
            f"UPDATE tasks SET due = 0, settle_at_s = NULL, deadline_s = NULL WHERE {_ONE}", task
        )

    def close(self, task: Task) -> None:
        for (stream,) in self._db.execute(f"DELETE FROM tasks WHERE {_ONE} RETURNING stream", task):
            self.waiting_by_stream[stream] -= task.kind == "on_time"

    def touch(self, partner: str, start_s: float, stop_s: float, now: Moment) -> None:
        """Note new data."""
        _, settle_at_s, deadline_s = now
        for span in self._spans(partner, start_s, stop_s):
            self._db.execute(
                "UPDATE tasks SET due = due OR eager,"
                " deadline_s = coalesce(deadline_s, :deadline_s),"
                " settle_at_s = min(:settle_at_s, coalesce(deadline_s, :deadline_s))"
                f" WHERE {_OVERLAPPING}",
                {**span, "settle_at_s": settle_at_s, "deadline_s": deadline_s},
            )

    def bring_forward(self, now: Moment) -> None:
        """The clock has jumped back, so let no task settle later than one with new data would."""
        self._db.execute(
            "UPDATE tasks SET settle_at_s = min(settle_at_s, ?2), deadline_s = min(deadline_s, ?3)"
            " WHERE settle_at_s > ?1 AND deadline_s IS NOT NULL",
            now,
        )

    def release(self, ending_before_s: float) -> None:
        """For a replay: settle those that end before a time, and let the others wait."""
        self._db.execute("UPDATE tasks INDEXED BY tasks_due SET due = 0 WHERE due AND eager")
        self._db.execute(
            "UPDATE tasks INDEXED BY tasks_by_end SET settle_at_s = ?"
            " WHERE settle_at_s IS NOT NULL AND centre_s + reach_s < ?",
            (AT_ONCE, ending_before_s),
        )

    def ready(self, kind: TaskKind, settled_by_s: float, limit: int) -> dict[Task, bool]:
        """Tasks to look at now, each with whether it has settled."""
        due = self._db.execute(
            "SELECT serial, partner, coalesce(settle_at_s <= :by, 0) FROM tasks"
            " INDEXED BY tasks_due WHERE due AND kind = :kind LIMIT :limit",
            arguments := {"kind": kind, "by": settled_by_s, "limit": limit},
        ).fetchall()
        settled = self._db.execute(
            "SELECT serial, partner, 1 FROM tasks"
            " WHERE kind = :kind AND settle_at_s <= :by LIMIT :limit",
            arguments,
        ).fetchall()
        return {Task(serial, partner, kind): bool(has) for serial, partner, has in due + settled}

    def overlapping(self, partner: str, start_s: float, stop_s: float) -> dict[Task, bool]:
        """Those on a stretch, each with whether it has unmeasured data."""
        query = f"SELECT serial, partner, kind, settle_at_s FROM tasks WHERE {_OVERLAPPING}"
        return {
            Task(*row[:3]): row[3] is not None
            for span in self._spans(partner, start_s, stop_s)
            for row in self._db.execute(query, span)
        }

    def opened_before(self, time_s: float, limit: int) -> dict[Task, bool]:
        """The oldest, each with whether it has unmeasured data."""
        rows = self._db.execute(
            "SELECT serial, partner, kind, settle_at_s FROM tasks WHERE opened_s < ? LIMIT ?",
            (time_s, limit),
        )
        return {Task(*row[:3]): row[3] is not None for row in rows}

    def _spans(self, partner: str, start_s: float, stop_s: float) -> list[dict[str, object]]:
        """Arguments for `_OVERLAPPING`. Counts go apart, so that the others' range stays short."""
        query = "SELECT max(reach_s) FROM tasks WHERE partner = ? AND eager = ?"
        span = {"partner": partner, "start_s": start_s, "stop_s": stop_s}
        return [
            {**span, "eager": eager, "longest_s": longest_s}
            for eager in (False, True)
            if (longest_s := self._db.execute(query, (partner, eager)).fetchone()[0]) is not None
        ]
