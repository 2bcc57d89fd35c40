"""From each released format of the journal to the next.

A step is one transaction, so a kill in its middle leaves the earlier format whole. Each spells out
the tables and fields that it makes, since `schema.py` will have moved on.
"""

from sqlite3 import Connection

from pjoint.state.migrations import from_1, from_2
from pjoint.state.schema import FORMAT

_STEPS = {1: from_1.upgrade, 2: from_2.upgrade}


def format_of(db: Connection) -> int:
    """0 for an empty database."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: Connection) -> None:
    for found in range(format_of(db), FORMAT):
        db.execute("BEGIN")
        _STEPS[found](db)
        db.execute(f"PRAGMA user_version = {found + 1}")
        db.execute("COMMIT")
