import json

import pytest

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Position, Retraction, Trigger
from pjoint_handlers.notices import HEARTBEAT_TOPIC, Notice, read_notice
from tests.support.notices import subthreshold, svom, svom_retraction, voevent

TIME, TIME_S = "2017-08-17T12:41:04.4Z", 1187008882.4
SUBTHRESHOLD = subthreshold(7, TIME, 0.192, 10, -20, 8)


def report(value):
    (only,) = read_notice(value).reports
    return only


def gbm(packet_type, position=(10, 20, 5), **params):
    return report(voevent(packet_type, TIME, {"TrigID": 7} | params, position))


def unified(instrument, **fields):
    return json.dumps(
        {"instrument": instrument, "id": ["7"], "trigger_time": TIME} | fields
    ).encode()


def test_subthreshold_notice_has_a_position_and_no_snr():
    trigger = Trigger(
        stream="gbm-subthreshold",
        id="7",
        time_s=TIME_S,
        duration_s=0.192,
        position=Position(10, -20, 8, 0.68, True),
        issued_s=TIME_S,
    )
    assert read_notice(SUBTHRESHOLD) == Notice(
        "gcn.classic.voevent.FERMI_GBM_SUBTHRESH", (trigger,)
    )


def test_either_mark_of_a_test_is_enough():
    assert report(subthreshold(7, TIME, role="test")).tense == "test"
    assert gbm(111, Trigger_ID={"Test_Submission": "true"}).tense == "test"
    assert gbm(119).tense == "test"


def test_onboard_stages_outrank_sequence_numbers():
    best_last = [
        gbm(110, Sequence_Num=68),
        gbm(111, Sequence_Num=2),
        gbm(111, Sequence_Num=5000),
        gbm(112, Sequence_Num=0),
        gbm(115, Sequence_Num=0),
        gbm(111, Trigger_ID={"Def_NOT_a_GRB": "true"}),
    ]
    numbers = [trigger.record_number for trigger in best_last]
    assert numbers == sorted(set(numbers))
    assert [trigger.classification for trigger in best_last[-2:]] == ["GRB", "NOT_GRB"]


def test_localizations_do_not_revise_the_triggers_interval():
    flight = gbm(111, Trig_Timescale=4.096, Data_Signif=17)
    ground = gbm(112, Data_Integ=2.048, Burst_Signif=7)
    assert {flight.duration_s, flight.snr, ground.duration_s, ground.snr} == {None}


@pytest.mark.parametrize(
    ("index", "name"),
    [(2, "LOCLPAR"), (4, "GRB"), (7, "DISTPAR"), (8, "SFLARE"), (19, "TGF"), (15, "UNCERT")],
)
def test_flight_class_has_the_catalogs_spelling(index, name):
    assert gbm(111, Most_Likely_Index=index).classification == name


@pytest.mark.parametrize("position", [None, (0, 0, 0), (0, 0, 5), (10, 20, 0), (10, 20, -1)])
def test_placeholder_is_no_position(position):
    assert gbm(112, position).position is None


def test_zero_right_ascension_is_a_position():
    assert gbm(112, (0, 35, 5)).position == Position(0, 35, 5, 0.68, False)


def test_bats_verdict_outranks_its_other_notices():
    quick, full = (report(voevent(kind, TIME, {"TrigID": 7})) for kind in (97, 61))
    verdict = report(voevent(61, TIME, {"TrigID": 7}, retracts=["ivo://example.org/swift#7"]))
    assert quick.record_number < full.record_number < verdict.record_number
    assert verdict.classification == "NOT_GRB"


def test_name_repeated_in_another_group_is_not_confused():
    params = {
        "Svom_Identifiers": {"Burst_Id": "sb1"},
        "Detection_Info": {"SNR": 9},
        "Other": {"SNR": 1, "Burst_Id": "sb2"},
    }
    trigger = report(voevent(201, TIME, params))
    assert (trigger.id, trigger.snr) == ("sb1", 9)


def test_eclairs_slew_notice_revises_its_wakeup():
    wakeup, known, slewing, staying = (
        report(svom("eclairs", "sb1", TIME, packet_type=kind)) for kind in (202, 203, 204, 205)
    )
    assert wakeup.record_number < slewing.record_number == staying.record_number
    assert (known.classification, slewing.classification) == ("TRANSNT", None)


@pytest.mark.parametrize("instrument", ["grm", "eclairs"])
def test_svom_retraction_withdraws_what_it_cites(instrument):
    retraction = Retraction(stream=f"svom-{instrument}", id="sb1")
    topic = f"gcn.notices.svom.voevent.{instrument}"
    assert read_notice(svom_retraction(instrument, "sb1")) == Notice(topic, (retraction,))


def test_guano_always_follows_something():
    assert report(unified("BAT-GUANO", follow_up_event="Fermi 1")).follows == "Fermi 1"
    assert report(unified("BAT-GUANO")).follows == "unknown"


def test_guano_retraction_withdraws_its_trigger():
    value = unified("BAT-GUANO", alert_type="retraction")
    assert report(value) == Retraction(stream="bat-guano", id="7")


def test_wxt_needs_no_type_tense_or_duration():
    value = unified("WXT", image_snr=7, ra=1, dec=2, ra_dec_error=0.05)
    position = Position(1, 2, 0.05, 0.9, True)
    assert report(value) == Trigger(
        stream="ep-wxt", id="7", time_s=TIME_S, snr=7, position=position
    )


