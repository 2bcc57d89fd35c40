"""An SQLite that is too old, simulated by its version number."""

import subprocess

import pytest

from tests.support.daemon import PYTHON, environment

AS_ON_DEBIAN_11 = """
import sqlite3, sys
sqlite3.sqlite_version, sqlite3.sqlite_version_info = "3.34.1", (3, 34, 1)
from pjoint.cli import main
sys.exit(main())
"""


@pytest.mark.parametrize("command", ["run", "check", "replay"])
def test_it_is_refused_in_one_line_at_the_start(kafka, tmp_path, command):
    (tmp_path / "t.csv").write_text("trigger_time,duration_s\n2024-03-01T00:00:00,1\n")
    options = ["t.csv", "--out=out"] if command == "replay" else ["--bootstrap", kafka.bootstrap]
    done = subprocess.run(
        [PYTHON, "-c", AS_ON_DEBIAN_11, command, *options],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "pjoint: this Python has SQLite 3.34.1, and pjoint needs 3.35 or later\n"
