import re
from typing import get_args

import pytest
from msgspec import structs

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.analysis.replay import replay
from pjoint.analysis.snapshot import Snapshot
from pjoint.errors import UsageError
from pjoint.views import display
from pjoint.views.explain import explain
from pjoint.views.report import page, subject
from pjoint_handlers import wire
from pjoint_handlers.alert import Flag
from pjoint_handlers.timescale import from_iso
from tests.support.rig import light_curve

SEEDS = """id,trigger_time,duration_s,snr,classification
=first,2017-11-06T11:56:52.670609,0.1,9,(GRB/TGF)2
second,2017-11-06T11:56:58,0.1,9,TGF
"""


def replayed(folder, seeds=SEEDS, **overrides):
    start_s = from_iso("2017-11-06T11:53:32.670609")
    rates = light_curve(2000, [(200, 3, 80)], start_s=start_s)
    (folder / "rates.json").write_bytes(wire.encode_rates(rates))
    (folder / "seeds.csv").write_text(seeds)
    rules = settings.load(shifts=0, **overrides).rules
    paths = folder / "rates.json", folder / "seeds.csv"
    replay(Inputs(paths, rules, None, None, None), rules, folder / "out")
    return Snapshot(folder / "out")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with replayed(tmp_path_factory.mktemp("explain")) as results:
        yield results


@pytest.mark.parametrize(
    ("wanted", "start"),
    [
        (
            "2017-11-06T11:56:52.671",
            "The nearest trigger is 0.000391 s earlier.\n\ngbm trigger =first",
        ),
        ("2017-11-06 11:56:57Z", "The nearest trigger is 1 s later.\n\ngbm trigger second"),
        ("2017-11-06T12:56:58+01:00", "gbm trigger second"),
        ("'=first", "gbm trigger =first"),
    ],
)
def test_a_rounded_time_finds_the_nearest_trigger(results, wanted, start):
    story = explain(results, wanted)
    assert story.startswith(start)
    assert story.count("gbm trigger") == 1


def test_a_trigger_far_away_is_only_named(results):
    with pytest.raises(UsageError, match=r"not arrived.*the nearest is at 2017-11-06T11:56:58"):
        explain(results, "2017-11-06T12:30")


def test_an_excluded_class_is_told_its_pattern_and_the_advice_works(results, tmp_path):
    assert 'It matches "*TGF*". Take that out' in explain(results, "second")
    story = explain(results, "=first")
    assert "GRB/TGF, which the paper leaves out too" in story
    assert 'Write "TGF*" in its place' in story
    with replayed(tmp_path, alerts={"exclude_classes": ["TGF*"]}) as changed:
        assert "Alerted" in explain(changed, "=first")
        assert "its class is among" in explain(changed, "second")


def test_the_search_and_each_flag_are_told_in_words(tmp_path):
    """The seed is too faint for the model, and the burst passes by its counted rate."""
    seeds = "id,trigger_time,duration_s,snr\nfaint,2017-11-06T11:56:52.670609,0.1,4.5\n"
    with replayed(tmp_path, seeds, alerts={"far_per_year": 100}) as results:
        story, (alert,) = explain(results, "faint"), results.alerts()
        page.write(subject.of_results(results, ""), tmp_path / "page.html")
    rates = alert.members[1]
    peak = f"search SNR {rates.search_snr:.1f} in {rates.search_duration_s:g} s, "
    peak += f"{rates.search_offset_s:+.3f} s from the seed"
    account, terminal = story.split("ALERT")
    assert re.search(
        r"fails the threshold of 0.5\n.*other times.*\n.*÷.* = .*\n"
        r".*chance.*\n.*passes the threshold of 100",
        account,
    )
    for text in (account, terminal, (tmp_path / "page.html").read_text("utf-8")):
        assert peak in text
        assert "the trigger is fainter than any" in text
        assert "p_joint is too low" in text
    chosen = structs.replace(rates, detectors=["n0", "n1"])
    assert display.member_search(chosen) == f"{peak}'s time, detectors n0 n1"


@pytest.mark.parametrize("flag", get_args(Flag))
def test_every_flag_has_its_words(flag):
    assert display.flag(flag).startswith(f"{flag}: ")
