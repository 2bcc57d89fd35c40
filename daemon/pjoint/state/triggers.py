"""The table of events: each trigger with its reports, its verdict and its last alert."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from msgspec import json

from pjoint.settings.rules import Stream
from pjoint.state.schema import LACKS_EVENT
from pjoint.state.timeline import Timeline, decode_trigger
from pjoint.values.triggers import (
    Outcome,
    StoredTrigger,
    World,
    are_two_triggers,
    fold,
    without_map,
    world_of,
)
from pjoint_handlers.alert import Alert, decode_alert, encode_alert
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Report, Trigger
from pjoint_handlers.notices import rank
from pjoint_handlers.timescale import to_iso

Todo = Literal["judge", "publish", "retry"]

MAX_REPORTS = 1000  # of one trigger; GBM sends about ten

_ONE = "id = ? AND stream = ? AND world = ?"
_UNSCORED = """
    updated_s < ? AND alert IS NULL AND todo IS NULL
    AND NOT EXISTS (SELECT 1 FROM watches WHERE watches.serial = events.serial)
    AND NOT EXISTS (SELECT 1 FROM pairs WHERE pairs.partner_serial = events.serial)
    AND NOT EXISTS (SELECT 1 FROM pairs WHERE pairs.serial = events.serial
                    AND (status = 'scored' OR tally IS NOT NULL OR stale))
