"""Readers of a journal must leave its daemon free to write, and to empty its log."""

import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event
from time import sleep

import pytest

from pjoint.state import watching
from pjoint.state.journal import FILE, Journal
from pjoint.state.table import StorageError
from pjoint.state.watching import JournalWatch
from tests.promises.stored import write_released_state
from tests.support.daemon import until


def watch_of(folder):
    return JournalWatch(folder, complete=lambda _: None)


def test_the_log_is_emptied_while_twenty_readers_never_pause(tmp_path):
    watch, stop = watch_of(tmp_path), Event()

    def read():
        reads = 0
        while not stop.is_set():
            with watch.reading() as journal:
                reads += journal.has_fact("owner")
                sleep(0.005)
        return reads

    with closing(Journal.open(tmp_path)) as journal, ThreadPoolExecutor(20) as pool:
        journal.db.executescript("PRAGMA synchronous = OFF; BEGIN")
        readers = [pool.submit(read) for _ in range(20)]
        for _ in range(400):  # 40 MB in all
            journal.db.execute("REPLACE INTO facts VALUES ('x', ?)", (os.urandom(100_000),))
            journal.commit()
            sleep(0.001)
        stop.set()
        assert sum(reader.result() for reader in readers) >= 20
        assert (tmp_path / f"{FILE}-wal").stat().st_size < 20e6  # it is emptied from 4 MB on


def test_a_read_that_goes_on_is_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "LONGEST_READ_S", 0.05)
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    Journal.open(tmp_path).close()
    with pytest.raises(StorageError, match="interrupted"), watch_of(tmp_path).reading() as journal:
        journal.db.execute(endless)


def test_a_stopped_daemons_folder_gets_no_new_file_and_the_daemon_can_start_during_a_read(tmp_path):
    Journal.open(tmp_path).close()
    with watch_of(tmp_path).reading() as journal:
        assert journal.fact("owner") == "daemon"
        assert [path.name for path in tmp_path.iterdir()] == [FILE]
        with closing(Journal.open(tmp_path)) as daemons:
            daemons.try_writing()


def test_an_earlier_releases_journal_is_copied_without_rates_and_again_when_it_changes(
    tmp_path, monkeypatch
):
    def seen():
        with watch.reading() as journal:
            assert journal.db.execute("SELECT count(*) FROM pages").fetchone() == (0,)
            return journal.fact("late")

    monkeypatch.setattr(watching, "_REST_AFTER_COPY", 0)
    write_released_state(tmp_path, "223e472")
    watch = watch_of(tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE, isolation_level=None)) as its_daemon:
        assert its_daemon.execute("SELECT count(*) FROM pages").fetchone() > (0,)
        assert seen() is None
        first_s = watch.copied_at_s
        assert (seen(), watch.copied_at_s) == (None, first_s)
        its_daemon.execute("INSERT INTO facts VALUES ('late', '1')")
        until(seen, "a new copy", 5)
