"""From each released format of the journal to the next.

A migration is one transaction, so a kill in its middle leaves the earlier format whole.
"""

from sqlite3 import Connection

from pjoint.state.schema import FORMAT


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


_STEPS = {1: _from_1}
