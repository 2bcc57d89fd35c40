"""From each released format of the journal to the next.

A migration is one transaction, so a kill in its middle leaves the earlier format whole.
"""

from sqlite3 import Connection

import numpy as np
from msgspec import json

from pjoint.state.format_1 import move_rates
from pjoint.state.pairs import packed
from pjoint.state.schema import (
    EVENTS_BY_TIME,
    FORGOTTEN,
    FORMAT,
    LOUD_SAMPLES,
    RATES,
    SIGHTINGS,
    SUPERSEDED,
)
from pjoint.state.triggers import Triggers
from pjoint.values.pairs import unmeasured_shifts
from pjoint.values.triggers import merged
from pjoint_handlers.messages import Trigger


def format_of(db: Connection) -> int:
    """0 for an empty database."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: Connection) -> None:
    for found in range(format_of(db), FORMAT):
        db.execute("BEGIN")
        _STEPS[found](db)
        db.execute(f"PRAGMA user_version = {found + 1}")
        db.execute("COMMIT")


def _from_1(db: Connection) -> None:
    db.execute("ALTER TABLE offsets ADD COLUMN leader_epoch INTEGER")
    _merge_onboard_reports(db)
    _index_classes(db)
    db.create_function("with_search", 1, _with_search)
    db.execute("UPDATE pairs SET shifts = with_search(shifts) WHERE shifts IS NOT NULL")
    db.execute("DROP INDEX pages_by_age")
    for table in ("pages", "live"):
        db.execute(f"ALTER TABLE {table} RENAME TO {table}_1")
    _run(db, FORGOTTEN + SUPERSEDED + SIGHTINGS + LOUD_SAMPLES + RATES)
    _note_superseded(db)
    move_rates(db)
    db.execute("PRAGMA secure_delete = FAST")  # or some builds write every dropped page again
    _run(db, "DROP TABLE pages_1; DROP TABLE live_1")


def _run(db: Connection, script: str) -> None:
    """Unlike `executescript`, this does not commit first."""
    for statement in script.split(";"):
        db.execute(statement)


def _with_search(stored: bytes) -> bytes:
    """Shifts of format 1 have no search statistic."""
    fields = {"shift_s": "<f4", "status": "u1", "partner_snr": "<f4", "partner_rate_hz": "<f4"}
    old = np.frombuffer(stored, list(fields.items()))
    shifts = unmeasured_shifts(old["shift_s"])
    shifts[list(fields)] = old
    return packed(shifts)


def _merge_onboard_reports(db: Connection) -> None:
    """Format 1 ranked GBM's first ground position above its later ones. No alert is sent anew."""
    query = "SELECT serial FROM events WHERE stream = 'gbm-onboard' AND trigger IS NOT NULL"
    for (serial,) in db.execute(query).fetchall():
        rows = db.execute("SELECT trigger FROM reports WHERE serial = ? ORDER BY rowid", (serial,))
        trigger = merged([json.decode(body, type=Trigger) for (body,) in rows])
        db.execute("UPDATE events SET trigger = ? WHERE serial = ?", (json.encode(trigger), serial))


def _index_classes(db: Connection) -> None:
    db.execute("ALTER TABLE events ADD COLUMN classification TEXT")
    db.execute(
        "UPDATE events SET classification = json_extract(CAST(trigger AS TEXT), '$.classification')"
    )
    db.execute("DROP INDEX events_by_time")
    _run(db, EVENTS_BY_TIME)


def _note_superseded(db: Connection) -> None:
    events = Triggers(db)
    revised = "SELECT serial FROM reports GROUP BY serial HAVING count(*) > 1"
    for (serial,) in db.execute(revised).fetchall():
        events.note_superseded(events.get(serial), events.reports(serial))


_STEPS = {1: _from_1}
