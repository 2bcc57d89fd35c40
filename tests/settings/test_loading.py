import re
from pathlib import Path

import msgspec
import pytest

from pjoint import settings
from pjoint.errors import UsageError
from pjoint.settings.rules import Alerting, Pairing, RateSource, Stream


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "pjoint.toml").write_text(text, encoding)
    return settings.load(tmp_path / "pjoint.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_changes_only_what_it_names(tmp_path, encoding):
    chosen = load(tmp_path, "shifts = 3\n[streams.gbm]\nrate_per_year = 10\n", encoding)
    assert (chosen.shifts, chosen.streams["gbm"].rate_per_year) == (3, 10)
    assert chosen.streams["gbm"].instrument == "Fermi-GBM"
    assert chosen.pairings == settings.load().pairings


def test_pairings_replace_the_defaults_and_may_list_several_streams(tmp_path):
    text = '[[pairings]]\nseed = "gbm"\npartner = ["svom-grm", "ep-wxt"]\nmodel = "mine.json"'
    pairings = load(tmp_path, text).pairings
    assert [pairing.name for pairing in pairings] == ["gbm:svom-grm", "gbm:ep-wxt"]
    assert pairings[0].model == str(tmp_path / "mine.json")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("shift = 1", "did you mean `shifts`"),
        ("[alerts]\npjoint = 0.7", "did you mean `alerts.p_joint`"),
        ("[streams.gbm]\nrate_per_yaer = 1", "did you mean `streams.gbm.rate_per_year`"),
        ("[input]\nshifts = 1", "`shifts`, above the first"),
        ('bootstrap = "localhost:9092"', "did you mean `input.bootstrap`"),
        ('[[pairings]]\nseed = "gmb"\npartner = "bat-rates"', "did you mean `gbm`"),
        ('[[pairings]]\nseed = "gbm"\npartner = "gbm-onboard"', "an instrument with itself"),
        ("[alerts]\np_joint = 50", "`alerts.p_joint` must be a number, above 0 and at most 1$"),
        ('name = "my site"', "`name` must be a name like my-site: up to 64 lower-case letters"),
        ('[streams."My Own"]', "`My Own` in `streams` must be a name like"),
        ('[topics]\nalerts = "alertes reçues"', "`topics.alerts` must be a topic's name of"),
        ('[topics]\nalerts = "reçues"', "`topics.alerts` must be a topic's name of"),
        ('shifts = "3"', "`shifts` must be a whole number, at least 0 and at most 1000"),
        (
            '[streams.gbm]\ntime_marks = "center"',
            '`streams.gbm.time_marks` must be one of "centre"',
        ),
        ("[rates.bat-rates]\nbin_widths_s = 1", "a list of 1 or more items, each a number"),
        ('[pairings]\nseed = "gbm"', r"each under `\[\[pairings\]\]`"),
        ('[[pairings]]\nseed = []\npartner = "bat-rates"', "an empty list of seeds"),
        ("shifts = " + "9" * 5000, "thousands of digits"),
        ("max_waiting_seeds = 0x" + "f" * 17, "too large a number"),
        ("ring_h = nan", "ring_h"),
        ("[streams.new]\nrate_per_year = 1", "`streams.new.instrument` is missing"),
        ('[topics]\nalerts = "pjoint.triggers"', "a name of its own"),
        ("pairings = []", "no pairings"),
        ("shifts = ", "line 1|end of document"),
    ],
    ids=lambda value: value[:40],
)
def test_a_wrong_setting_is_refused_with_what_to_mend(tmp_path, text, cause):
    with pytest.raises(UsageError, match=rf"pjoint.toml: .*({cause})"):
        load(tmp_path, text)


def test_an_unknown_code_page_is_refused_in_a_value_but_not_in_a_comment(tmp_path):
    assert load(tmp_path, "shifts = 3 # сдвиги", "cp1251").shifts == 3
    with pytest.raises(UsageError, match=r"`gcn\.client_secret_file` is in an unknown code page"):
        load(tmp_path, '[gcn]\nclient_secret_file = "пароль"', "cp1251")


def test_the_rules_that_are_stored_hold_no_secret(tmp_path):
    chosen = load(tmp_path, '[gcn]\nclient_id = "me"\nclient_secret = "hunter2"')
    assert b"hunter2" not in msgspec.json.encode(chosen.rules)


def test_the_manual_names_every_setting():
    manual = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    tables = (
        settings.Settings,
        settings.Cluster,
        settings.Topics,
        Alerting,
        Stream,
        RateSource,
        Pairing,
    )
    names = {name for table in tables for name in table.__struct_fields__}
    assert {name for name in names if not re.search(rf"[`\[]{name}[`\].]", manual)} == set()


def test_one_pairing_can_be_changed_or_added_without_restating_the_others(tmp_path):
    (path := tmp_path / "pjoint.toml").write_text(
        '[[more_pairings]]\nseed = "lvk"\npartner = "gbm-rates"\nwide_scan_s = [-60, 60]\n'
        '[[more_pairings]]\nseed = "gbm"\npartner = ["gecam", "svom-grm"]\npadding_s = 5\n'
    )
    usual, found = settings.load(), settings.load(path)
    *kept, gecam, grm = found.pairings
    changed = [(was, now) for was, now in zip(usual.pairings, kept, strict=True) if was != now]
    ((was, now),) = changed
    assert (now.name, now.wide_scan_s, now.scan_s) == ("lvk:gbm-rates", (-60, 60), was.scan_s)
    assert [(p.name, p.padding_s) for p in (gecam, grm)] == [("gbm:gecam", 5), ("gbm:svom-grm", 5)]


def test_earlier_settings_that_use_the_name_of_the_results_topic_keep_their_meaning():
    assert settings.load().results_topic == "pjoint.results"
    assert settings.load(topics={"alerts": "pjoint.results"}).results_topic is None
    assert settings.load(topics={"results": False}).results_topic is None
    with pytest.raises(UsageError, match="a name of its own"):
        settings.load(topics={"results": "pjoint.alerts"})
