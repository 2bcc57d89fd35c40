"""From each released format of the journal to the next.

A migration is one transaction, so a kill in its middle leaves the earlier format whole.
"""

from sqlite3 import Connection

from pjoint.state.format_1 import move_rates
from pjoint.state.schema import FORMAT, RATES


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
    db.execute("DROP INDEX pages_by_age")
    for table in ("pages", "live"):
        db.execute(f"ALTER TABLE {table} RENAME TO {table}_1")
    _run(db, RATES)
    move_rates(db)
    db.execute("PRAGMA secure_delete = FAST")  # or some builds write every dropped page again
    _run(db, "DROP TABLE pages_1; DROP TABLE live_1")


def _run(db: Connection, script: str) -> None:
    """Unlike `executescript`, this does not commit first."""
    for statement in script.split(";"):
        db.execute(statement)


_STEPS = {1: _from_1}
