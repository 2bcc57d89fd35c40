"""The journal: one SQLite file in which inputs, offsets, results and the outbox commit together."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Literal

import msgspec

from pjoint.errors import Failure, UsageError
from pjoint.settings.rules import Rules
from pjoint.state.listing import Listing
from pjoint.state.migrations import format_of, migrate
from pjoint.state.schema import FORMAT, SCHEMA
from pjoint.state.store import Store
from pjoint.state.traffic import Offsets, Unsent
from pjoint.state.triggers import Triggers
from pjoint_models.model import Model

FILE = "journal.sqlite"
RUNNING_AT = "running_at_s"  # a fact: when its daemon was last known to run
_OLDEST_SQLITE = (3, 35)  # for RETURNING, and upserts that name no key


class Journal:
    """A transaction is always open, and nothing is safe, or may be sent, before `commit`."""

    def __init__(self, db: sqlite3.Connection, held: ExitStack | None = None) -> None:
        self.db, self._held = db, held or ExitStack()
        self.offsets, self.unsent = Offsets(db), Unsent(db)

    @classmethod
    def open(cls, folder: Path, owner: Literal["daemon", "replay"] = "daemon") -> "Journal":
        """Take sole charge of a folder's journal, which is made if there is none."""
        with ExitStack() as stack:
            stack.enter_context(locked(folder))
            try:
                db = stack.enter_context(closing(_connect(folder / FILE, "rwc")))
                cls(db)._prepare(owner)
            except sqlite3.Error as error:
                raise Failure(f"{folder / FILE}: {error}") from error
            if cls(db).fact("owner") != owner:
                raise UsageError(f"{folder} holds the results of a replay; choose another folder")
            return cls(db, stack.pop_all())

    @classmethod
    def read(cls, folder: Path) -> "Journal":
        """A snapshot, which a running daemon neither disturbs nor notices."""
        if not (folder / FILE).is_file():
            raise UsageError(f"{folder} is neither a state folder nor a replay's: it has no {FILE}")
        try:
            db = _up_to_date(_connect(folder / FILE, "ro"))
            db.execute("BEGIN")
        except sqlite3.Error as error:
            raise Failure(f"{folder / FILE}: {error}") from error
        return cls(db)

    def store(self) -> Store:
        return Store(self.db)

    def listing(self) -> Listing:
        return Listing(self.db)

    def commit(self) -> None:
        self.db.execute("COMMIT")
        self.db.execute("BEGIN")

    def rollback(self) -> None:
        self.db.rollback()
        self.db.execute("BEGIN")

    def try_writing(self) -> None:
        """Raises unless the disk has room for a usual commit."""
        self.save_fact("write_test", os.urandom(300_000))
        self.commit()
        self.save_fact("write_test", "")

    def close(self) -> None:
        """Drops whatever was not committed."""
        self.db.close()
        self._held.close()

    def compact(self) -> None:
        """Commit without the rates, which a finished replay no longer needs."""
        self.db.executescript("DELETE FROM pages; VACUUM; BEGIN")

    def fact(self, name: str, kind: Any = Any) -> Any:
        row = self.db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return msgspec.json.decode(row[0], type=kind) if row else None

    def has_fact(self, name: str) -> bool:
        return bool(self.db.execute("SELECT 1 FROM facts WHERE name = ?", (name,)).fetchone())

    def save_fact(self, name: str, value: object) -> None:
        self.db.execute("REPLACE INTO facts VALUES (?, ?)", (name, msgspec.json.encode(value)))

    def models(self) -> dict[str, Model]:
        return {name: Model(body) for name, body in self.db.execute("SELECT * FROM models")}

    def save_setup(self, rules: Rules, models: Mapping[str, Model]) -> None:
        """Keep what the results were made with, for whoever reads them."""
        self.save_fact("rules", rules)
        self.db.execute("DELETE FROM models")
        rows = ((name, model.encoded) for name, model in models.items())
        self.db.executemany("INSERT INTO models VALUES (?, ?)", rows)

    def size_bytes(self) -> int:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self.db.execute(query).fetchone()[0])

    def _prepare(self, owner: str) -> None:
        is_new = not format_of(self.db)
        if owner == "replay":  # a replay that stops is thrown away
            self.db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        elif is_new or self.fact("owner") == owner:
            self.db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                "PRAGMA journal_size_limit = 67108864"
            )
        self.db.executescript("PRAGMA foreign_keys = ON")
        if is_new:
            self.db.executescript(f"BEGIN; {SCHEMA} PRAGMA user_version = {FORMAT}")
            self.save_fact("owner", owner)
            self.commit()
        else:
            if self.fact("owner") == owner:
                migrate(self.db)
            self.db.execute("BEGIN")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other pjoints. The lock goes with the process, however that ends."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Failure(f"{folder}: another pjoint is already using this folder") from None
        yield
    finally:
        os.close(descriptor)


def require_sqlite() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        needed = ".".join(map(str, _OLDEST_SQLITE))
        raise UsageError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and pjoint needs {needed} or later"
        )


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    require_sqlite()
    uri = f"{path.resolve().as_uri()}?mode={mode}"
    try:
        if path.exists():
            # Without writing, since the journal may be a newer pjoint's.
            with closing(sqlite3.connect(untouched_uri(path), uri=True)) as db:
                require_format(path, format_of(db))
        return sqlite3.connect(uri, uri=True, isolation_level=None, cached_statements=256)
    except sqlite3.Error as error:
        if error.sqlite_errorname == "SQLITE_NOTADB":
            raise UsageError(
                f"{path} is damaged, or no journal; restore it from a backup"
            ) from None
        raise Failure(f"{path}: {error}") from error


def untouched_uri(path: Path) -> str:
    """For a short read that writes nothing to the folder.

    Only SQLite may ever open this file. Closing any other handle on it would drop the POSIX locks
    of every connection in this process, and another reader could then delete the write-ahead log.
    """
    # A log may hold a newer header than the file. `immutable` keeps a log from being made.
    how = "ro" if Path(f"{path}-wal").exists() else "ro&immutable=1"
    return f"{path.resolve().as_uri()}?mode={how}"


def is_up_to_date(db: sqlite3.Connection) -> bool:
    return format_of(db) == FORMAT and not Triggers(db).alerted_without_event()


def _up_to_date(db: sqlite3.Connection) -> sqlite3.Connection:
    """For reading: an earlier or empty journal is left alone, and a temporary copy is completed."""
    if is_up_to_date(db):
        return db
    with closing(db):
        db.backup(copy := sqlite3.connect("", isolation_level=None))
    if format_of(copy):
        migrate(copy)
    else:
        copy.executescript(SCHEMA)
    return copy


def require_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise UsageError(
            f"{path} has format {found}, newer than this pjoint's ({FORMAT}); upgrade pjoint"
        )
