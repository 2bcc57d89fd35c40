"""The engine's memory.

The engine keeps nothing else but caches. So whatever was committed is all that it needs to go on,
and a flood of input takes disk, not memory.
"""

import sqlite3

from pjoint.state.pairs import Pairs
from pjoint.state.rates import Pages
from pjoint.state.results import ResultRecords
from pjoint.state.schema import SCHEMA
from pjoint.state.sightings import Sightings
from pjoint.state.tasks import Tasks
from pjoint.state.triggers import Triggers

_SEEDS_DONE = """
    SELECT count(*) FROM triggers WHERE outcome IS NOT NULL AND todo IS NULL
    AND NOT EXISTS (SELECT 1 FROM pairs WHERE pairs.serial = triggers.serial AND stale)
    AND NOT EXISTS (SELECT 1 FROM tasks WHERE tasks.serial = triggers.serial
                    AND (due OR settle_at_s IS NOT NULL))
"""


class Store:
    """Tables in a database that someone else commits. After a rollback, make a new one."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.triggers, self.pairs, self.sightings = Triggers(db), Pairs(db), Sightings(db)
        self.tasks, self.pages, self.results = Tasks(db), Pages(db), ResultRecords(db)

    @classmethod
    def in_memory(cls) -> "Store":
        db = sqlite3.connect(":memory:")
        db.executescript(f"PRAGMA foreign_keys = ON; {SCHEMA}")
        return cls(db)

    def seeds_done(self) -> int:
        """How many seeds need no more work with the data that there are."""
        return int(self._db.execute(_SEEDS_DONE).fetchone()[0])
