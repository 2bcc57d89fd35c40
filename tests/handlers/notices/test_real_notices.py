"""Every real notice, against values picked from its text without the readers' help."""

import json
import re
from collections import Counter

import pytest
from msgspec.structs import astuple

from pjoint_handlers.messages import Position, Retraction
from pjoint_handlers.notices import TOPICS, read_notice
from pjoint_handlers.timescale import from_iso, from_unix

TJD_OF_1970 = 587

# By a part of the IVORN: topic, stream, id, duration, SNR, containment, systematic included.
GBM, BAT = (0.68, False), (0.9, False)
KINDS = {
    "GBM_SubThresh": (
        "SUBTHRESH",
        "gbm-subthreshold",
        "Trans_Num",
        "Trans_Duration",
        "",
        0.68,
        True,
    ),
    "GBM_Alert": ("GBM_ALERT", "gbm-onboard", "TrigID", "Trig_Dur", "Trig_Signif", *GBM),
    "GBM_Flt_Pos": ("GBM_FLT_POS", "gbm-onboard", "TrigID", "", "", *GBM),
    "GBM_Gnd_Pos": ("GBM_GND_POS", "gbm-onboard", "TrigID", "", "", *GBM),
    "GBM_Fin_Pos": ("GBM_FIN_POS", "gbm-onboard", "TrigID", "", "", *GBM),
    "GBM_Test_Pos": ("GBM_POS_TEST", "gbm-onboard", "TrigID", "", "", *GBM),
    "BAT_GRB_Pos": ("POS_ACK", "bat-triggers", "TrigID", "Integ_Time", "Rate_Signif", *BAT),
    "BAT_QuickLook": ("QL_POS", "bat-triggers", "TrigID", "", "Rate_Signif", *BAT),
    "BAT_GRB_Test": ("GRB_POS_TEST", "bat-triggers", "TrigID", "Integ_Time", "Rate_Signif", *BAT),
    "grm-trigger": ("voevent.grm", "svom-grm", "Burst_Id", "Timescale", "SNR", 0.9, False),
    "eclairs-wakeup": (
        "voevent.eclairs",
        "svom-eclairs",
        "Burst_Id",
        "Timescale",
        "SNR",
        0.9,
        True,
    ),
}
PASSED_OVER = {
    "heartbeat": "a heartbeat",
    "1118357_GRB_LC": "a light curve",
    "KNOWN_SRC_type141": "a known source",
    "SWIFT_Point_Dir_Change": "a pointing direction",
}
BOTH = ("svom-grm", "svom-eclairs")
RETRACTED = {
    "eclairs_304": ("sb26030408", ("svom-eclairs",)),
    "grm_286": ("sb26020402", BOTH),
    "grm_287": ("sb26020303", BOTH),
    "grm_342": ("sb26043009", BOTH),
    "grm_347": ("sb26050405", BOTH),
}
UNUSUAL_CLASSES = {
    "fermi_gbm_flt_pos_8513": "UNRELOC",
    "fermi_gbm_pos_test_9174": "DISTPAR",
    "fermi_gbm_pos_test_9177": "DISTPAR",
    "SWIFT02": "TRANSNT",
    "BAT_GRB_Pos_511611-746": "TRANSNT",
    "SWIFT_Lost_starlock": "NOT_GRB",
}
USUALLY_GRB = {"GBM_Flt_Pos", "GBM_Fin_Pos", "BAT_GRB_Pos", "BAT_GRB_Test"}


