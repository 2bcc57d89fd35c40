"""The table of triggers: each trigger with its reports, its verdict and its last alert."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from msgspec import json

from pjoint.settings.rules import Stream
from pjoint.state.listing import search_text
from pjoint.state.schema import LACKS_EVENT, TRAITS
from pjoint.state.timeline import Timeline, decode_trigger
from pjoint.values.stages import Look, stage
from pjoint.values.triggers import (
    Outcome,
    StoredTrigger,
    World,
    are_two_triggers,
    fold,
    superseded_intervals,
    without_map,
    world_of,
)
from pjoint_handlers.alert import Alert, decode_alert, encode_alert
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Report, Trigger
from pjoint_handlers.timescale import to_iso

Todo = Literal["judge", "publish", "retry"]

MAX_REPORTS = 1000  # of one trigger; GBM sends about ten

_ONE = "id = ? AND stream = ? AND world = ?"
_UNSCORED = """
    updated_s < ? AND alert IS NULL AND todo IS NULL
    AND NOT EXISTS (SELECT 1 FROM tasks WHERE tasks.serial = triggers.serial)
    AND NOT EXISTS (SELECT 1 FROM pairs WHERE pairs.partner_serial = triggers.serial)
    AND NOT EXISTS (SELECT 1 FROM pairs WHERE pairs.serial = triggers.serial
                    AND (status = 'scored' OR tally IS NOT NULL OR stale))
"""
# Each partner's status, and whether it is rates. One that has yet to be measured has only a task.
LOOKS = """
    SELECT status, partner_serial IS NULL FROM pairs WHERE serial = ?1 AND status IS NOT NULL
    UNION ALL SELECT 'waiting', 0 FROM tasks WHERE serial = ?1 AND kind = 'on_time' AND partner
        NOT IN (SELECT partner FROM pairs WHERE serial = ?1 AND status IS NOT NULL)
