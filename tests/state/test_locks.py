"""POSIX drops all of a process's locks on a file when it closes any one handle on it."""

import subprocess
import sys
from contextlib import closing

from pjoint.state.journal import FILE, Journal

# The last connection to close deletes the write-ahead log, unless a lock says that it is not last.
OPEN_AND_CLOSE = """
import sqlite3, sys
db = sqlite3.connect(sys.argv[1])
print(db.execute("SELECT count(*) FROM facts WHERE name = 'late'").fetchone()[0])
db.close()
"""


def test_reading_a_journal_in_the_process_that_writes_it_loses_no_commit(tmp_path):
    def seen_by_another_process():
        command = sys.executable, "-c", OPEN_AND_CLOSE, tmp_path / FILE
        return int(subprocess.run(command, capture_output=True, check=True).stdout)

    with closing(Journal.open(tmp_path)) as journal:
        journal.commit()
        Journal.read(tmp_path).close()
        assert seen_by_another_process() == 0
        assert (tmp_path / f"{FILE}-wal").exists()
        journal.save_fact("late", 1)
        journal.commit()
        assert seen_by_another_process() == 1
