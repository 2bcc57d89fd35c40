"""GBM's notices in JSON give the trigger that its VOEvents give."""

import json
import random
from itertools import permutations

import pytest
from msgspec.structs import replace

from pjoint import settings
from pjoint.values.triggers import merged
from pjoint_handlers.kinds import read_reports
from pjoint_handlers.messages import Position, Retraction
from pjoint_handlers.notices import read_notice
from pjoint_handlers.timescale import from_iso
from tests.support.notices import unified, voevent

TIME = "2024-08-24T02:14:40.43"
TOPICS = ("gcn.notices.fermi.gbm", "gcn.notices.fermi.gbm.trigger")
PLACE = {"ra": 40, "dec": 20, "ra_dec_error": 5}


def notice(subtype, record=1, **fields):
    kind = "initial" if subtype == "INITIAL_ALERT" else "update"
    common = {"id": ["bn240824094", "746158485"], "trigger_time": TIME, "alert_type": kind}
    fields = common | {"subtype": subtype, "record_number": record, "alert_datetime": TIME} | fields
    return unified("fermi/gbm/trigger", mission="Fermi", instrument="GBM", **fields)


def classic(packet_type, position=None, **params):
    return voevent(packet_type, TIME, {"TrigID": 746158485, **params}, position)


def read(value, *args):
    (report,) = read_notice(value, *args).reports
    return report


def test_each_stage_is_read_as_its_voevent():
    later = {"rate_snr": 14.8, "rate_duration": 4.096, **PLACE}
    for in_json, in_xml in [
        (
            notice("INITIAL_ALERT", rate_snr=4.9, rate_duration=2.048),
            classic(110, Sequence_Num=1, Trig_Signif=4.9, Trig_Dur=2.048),
        ),
        (
            notice("FLIGHT_POSITION", 2, classification={"GRB": 0.8, "TGF": 0.1}, **later),
            classic(111, (40, 20, 5), Sequence_Num=2, Most_Likely_Index=4),
        ),
        (notice("GROUND_POSITION", 5, **later), classic(112, (40, 20, 5), Sequence_Num=5)),
        (notice("FINAL_POSITION", 7, **later), classic(115, (40, 20, 5), Sequence_Num=7)),
        (
            notice("", 8, alert_type="retraction"),
            classic(111, Sequence_Num=8, Def_NOT_a_GRB="true"),
        ),
    ]:
        assert read(in_json) == read(in_xml)
        assert read_reports(in_json) == (read(in_xml),)  # on the triggers topic too


@pytest.mark.parametrize(
    ("name", "is_excluded"),
    [
        *((name, True) for name in ("SOLAR_FLARE", "LOCAL_PARTICLES", "BELOW_HORIZON", "TGF")),
        ("Distant Particles", True),
        *((name, False) for name in ("GRB", "GENERIC_SGR", "UNRELIABLE_LOCATION", "SOMETHING_NEW")),
    ],
)
def test_the_classes_that_are_no_burst_are_excluded(name, is_excluded):
    trigger = read(notice("FLIGHT_POSITION", 2, classification={name: 0.9, "CYG_X1": 0.1}))
    assert settings.load().alerts.excludes(trigger.classification) == is_excluded


def test_the_latest_flight_position_stands_whichever_form_it_came_in():
    early = classic(111, (10, 10, 9), Sequence_Num=45, Most_Likely_Index=8)
    late = {"alert_datetime": "2024-08-24T02:15:13", "classification": {"GRB": 1}, **PLACE}
    for order in permutations(map(read, (early, notice("FLIGHT_POSITION", 4, **late)))):
        assert (merged(order).classification, merged(order).position.ra_deg) == ("GRB", 40)


def test_a_retraction_without_a_time_withdraws_the_trigger():
    value = notice("", alert_type="retraction", trigger_time=None)
    assert read(value) == Retraction(stream="gbm-onboard", id="746158485")


def test_a_subthreshold_notice_is_no_onboard_trigger():
    value = unified(
        "fermi/gbm/trigger", id="7", trigger_time=TIME, reliability="MED", rate_duration=1, **PLACE
    )
    in_xml = voevent(131, TIME, {"Trans_Num": 7, "Trans_Duration": 1}, (40, 20, 5))
    assert read(value) == replace(read(in_xml), issued_s=None)


@pytest.mark.parametrize("topic", TOPICS)
def test_either_topic_is_read_and_tells_a_notice_without_a_schema(topic):
    assert topic in settings.load().topics.notices
    bare = json.dumps(json.loads(notice("INITIAL_ALERT")) | {"$schema": None}).encode()
    assert read(bare, (), topic).stream == "gbm-onboard"


@pytest.mark.parametrize("stream", ["gbm-onboard", "mine"])
@pytest.mark.parametrize("topic", TOPICS)
def test_settings_that_added_the_topic_themselves_still_choose_its_stream(tmp_path, topic, stream):
    table = f'[streams.{stream}]\ninstrument = "Fermi-GBM"\nrate_per_year = 9\ntopic = "{topic}"'
    (tmp_path / "pjoint.toml").write_text(table)
    added = settings.load(tmp_path / "pjoint.toml").unified_topics
    value = notice("FLIGHT_POSITION", 2, rate_snr=9, classification={"SOLAR_FLARE": 1})
    trigger = read(value, added, topic)
    assert (trigger.stream, trigger.snr, trigger.classification) == (stream, None, "SFLARE")


def test_gcns_seven_examples_are_one_trigger_in_any_order(data):
    paths = sorted(data.glob("schemas/gcn/notices/fermi/gbm/*.example.json"))
    reports = [read(path.read_bytes()) for path in paths]
    (trigger,) = {merged(random.Random(seed).sample(reports, 7)) for seed in range(20)}
    assert (trigger.stream, trigger.id) == ("gbm-onboard", "745121685")
    assert (trigger.snr, trigger.duration_s, trigger.classification) == (4.9, 2.048, "GRB")
    assert trigger.position == Position(29.24, -63.62, 1, 0.68, False)


def test_a_first_notice_without_a_subtype_is_the_alert(cases):
    trigger = read((cases / "notices/gbm-json-notice.json").read_bytes())
    assert (trigger.stream, trigger.id, trigger.snr) == ("gbm-onboard", "531662214", 6.1)
    assert trigger.time_s == pytest.approx(from_iso("2017-11-06T11:56:49.27"), abs=1e-6)
