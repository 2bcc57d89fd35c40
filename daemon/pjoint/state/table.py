"""What the journal's tables share."""

import sqlite3
from typing import Any

StorageError = sqlite3.DatabaseError
DiskError = sqlite3.OperationalError  # the kind that may pass, as a full disk does


class SqlTable:
    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    def _value(self, query: str, *arguments: object) -> Any:
        """The first cell of the first row, or None."""
        row = self.db.execute(query, arguments).fetchone()
        return row[0] if row else None


def run_script(db: sqlite3.Connection, script: str) -> None:
    """Unlike `executescript`, this does not commit first."""
    for statement in script.split(";"):
        db.execute(statement)
