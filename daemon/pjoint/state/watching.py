"""Reads a journal over and over, in ways that its daemon does not notice.

The daemon can empty its write-ahead log only at a moment when nobody is reading. So reads take
turns, each has a deadline, and each is followed by a rest that is as long as it took.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Lock
from time import monotonic, sleep
from typing import NamedTuple

from pjoint.errors import Failure
from pjoint.state.journal import FILE, Journal, is_up_to_date, require_format, untouched_uri
from pjoint.state.migrations import format_of, migrate
from pjoint_handlers.timescale import clock_s

LONGEST_READ_S = 5.0  # a page takes some hundredths of a second
LONGEST_QUEUE_S = 10.0

_STEPS_BETWEEN_CHECKS = 100_000  # of SQLite's machine: about a millisecond
_REST_AFTER_COPY = 20  # times as long as it took, since it reads the whole journal


class _Copy(NamedTuple):
    """Of an earlier release's journal, in today's format."""

    db: sqlite3.Connection
    time_s: float
    files: list[tuple[int, int]]  # as `_file_stamps` gave them
    keep_until: float


class JournalWatch:
    """For any number of threads. It writes nothing to the folder, and holds nothing open there."""

    def __init__(self, folder: Path, complete: Callable[[Journal], None]) -> None:
        """`complete` adds to the copy of an earlier release's journal what its migration cannot."""
        self._path, self._complete = folder / FILE, complete
        self._turn, self._rest_until = Lock(), 0.0
        self._copy: _Copy | None = None

    @property
    def copied_at_s(self) -> float | None:
        """When the copy was made, if the last read was of one."""
        return copy.time_s if (copy := self._copy) else None

    @contextmanager
    def reading(self, *, consistent: bool = True) -> Iterator[Journal | None]:
        """None while there is no journal. Raises Failure or StorageError if it cannot be read.

        Unless `consistent`, each query sees the latest commit, and nothing is held in between.
        That is for slow work, such as drawing.
        """
        if not self._turn.acquire(timeout=LONGEST_QUEUE_S):
            raise Failure("too many readers are waiting for the journal")
        try:
            sleep(max(0, self._rest_until - monotonic()))
            if not self._path.is_file():
                yield None
                return
            with closing(_connect(untouched_uri(self._path))) as db:
                require_format(self._path, found := format_of(db))
                if not found:
                    yield None
                elif is_up_to_date(db):
                    self._copy = None
                    with self._in_one_transaction(db, consistent):
                        yield Journal(db)
                else:
                    yield Journal(self._copy_of(db))
        finally:
            self._turn.release()

    @contextmanager
    def _in_one_transaction(self, db: sqlite3.Connection, is_wanted: bool) -> Iterator[None]:
        if not is_wanted:
            yield
            return
        began = monotonic()
        db.set_progress_handler(lambda: monotonic() > began + LONGEST_READ_S, _STEPS_BETWEEN_CHECKS)
        db.execute("BEGIN")
        try:
            yield
        finally:
            self._rest_until = monotonic() + (monotonic() - began)

    def _copy_of(self, db: sqlite3.Connection) -> sqlite3.Connection:
        files, copy = self._file_stamps(), self._copy
        if copy and (copy.files == files or monotonic() < copy.keep_until):
            return copy.db
        began, time_s, new = monotonic(), clock_s(), _without_rates(db)
        migrate(new)
        self._complete(Journal(new))
        self._copy = _Copy(
            new, time_s, files, monotonic() + _REST_AFTER_COPY * (monotonic() - began)
        )
        if copy:
            copy.db.close()
        return new

    def _file_stamps(self) -> list[tuple[int, int]]:
        """They change with each commit."""
        stamps = []
        for path in (self._path, Path(f"{self._path}-wal")):
            try:
                found = path.stat()
            except FileNotFoundError:
                continue
            stamps.append((found.st_mtime_ns, found.st_size))
        return stamps


def _connect(uri: str) -> sqlite3.Connection:
    return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)


def _without_rates(db: sqlite3.Connection) -> sqlite3.Connection:
    """A copy in a temporary file. The rates are most of a journal, and no page shows them."""
    copy = _connect("")
    db.execute("BEGIN")
    copy.execute("BEGIN")
    parts = "SELECT type, name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%' ORDER BY rowid"
    for kind, name, definition in db.execute(parts).fetchall():
        copy.execute(definition)
        if kind == "table" and name != "pages":
            rows = db.execute(f"SELECT * FROM {name}")
            places = ", ".join("?" * len(rows.description))
            copy.executemany(f"INSERT INTO {name} VALUES ({places})", rows)
    copy.execute(f"PRAGMA user_version = {format_of(db)}")
    copy.execute("COMMIT")
    db.execute("COMMIT")
    return copy