"""


class Verdict(NamedTuple):
    outcome: Outcome | None  # None until a seed is first judged, and for a trigger that is no seed
    significant: bool


class Triggers(Timeline):
    def knows(self, report: Report) -> bool:
        query = f"SELECT 1 FROM triggers WHERE {_ONE}"
        return bool(self._value(query, report.id, report.stream, world_of(report.tense)))

    def record(self, report: Report, stream: Stream, now_s: float) -> list[StoredTrigger]:
        """File a report. Gives its trigger's old state, if any, and new; nothing if no news."""
        key = report.id, report.stream, world_of(report.tense)
        row = self.db.execute(f"SELECT serial FROM triggers WHERE {_ONE}", key).fetchone()
        before = next(self._select("serial = ?", row[0]), None) if row else None
        (serial,) = (
            row
            or self.db.execute(
                "INSERT INTO triggers (id, stream, world, updated_s) VALUES (?, ?, ?, ?)"
                " RETURNING serial",
                (*key, now_s),
            ).fetchone()
        )
        moved = False
        if isinstance(report, Trigger):
            earlier = self.reports(serial)
            if report in earlier or without_map(report) in earlier:
                return []
            for other in earlier:
                if are_two_triggers(other, report, stream):
                    raise BadMessage(
                        f"its id is that of a trigger at {to_iso(other.time_s)}; give it its own,"
                        " or a higher record_number if it is a revision"
                    )
            if len(earlier) >= MAX_REPORTS:
                raise BadMessage(f"this trigger already has {MAX_REPORTS} revisions")
            self.db.execute("INSERT INTO reports VALUES (?, ?)", (serial, json.encode(report)))
            self.db.execute(f"DELETE FROM forgotten WHERE {_ONE}", key)
            stored = fold(serial, [*earlier, report], stream)
            self._drop_outranked_maps(stored, [*earlier, report])
            body = json.encode(stored.trigger)
            place = stored.trigger.time_s, stored.centre_s, stored.duration_s
            self.db.execute(
                "UPDATE triggers SET (trigger, search_text, trigger_time_s, centre_s, duration_s,"
                f" updated_s, {TRAITS}) = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE serial = ?",
                (body, search_text(stored.trigger), *place, now_s, *stored.traits, serial),
            )
            moved = bool(earlier) and self._note_superseded(stored, [*earlier, report])
        else:
            self.db.execute("UPDATE triggers SET retracted = 1 WHERE serial = ?", (serial,))
            self.db.execute(f"UPDATE forgotten SET retracted = 1 WHERE {_ONE}", key)
        after = next(self._select("serial = ?", serial), None)
        return [stored for stored in (before, after) if stored] if moved or after != before else []

    def reports(self, serial: int) -> list[Trigger]:
        query = "SELECT trigger FROM reports WHERE serial = ? ORDER BY rowid"
        return [decode_trigger(body) for (body,) in self.db.execute(query, (serial,))]

    def _note_superseded(self, stored: StoredTrigger, reports: Sequence[Trigger]) -> bool:
        """Keep the other intervals that these reports gave, and say whether those have changed."""
        before, given = self.superseded(stored), superseded_intervals(stored.trigger, reports)
        self.db.execute("DELETE FROM superseded WHERE serial = ?", (stored.serial,))
        self.db.executemany(
            "INSERT INTO superseded VALUES (?, ?, ?, ?, ?)",
            ((stored.serial, stored.trigger.stream, *row) for row in given),
        )
        return self.superseded(stored) != before

    def _drop_outranked_maps(self, stored: StoredTrigger, reports: list[Trigger]) -> None:
        for report in reports:
            if (
                report.position != stored.trigger.position
                and (bare := without_map(report)) != report
            ):
                self.db.execute(
                    "UPDATE reports SET trigger = ? WHERE serial = ? AND trigger = ?",
                    (json.encode(bare), stored.serial, json.encode(report)),
                )

    def with_id(self, trigger_id: str) -> list[StoredTrigger]:
        return list(self._select("id = ?", trigger_id))

    def seeds_with_id(self, trigger_id: str) -> list[StoredTrigger]:
        return list(self._select("id = ? AND +stage IS NOT NULL", trigger_id))

    def in_time_order(self) -> Iterator[StoredTrigger]:
        return self._select("1 ORDER BY centre_s, stream, id")

    def of_stream(self, stream: str, world: World) -> Iterator[StoredTrigger]:
        return self._select("stream = ? AND world = ? ORDER BY centre_s, id", stream, world)

    def with_outcome(self, outcome: Outcome) -> Iterator[StoredTrigger]:
        return self._select("outcome = ? ORDER BY centre_s, stream, id", outcome)

    def alerted(self) -> Iterator[StoredTrigger]:
        return self._select("alert IS NOT NULL ORDER BY centre_s, stream, id")

    def alerted_without_event(self) -> list[StoredTrigger]:
        """The seeds whose last records were published before alerts had an `event_id`."""
        return list(self._select(LACKS_EVENT))

    def paired_with(self, serial: int) -> Iterator[StoredTrigger]:
        """The seeds that have this trigger as a partner."""
        return self._select("serial IN (SELECT serial FROM pairs WHERE partner_serial = ?)", serial)

    # Verdicts and alerts

    def mark(self, serial: int, todo: Todo | None) -> None:
        self.db.execute("UPDATE triggers SET todo = ? WHERE serial = ?", (todo, serial))
        if todo:  # so that a seed is listed from its arrival on, even if judging it fails
            self.db.execute(
                "UPDATE triggers SET stage = 'waiting' WHERE serial = ? AND stage IS NULL",
                (serial,),
            )

    def marked(self, todo: Todo, limit: int) -> list[StoredTrigger]:
        """A seed's turn comes when no partner's new data are waiting to be measured for it."""
        due = (
            "SELECT 1 FROM tasks WHERE tasks.serial = triggers.serial AND due AND kind = 'on_time'"
        )
        return list(self._select(f"todo = ? AND NOT EXISTS ({due}) LIMIT ?", todo, limit))

    def verdict(self, serial: int) -> Verdict:
        query = "SELECT outcome, significant FROM triggers WHERE serial = ?"
        outcome, significant = self.db.execute(query, (serial,)).fetchone()
        return Verdict(outcome, bool(significant))

    def outcomes(self) -> dict[Outcome, int]:
        query = "SELECT outcome, count(*) FROM triggers WHERE outcome IS NOT NULL GROUP BY outcome"
        return dict(self.db.execute(query))

    def save_verdict(self, serial: int, outcome: Outcome, significant: bool) -> None:
        """Also leaves the seed to be published, if it has or had an alert."""
        looks = [Look(*row) for row in self.db.execute(LOOKS, (serial,))]
        self.db.execute(
            "UPDATE triggers SET outcome = ?1, significant = ?2, stage = ?3, todo = CASE"
            " WHEN ?1 = 'alert' OR alert IS NOT NULL THEN 'publish' END WHERE serial = ?4",
            (outcome, significant, stage(outcome, looks), serial),
        )

    def alert(self, serial: int) -> Alert | None:
        body = self._value("SELECT alert FROM triggers WHERE serial = ?", serial)
        return decode_alert(body) if body else None

    def save_alert(self, serial: int, alert: Alert) -> None:
        self.db.execute(
            "UPDATE triggers SET alert = ? WHERE serial = ?", (encode_alert(alert), serial)
        )

    def delete_unscored(self, updated_before_s: float) -> int:
        """Forget old triggers that are part of no result, but for their times and classes."""
        kept = f"id, stream, world, centre_s, retracted, {TRAITS}"
        self.db.execute(
            f"REPLACE INTO forgotten ({kept})"
            f" SELECT {kept} FROM triggers WHERE trigger IS NOT NULL AND {_UNSCORED}",
            (updated_before_s,),
        )
        return self.db.execute(
            f"DELETE FROM triggers WHERE {_UNSCORED}", (updated_before_s,)
        ).rowcount