def test_a_notice_without_an_id_gets_one_from_its_time():
    assert report(unified("WXT", id=None)).id == "20170817T124104.400"
    assert report(unified("WXT", id=[], alert_type="retraction")).id == "20170817T124104.400"
    assert report(unified("WXT", id=[1709])).id == "1709"


@pytest.mark.parametrize("unknown", [0, -1])
def test_zero_or_less_is_unknown_in_both_kinds_of_notice(unknown):
    fields = dict.fromkeys(("image_duration", "image_snr", "ra_dec_error"), unknown)
    for value in (
        unified("WXT", ra=1, dec=2, **fields),
        unified("WXT", ra=-999, dec=-999, **fields | {"ra_dec_error": [unknown]}),
        svom("eclairs", "sb1", TIME, unknown, 1, 2, unknown, snr=unknown),
    ):
        trigger = report(value)
        assert (trigger.duration_s, trigger.snr, trigger.position) == (None, None, None)


def test_letter_case_is_ignored():
    usual = unified("WXT", ra=1, dec=2, alert_tense="test")
    assert report(unified("wxt", RA=1, Dec=2, alert_tense="Test")) == report(usual)
    assert report(usual.replace(b'"id"', b'"ID"')) == report(usual)
    assert report(unified("BAT-GUANO", alert_type="Retraction")).__class__ is Retraction
    assert report(SUBTHRESHOLD.replace(b"Trans_Duration", b"TRANS_DURATION")).duration_s == 0.192
    assert gbm(111, Def_Not_a_GRB="True").classification == "NOT_GRB"


def test_an_update_without_a_number_outranks_its_first_notice():
    assert report(unified("BAT-GUANO", alert_type="update")).record_number == 2


@pytest.mark.parametrize("time", ["2024-07-25T15:50:35.792451Z", "2024-07-25T15:50:35Z"])
def test_heartbeat_is_recognised(time):
    schema = "https://gcn.nasa.gov/schema/v4.1.0/gcn/notices/core/Alert.schema.json"
    notice = read_notice(json.dumps({"$schema": schema, "alert_datetime": time}).encode())
    assert notice == Notice(HEARTBEAT_TOPIC, passed_over="a heartbeat, not a trigger")


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (voevent(63, "2017-02-30T99:00:00", {}), "light curve"),
        (voevent(999, TIME, {}), "unknown packet type 999"),
        (b"<VOEvent/>", "without a packet type"),
        (subthreshold(7, TIME, role="utility"), "role"),
        (voevent(219, TIME, {}, retracts=["ivo://org.svom/fsc#sb1_mxt-initial"]), "no GRM or"),
        (unified("IceCube", ra="north"), "unknown kind"),
        (unified("WXT", alert_tense="planned"), "planned"),
        (unified("WXT", alert_type="subsequent"), "recurrence"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_trigger_is_passed_over_with_a_reason(value, reason):
    notice = read_notice(value)
    assert notice.reports == ()
    assert reason in notice.passed_over


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "empty"),
        (b"Some words", "neither a VOEvent nor"),
        (b"TITLE:           GCN/FERMI NOTICE", "GCN's text format"),
        (b"<html/>", "not a VOEvent"),
        (SUBTHRESHOLD[:-20], "malformed at line 10"),
        (b"<!DOCTYPE VOEvent><VOEvent/>", "DTD"),
        (b'<!DOCTYPE a [<!ENTITY e SYSTEM "absent.txt">]><VOEvent>&e;</VOEvent>', "DTD"),
        (b"<VOEvent>&e;</VOEvent>", "undefined entity"),
        (subthreshold(7, "2017-08-17T25:41:04"), "ISOTime .* not a possible time"),
        (subthreshold(7, "1968-05-24T00:00:00"), "before 1990"),
        (SUBTHRESHOLD.replace(b"ISOTime", b"Other"), "no ISOTime"),
        (subthreshold("", TIME), "Trans_Num is missing"),
        (subthreshold("7" * 129, TIME), "not an id"),
        (subthreshold(7, TIME, "nan"), "Trans_Duration is 'nan'"),
        (subthreshold(7, TIME, "0,192"), "Trans_Duration is '0,192'"),
        (subthreshold(7, TIME, 3601), "Trans_Duration is '3601'"),
        (subthreshold(7, TIME, 1, 10, 91, 5), "declination"),
        (SUBTHRESHOLD.replace(b'"deg"', b'"rad"'), "unit"),
        (voevent(1.5, TIME, {}), "whole number"),
        (voevent(219, TIME, {}), "cites no notice"),
        (unified("WXT", trigger_time=None), "no `trigger_time`"),
        (unified("WXT", id=[""]), r"\$.id"),
        (unified("WXT")[:-1], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_notice_is_refused_with_its_cause(value, cause):
    with pytest.raises(BadMessage, match=cause):
        read_notice(value)


def test_impossible_date_of_issue_does_not_cost_the_trigger():
    trigger = report(SUBTHRESHOLD.replace(b"<Date>2017-08", b"<Date>2017-13"))
    assert (trigger.time_s, trigger.issued_s) == (TIME_S, None)
    assert report(unified("WXT", alert_datetime="2017-13-01T00:00:00Z")).issued_s is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "value", [SUBTHRESHOLD.replace(b"<Who>", b"<Who>NAME"), unified("WXT", contact="NAME")]
)
def test_saved_file_reads_like_the_message(value, encoding):
    text = "\r\n" + value.decode().replace("\n", "\r\n").replace("NAME", "Zoé")
    assert read_notice(text.encode(encoding)) == read_notice(value)
