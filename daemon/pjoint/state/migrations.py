"""From each released format of the journal to the next.

A migration is one transaction, so a kill in its middle leaves the earlier format whole.
"""

from sqlite3 import Connection

from msgspec import json

from pjoint.state.format_1 import move_rates
from pjoint.state.schema import FORGOTTEN, FORMAT, RATES
from pjoint.values.events import merged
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
    db.execute("DROP INDEX pages_by_age")
    for table in ("pages", "live"):
        db.execute(f"ALTER TABLE {table} RENAME TO {table}_1")
    _run(db, FORGOTTEN + RATES)
    move_rates(db)
    db.execute("PRAGMA secure_delete = FAST")  # or some builds write every dropped page again
    _run(db, "DROP TABLE pages_1; DROP TABLE live_1")


def _run(db: Connection, script: str) -> None:
    """Unlike `executescript`, this does not commit first."""
    for statement in script.split(";"):
        db.execute(statement)


def _merge_onboard_reports(db: Connection) -> None:
    """Format 1 ranked GBM's first ground position above its later ones. No alert is sent anew."""
    query = "SELECT serial FROM events WHERE stream = 'gbm-onboard' AND trigger IS NOT NULL"
    for (serial,) in db.execute(query).fetchall():
        rows = db.execute("SELECT trigger FROM reports WHERE serial = ? ORDER BY rowid", (serial,))
        trigger = merged([json.decode(body, type=Trigger) for (body,) in rows])
        db.execute("UPDATE events SET trigger = ? WHERE serial = ?", (json.encode(trigger), serial))


_STEPS = {1: _from_1}
