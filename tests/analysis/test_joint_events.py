"""Events, from real notices and from what the first release stored."""

import pytest

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.analysis.replay import replay
from pjoint.analysis.snapshot import Snapshot
from pjoint.views.explain import explain
from pjoint_handlers import wire
from pjoint_handlers.notices import read_notice
from tests.promises.stored import write_released_state
from tests.support.rig import Rig


@pytest.fixture(scope="module")
def results(data, tmp_path_factory):
    rules, out = settings.load(shifts=0).rules, tmp_path_factory.mktemp("notices")
    replay(Inputs([data / "notices"], rules, None, None, None), rules, out)
    with Snapshot(out) as results:
        yield results


def test_gbm_and_eclairs_alert_on_a_burst_on_which_they_triggered_seconds_apart(results):
    (event,) = (e for e in results.events() if e.id == "pjoint:gbm-onboard:797667231")
    assert [member.ref_ID for member in event.members] == ["797667231", "sb26041206"]
    assert (event.located.position_from, round(60 * event.located.ra_dec_error)) == (
        "SVOM-ECLAIRs",
        3,
    )


def test_close_pairs_stay_significant_and_one_burst_is_one_event(results):
    significant = [
        [alert.id.removeprefix("pjoint:") for alert in event.alerts if alert.significant]
        for event in results.events()
        if "797667231" not in event.id
    ]
    assert significant == [
        ["gbm-onboard:798437606"],
        ["gbm-onboard:799197847", "gbm-subthreshold:799197847"],
        ["gbm-subthreshold:799579884"],
    ]


def test_explain_shows_the_event_and_its_rate(results):
    story = explain(results, "pjoint:gbm-subthreshold:799197847")
    assert "event      pjoint:gbm-onboard:799197847  (with 1 more trigger)" in story
    assert "years for all partners tried" in story


@pytest.mark.parametrize("padding_s", [2, 30])
def test_a_real_revision_of_an_interval_keeps_its_alert(data, cases, padding_s):
    pairing = {"seed": "gbm-onboard", "partner": "svom-eclairs", "padding_s": padding_s}
    rig = Rig(pairings=[pairing])
    rig.engine.add(wire.decode_trigger((cases / "seed-for-eclairs-296.json").read_bytes()), 2e9)
    records = []
    for number in (296, 297):
        (report,) = read_notice(
            (data / f"more-notices/svom/eclairs_{number}.xml").read_bytes()
        ).reports
        rig.engine.add(report, 2e9)
        records += rig.add()
    assert [(r.alert_type, r.significant) for r in records] == [("initial", True), ("update", True)]
    assert records[-1].ra_dec_error == 0.0947


def test_the_alerts_of_the_first_release_have_events(tmp_path):
    write_released_state(tmp_path)
    with Snapshot(tmp_path) as results:
        alerts, events = list(results.alerts()), results.events()
    assert len(events) == len(alerts) > 10  # its bursts are 48 s apart
    assert all((alert.event_id, alert.record_number) == (alert.id, 1) for alert in alerts)
