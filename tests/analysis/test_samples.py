"""The live time of a sample that is gathered from several replays or tables."""

import shutil

import pytest

from pjoint import settings
from pjoint.analysis import samples
from pjoint.analysis.inputs import Inputs
from pjoint.analysis.replay import replay
from pjoint_handlers import wire
from pjoint_handlers.timescale import to_iso
from tests.support.rig import T0, light_curve


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """The pairs.csv of three replays of the same rates, which are dead from 3,000 to 4,000 s."""
    folder, rates = tmp_path_factory.mktemp("replays"), light_curve(9000, width_s=1.0)
    rates.counts[3000:4000] = 0
    (folder / "rates.json").write_bytes(wire.encode_rates(rates))
    rules = settings.load(shifts=2).rules
    for name, times_s in {"a": (1000, 5000), "b": (2000, 6000), "c": (7000, 8000)}.items():
        rows = [f"{name}{at_s},{to_iso(T0 + at_s)},1,9" for at_s in times_s]
        (folder / f"{name}.csv").write_text("\n".join(["id,trigger_time,duration_s,snr", *rows]))
        replay(Inputs([folder / "rates.json", folder / f"{name}.csv"], rules), rules, folder / name)
    return {name: folder / name / "pairs.csv" for name in "abc"}


def live_s(*paths):
    return pytest.approx(samples.from_pairs(paths, None).live_s, abs=0.003)


def test_replays_of_the_same_rates_have_the_union_of_their_live_times(tables):
    assert live_s(tables["a"], tables["b"]) == 4000
    assert live_s(*tables.values()) == 5000
    assert live_s(tables["a"]) == samples.from_state(tables["a"].parent, None).live_s == 3000


def test_tables_without_journals_count_the_time_that_they_share_once(tables, tmp_path):
    alone = {name: shutil.copy(path, tmp_path / f"{name}.csv") for name, path in tables.items()}
    assert live_s(*alone.values()) == 0.65 * 6000
    assert live_s(tables["a"], alone["b"]) == 3000 + 0.65 * 1000