def check_voevent(path, notice):
    text = path.read_text()

    def param(name):
        tag = re.search(rf'<Param\s[^>]*name="{name}"[^>]*>', text)
        return tag and re.search(r'value="([^"]*)"', tag[0])[1]

    def element(name):
        return float(found[1]) if (found := re.search(rf"<{name}[^>]*>([^<]*)", text)) else 0

    (kind,) = (kind for kind in KINDS if kind in re.search(r'ivorn="([^"]*)"', text)[1])
    topic, stream, id_name, duration, snr, *errors = KINDS[kind]
    (trigger,) = notice.reports
    assert notice.topic.endswith(topic)
    assert (notice.topic in TOPICS) == ("TEST" not in topic)
    assert (trigger.stream, trigger.id) == (stream, param(id_name))
    assert trigger.duration_s == (float(param(duration)) if duration else None)
    assert trigger.snr == (float(param(snr)) or None if snr else None)
    assert trigger.tense == ("test" if 'role="test"' in text else "current")
    usual = "GRB" if kind in USUALLY_GRB else None
    assert trigger.classification == UNUSUAL_CLASSES.get(path.stem, usual)

    # The reader takes ISOTime; these Params state the time a second way.
    if start := param("Time_Window_Start"):
        time_s = from_iso(start)
    else:
        day, second = param(r"\w+_TJD"), param(r"\w+_SOD")
        time_s = from_unix((int(day) - TJD_OF_1970) * 86_400 + float(second))
    assert trigger.time_s == pytest.approx(time_s, abs=0.011, rel=0)
    assert 0 < trigger.issued_s - trigger.time_s < 7 * 3600

    if element("Error2Radius") > 0 and path.stem != "SWIFT_Lost_starlock":
        circle = map(element, ("C1", "C2", "Error2Radius"))
        assert astuple(trigger.position) == (*circle, *errors, None, None)
    else:
        assert trigger.position is None


def check_wxt(path, notice):
    fields = json.loads(path.read_bytes())
    (trigger,) = notice.reports
    assert notice.topic == "gcn.notices.einstein_probe.wxt.alert"
    assert (trigger.id, trigger.snr) == (fields["id"][0], fields["image_snr"])
    assert (trigger.duration_s, trigger.tense) == (None, "current")
    assert trigger.time_s == pytest.approx(from_iso(fields["trigger_time"]), abs=1e-6, rel=0)
    circle = fields["ra"], fields["dec"], fields["ra_dec_error"]
    assert trigger.position == Position(*circle, 0.9, True)


def test_every_notice_is_read_rightly_or_passed_over_for_a_reason(data):
    outcomes = Counter()
    for path in sorted((data / "notices").glob("*/*")):
        print(path.name)  # shown if it fails
        notice = read_notice(path.read_bytes())
        if path.stem in PASSED_OVER:
            assert notice.reports == ()
            assert notice.passed_over.startswith(PASSED_OVER[path.stem])
        elif path.stem in RETRACTED:
            burst, streams = RETRACTED[path.stem]
            assert notice.reports == tuple(Retraction(stream=name, id=burst) for name in streams)
            assert notice.topic == "gcn.notices.svom.voevent." + path.stem.partition("_")[0]
        else:
            (check_wxt if path.suffix == ".json" else check_voevent)(path, notice)
        outcomes[notice.reports[0].stream if notice.reports else "passed over"] += 1
    assert outcomes == {
        "gbm-subthreshold": 29,
        "gbm-onboard": 41,
        "bat-triggers": 13,
        "svom-grm": 11,
        "svom-eclairs": 5,
        "ep-wxt": 3,
        "passed over": 4,
    }


def test_gcns_guano_examples_are_one_triggers_life(data):
    examples = (data / "schemas/gcn/notices/swift/bat").glob("*example.json")
    reports = {
        path.name.split(".")[1]: read_notice(path.read_bytes()).reports[0] for path in examples
    }
    assert reports.pop("Retraction") == Retraction(stream="bat-guano", id="694215995")
    assert {(r.id, r.follows, r.duration_s, r.classification) for r in reports.values()} == {
        ("694215995", "Fermi 694215970", 0.256, "GRB")
    }
    assert {r.record_number: (r.snr, r.position) for r in reports.values()} == {
        1: (15.8, None),
        2: (7.5, None),
        3: (15.8, Position(336.26, 25.139, 0.5, 0.9, True)),
    }
