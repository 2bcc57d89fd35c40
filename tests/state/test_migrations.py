"""Journals of the released formats. Rates are written into format 1 here, as it had them."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pjoint.rates.rings import Rates
from pjoint.settings.rules import RateSource
from pjoint.state.journal import FILE, Journal
from pjoint_handlers.messages import RateBlock
from tests.promises.stored import write_released_state

T0 = 3600 * 352_000  # an edge of the bins of every width
PRODUCTS_S = (0.064, 1.0, 1.6)

# Opens a journal, and dies once its rates are moved and SQLite has had to write some out.
KILLED = """
import os, signal, sys
from pathlib import Path
from pjoint.state import journal
from pjoint.state.migrations import from_1

def move_rates_and_die(db, move_rates=from_1.move_rates):
    db.execute("PRAGMA cache_size = 1")
    move_rates(db)
    os.kill(os.getpid(), signal.SIGKILL)

from_1.move_rates = move_rates_and_die
journal.Journal.open(Path(sys.argv[1]))
"""


# Likewise, with its tables renamed and half of its pairs rewritten.
KILLED_IN_2 = """
import os, signal, sys
from pathlib import Path
from pjoint.state import journal
from pjoint.state.migrations import from_2

def upgrade_and_die(db, left=[20], usual=from_2._by_statistic):
    def by_statistic(*row):
        left[0] -= 1
        return usual(*row) if left[0] else os.kill(os.getpid(), signal.SIGKILL)

    db.execute("PRAGMA cache_size = 1")
    from_2._by_statistic = by_statistic
    from_2.upgrade(db)

