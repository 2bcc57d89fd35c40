"""Copies what one journal has measured into another, to be judged anew."""

from sqlite3 import Connection

_LEFT_BEHIND = {
    *("facts", "models", "offsets", "outbox", "pages"),
    *("results", "earlier_results", "sightings", "tasks"),
}
_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"


def copy_findings(source: Connection, empty: Connection) -> None:
    """Without the rates, or anything that waits. Alerts are left to be made again."""
    for (table,) in empty.execute(_TABLES).fetchall():
        if table in _LEFT_BEHIND:
            continue
        rows = source.execute(f"SELECT * FROM {table}")
        names = [name for name, *_ in rows.description]
        places = ", ".join("?" * len(names))
        empty.executemany(f"INSERT INTO {table} ({', '.join(names)}) VALUES ({places})", rows)
    empty.execute("UPDATE triggers SET alert = NULL, todo = 'judge' WHERE alert IS NOT NULL")
