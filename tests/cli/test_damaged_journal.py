"""Whatever is wrong with a journal, the commands that read it say so in one line."""

import sqlite3
from contextlib import closing

import pytest

from pjoint.state.journal import FILE
from tests.support.desk import run, write_files


@pytest.fixture
def journal(tmp_path, capsys):
    assert run("replay", write_files(tmp_path / "files"), "--out", tmp_path, "--shifts", 0) == 0
    capsys.readouterr()
    return tmp_path / FILE


def test_one_that_is_cut_short_is_named(journal, capsys):
    journal.write_bytes(journal.read_bytes()[:9000])
    assert run("explain", "noise", "--state", journal.parent) == 1
    assert capsys.readouterr().err == f"pjoint: {journal}: database disk image is malformed\n"


def test_a_damaged_page_is_no_traceback(journal, capsys):
    with closing(sqlite3.connect(journal)) as db:
        query = "SELECT rootpage - 1, page_size FROM sqlite_master, pragma_page_size WHERE name = ?"
        number, size = db.execute(query, ("pairs",)).fetchone()
    with journal.open("r+b") as file:
        file.seek(number * size)
        file.write(b"\xff" * size)
    assert run("explain", "noise", "--state", journal.parent) == 1
    assert capsys.readouterr().err == "pjoint: the journal: database disk image is malformed\n"


def test_one_that_a_kill_left_empty_has_no_results_and_is_fit_for_a_daemon(tmp_path, capsys):
    (tmp_path / FILE).touch()
    assert run("explain", "noise", "--state", tmp_path) == 2
    assert "holds no results yet" in capsys.readouterr().err
    assert (tmp_path / FILE).read_bytes() == b""
    assert run("check", "--offline", "--state", tmp_path) == 0