"""


class Verdict(NamedTuple):
    outcome: Outcome | None  # None until a seed is first judged, and for a trigger that is no seed
    significant: bool


class Triggers(Timeline):
    def knows(self, report: Report) -> bool:
        query = f"SELECT 1 FROM events WHERE {_ONE}"
        return bool(self._value(query, report.id, report.stream, world_of(report.tense)))

    def record(self, report: Report, stream: Stream, now_s: float) -> list[StoredTrigger]:
        """File a report. Gives the event as it was, if it was, and as it is; nothing if no news."""
        key = report.id, report.stream, world_of(report.tense)
        row = self.db.execute(f"SELECT serial FROM events WHERE {_ONE}", key).fetchone()
        before = next(self._select("serial = ?", row[0]), None) if row else None
        (serial,) = (
            row
            or self.db.execute(
                "INSERT INTO events (id, stream, world, updated_s) VALUES (?, ?, ?, ?)"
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
            place = stored.centre_s, stored.duration_s
            self.db.execute(
                "UPDATE events SET trigger = ?, classification = ?, centre_s = ?, duration_s = ?,"
                " updated_s = ? WHERE serial = ?",
                (json.encode(stored.trigger), stored.trigger.classification, *place, now_s, serial),
            )
            moved = bool(earlier) and self.note_superseded(stored, [*earlier, report])
        else:
            self.db.execute("UPDATE events SET retracted = 1 WHERE serial = ?", (serial,))
            self.db.execute(f"UPDATE forgotten SET retracted = 1 WHERE {_ONE}", key)
        after = next(self._select("serial = ?", serial), None)
        return [stored for stored in (before, after) if stored] if moved or after != before else []

    def reports(self, serial: int) -> list[Trigger]:
        query = "SELECT trigger FROM reports WHERE serial = ? ORDER BY rowid"
        return [decode_trigger(body) for (body,) in self.db.execute(query, (serial,))]

    def note_superseded(self, stored: StoredTrigger, reports: Sequence[Trigger]) -> bool:
        """Keep the other intervals that these reports gave, and say whether those have changed."""
        before, now = self.superseded(stored), stored.trigger
        given, offset_s = set(), None
        for report in sorted(reports, key=rank):
            offset_s = offset_s if report.start_offset_s is None else report.start_offset_s
            if not report.keeps_time:
                given.add(_interval(report.time_s, offset_s, report.duration_s or now.duration_s))
        given.discard(_interval(now.time_s, now.start_offset_s, now.duration_s))
        self.db.execute("DELETE FROM superseded WHERE serial = ?", (stored.serial,))
        self.db.executemany(
            "INSERT INTO superseded VALUES (?, ?, ?, ?, ?)",
            ((stored.serial, now.stream, *row) for row in given),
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

    def in_time_order(self) -> Iterator[StoredTrigger]:
        return self._select("1 ORDER BY centre_s, stream, id")

    def of_stream(self, stream: str, world: World) -> Iterator[StoredTrigger]:
        return self._select("stream = ? AND world = ? ORDER BY centre_s, id", stream, world)

    def alerted(self) -> Iterator[StoredTrigger]:
        return self._select("alert IS NOT NULL ORDER BY centre_s, stream, id")

    def alerted_without_event(self) -> list[StoredTrigger]:
        """The seeds whose last records were published before alerts had an `event_id`."""
        return list(self._select(LACKS_EVENT))

    def paired_with(self, serial: int) -> Iterator[StoredTrigger]:
        """The seeds that have this event as a partner."""
        return self._select("serial IN (SELECT serial FROM pairs WHERE partner_serial = ?)", serial)

    # Verdicts and alerts

    def mark(self, serial: int, todo: Todo | None) -> None:
        self.db.execute("UPDATE events SET todo = ? WHERE serial = ?", (todo, serial))

    def coincident(self) -> list[StoredTrigger]:
        """The seeds that coincide with another trigger."""
        paired = "SELECT serial FROM pairs WHERE partner_serial IS NOT NULL"
        return list(self._select(f"serial IN ({paired})"))

    def marked(self, todo: Todo, limit: int) -> list[StoredTrigger]:
        """A seed's turn comes when none of its on-time follow-ups is due."""
        due = "SELECT 1 FROM watches WHERE watches.serial = events.serial AND due AND NOT shifted"
        return list(self._select(f"todo = ? AND NOT EXISTS ({due}) LIMIT ?", todo, limit))

    def verdict(self, serial: int) -> Verdict:
        query = "SELECT outcome, significant FROM events WHERE serial = ?"
        outcome, significant = self.db.execute(query, (serial,)).fetchone()
        return Verdict(outcome, bool(significant))

    def outcomes(self) -> dict[Outcome, int]:
        query = "SELECT outcome, count(*) FROM events WHERE outcome IS NOT NULL GROUP BY outcome"
        return dict(self.db.execute(query))

    def save_verdict(self, serial: int, outcome: Outcome, significant: bool) -> None:
        """Also leaves the seed to be published, if it has or had an alert."""
        self.db.execute(
            "UPDATE events SET outcome = ?1, significant = ?2, todo = CASE"
            " WHEN ?1 = 'alert' OR alert IS NOT NULL THEN 'publish' END WHERE serial = ?3",
            (outcome, significant, serial),
        )

    def alert(self, serial: int) -> Alert | None:
        body = self._value("SELECT alert FROM events WHERE serial = ?", serial)
        return decode_alert(body) if body else None

    def save_alert(self, serial: int, alert: Alert) -> None:
        self.db.execute(
            "UPDATE events SET alert = ? WHERE serial = ?", (encode_alert(alert), serial)
        )

    def delete_unscored(self, updated_before_s: float) -> int:
        """Forget old events that are part of no result, but for their times and classes."""
        self.db.execute(
            "REPLACE INTO forgotten SELECT id, stream, world, centre_s, classification,"
            f" retracted FROM events WHERE trigger IS NOT NULL AND {_UNSCORED}",
            (updated_before_s,),
        )
        return self.db.execute(
            f"DELETE FROM events WHERE {_UNSCORED}", (updated_before_s,)
        ).rowcount


def _interval(
    time_s: float, start_offset_s: float | None, duration_s: float | None
) -> tuple[float, float | None, bool]:
    """As a row of `superseded`."""
    return time_s + (start_offset_s or 0), duration_s, start_offset_s is not None
