"""The real journal, on a disk that fills up, under a process that dies between two statements."""

import re
import sqlite3
from contextlib import suppress
from functools import cache, partial
from unittest.mock import patch

_TABLES = ("triggers", "pairs", "tasks", "results", "pages", "facts", "offsets", "outbox")
TRAPS = (
    *(f"kill after a write to {table}" for table in _TABLES),
    "kill before a commit",
    "kill after a commit",
    "full disk at a write",
    "full disk at a commit",
)


class Disk:
    def __init__(self, world, traps):
        self.world, self.traps, self._full_until_s = world, traps, 0.0

    @property
    def is_full(self):
        return self.world.now_s < self._full_until_s

    def mounted(self):
        connect = partial(sqlite3.connect, factory=partial(_Connection, self))
        return patch.object(sqlite3, "connect", connect)

    def fills(self, trap):
        if fills := not self.is_full and self.traps.springs(trap):
            self._full_until_s = self.world.now_s + self.world.rng.uniform(0.1, 3)
        return fills


class _Connection(sqlite3.Connection):
    def __init__(self, disk, *args, **options):
        super().__init__(*args, **options)
        self._disk, self._committed = disk, 0

    def execute(self, query, arguments=()):
        if query == "COMMIT" and self.total_changes > self._committed:
            return self._commit()
        return self._run(super().execute, query, arguments)

    def executemany(self, query, rows):
        return self._run(super().executemany, query, rows)

    def rollback(self):
        super().rollback()
        self._committed = self.total_changes

    def close(self):
        with suppress(sqlite3.ProgrammingError):  # it is closed already
            self.rollback()  # or a cursor that a dead thread left open would keep the lock
        super().close()

    def _run(self, execute, query, arguments):
        if not (table := _table_written(query)):
            return execute(query, arguments)
        disk, before = self._disk, self.total_changes
        disk.world.require_life()
        if before > self._committed and disk.fills("full disk at a write"):
            self._fail()
        cursor = execute(query, arguments)
        if self.total_changes > before:
            disk.traps.may_kill(f"kill after a write to {table}")
        return cursor

    def _commit(self):
        disk = self._disk
        disk.world.sleep(disk.world.rng.uniform(0.001, 0.04))  # the other threads go on meanwhile
        disk.traps.may_kill("kill before a commit")
        if disk.is_full or disk.fills("full disk at a commit"):
            self._fail()
        cursor = super().execute("COMMIT")
        self._committed = self.total_changes
        disk.traps.may_kill("kill after a commit")
        return cursor

    def _fail(self):
        if self._disk.world.rng.random() < 0.5:  # SQLite may or may not end the transaction
            self.rollback()
        raise sqlite3.OperationalError("database or disk is full")


@cache
def _table_written(query):
    found = re.match(r"\s*(?:(?:INSERT|REPLACE).*?INTO|UPDATE|DELETE FROM) (\w+)", query)
    return found and found[1]