sys.modules["pjoint.state.migrations"]._STEPS[2] = upgrade_and_die
journal.Journal.open(Path(sys.argv[1]))
"""


def dump(folder):
    with closing(sqlite3.connect(folder / FILE)) as db:
        return db.execute("PRAGMA user_version").fetchone(), list(db.iterdump())


def write_format_1(folder, stretches, pruned_before_s=-np.inf):
    """Each stretch is (width, start, stop), in seconds from T0. A bin's counts are its number."""
    write_released_state(folder)
    pages = {}
    for width_s, *ends_s in stretches:
        bins = np.arange(*(round((T0 + end_s) / width_s) for end_s in ends_s))
        for number in np.unique(bins // 2048).tolist():
            empty = np.full(4096, np.array((np.nan, 0), "<f4, <u2"))
            within = bins[bins // 2048 == number] % 2048
            pages.setdefault((width_s, number), empty)["f0"][2 * within] = within
    with closing(sqlite3.connect(folder / FILE)) as db, db:
        for (width_s, number), slots in pages.items():
            start_s = number * 2048 * width_s
            live_s = width_s * int(np.count_nonzero(slots["f0"] >= 0))
            row = width_s, number, start_s, start_s, live_s, slots.tobytes()
            db.execute("INSERT INTO pages VALUES ('x', 'real', ?, ?, ?, ?, ?, ?)", row)
            db.execute(
                "INSERT INTO live VALUES ('x', 'real', ?, ?, ?)"
                " ON CONFLICT DO UPDATE SET live_s = live_s + excluded.live_s",
                (int(start_s / 3600), width_s, live_s),
            )
        db.execute("DELETE FROM pages WHERE partner = 'x' AND start_s < ?", (T0 + pruned_before_s,))


def rates_of(journal):
    source = RateSource(instrument="x", bin_widths_s=PRODUCTS_S)
    return Rates("x", source, 3600, journal.store().pages)


def live_s(folder):
    with closing(Journal.read(folder)) as journal:
        return rates_of(journal).live_s("real", T0 - 1e6, T0 + 1e6)


def all_products(*spans_s):
    return [(width_s, *span_s) for width_s in PRODUCTS_S for span_s in spans_s]


@pytest.mark.parametrize("pruned_before_s", [-np.inf, np.inf])
def test_the_live_time_of_three_products_is_corrected(tmp_path, pruned_before_s):
    write_format_1(tmp_path, all_products((0, 2400), (7200, 9600)), pruned_before_s)
    assert live_s(tmp_path) == pytest.approx(4800, abs=0.003)


def test_pruned_products_that_follow_each_other_both_count(tmp_path):
    write_format_1(tmp_path, [(1.0, 0, 72_000), (1.6, 72_000, 144_000)], np.inf)
    assert 144_000 - 3 * 3600 <= live_s(tmp_path) <= 144_000


@settings(max_examples=25)
@given(seed=st.integers(0, 10_000))
def test_pruned_live_time_errs_low(tmp_path_factory, seed):
    rng, folder, stretches = np.random.default_rng(seed), tmp_path_factory.mktemp("state"), []
    live = np.zeros(50_000, bool)
    for start_s, length_s in 8 * rng.integers(1, [5000, 500], (6, 2)):
        live[start_s : start_s + length_s] = True
        stretches += [(w, start_s, start_s + length_s) for w in rng.choice(PRODUCTS_S, 2).tolist()]
    write_format_1(folder, stretches, rng.uniform(0, 50_000))
    assert 0 < live_s(folder) <= live.sum() + 0.003


def test_pruned_rates_that_are_fed_again_count_once(tmp_path):
    write_format_1(tmp_path, [(1.0, 0, 8000)], np.inf)
    with closing(Journal.open(tmp_path)) as journal:
        rates, counts = rates_of(journal), np.ones(8000, "f4")
        rates.insert(RateBlock(instrument="x", start_s=T0, bin_width_s=1.0, counts=counts))
        rates.flush()
        journal.commit()
    assert live_s(tmp_path) == 8000


def test_a_kill_in_the_middle_of_the_migration_loses_nothing(tmp_path):
    killed, calm = tmp_path / "killed", tmp_path / "calm"
    killed.mkdir()
    write_format_1(killed, all_products((0, 8000)))
    shutil.copytree(killed, calm)
    assert subprocess.run([sys.executable, "-c", KILLED, killed]).returncode == -signal.SIGKILL
    assert (killed / f"{FILE}-wal").stat().st_size > 0
    shutil.copytree(killed, tmp_path / "left")
    assert dump(tmp_path / "left") == dump(calm)

    for folder in (killed, calm):
        with closing(Journal.open(folder)) as journal:
            window = rates_of(journal).window("real", 0.064, T0, T0 + 7999.95)
        np.testing.assert_array_equal(window.counts, (T0 * 1000 // 64 + np.arange(125_000)) % 2048)
    assert dump(killed) == dump(calm)


def test_a_kill_in_the_migration_from_format_2_loses_nothing(tmp_path):
    killed, calm = tmp_path / "killed", tmp_path / "calm"
    for folder in (killed, calm):
        write_released_state(folder, "223e472")
    done = subprocess.run([sys.executable, "-c", KILLED_IN_2, killed])
    assert done.returncode == -signal.SIGKILL
    assert (killed / f"{FILE}-wal").stat().st_size > 0
    shutil.copytree(killed, tmp_path / "left")
    assert dump(tmp_path / "left") == dump(calm)

    for folder in (killed, calm):
        with closing(Journal.open(folder)) as journal:
            assert journal.store().results.due(100) == []  # an upgrade is no news
    assert dump(killed) == dump(calm)


@pytest.mark.parametrize("release", ["65696f2", "223e472"])
def test_a_migrated_journal_has_the_tables_of_a_new_one(tmp_path, release):
    def layout(folder):
        with closing(Journal.open(folder)) as journal:
            columns = "SELECT m.name, c.* FROM sqlite_master m, pragma_{}_info(m.name) c"
            return {r for k in ("table", "index") for r in journal.db.execute(columns.format(k))}

    write_released_state(tmp_path, release)
    assert layout(tmp_path) == layout(tmp_path / "new")
