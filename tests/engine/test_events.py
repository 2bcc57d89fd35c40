"""Alerts on one event: their id, their position and their rate."""

import random
import re
from itertools import permutations
from pathlib import Path

import pytest
from msgspec import json, structs

from pjoint.analysis.joint_events import joint_events
from pjoint_handlers.messages import Position, Retraction
from tests.support.rig import NOW, Rig, light_curve, trigger
from tests.support.sky_maps import blob, from_flat

HERE, SHARP, ELSEWHERE = Position(10, 20, 5), Position(12, 21, 0.1), Position(190, -20, 5)
FILTER = re.findall(
    r"^    (is_new = .*)$",
    Path(__file__, "../../../docs/alerts.md").resolve().read_text("utf-8"),
    re.M,
)


def onboard(at_s, id="o", **fields):
    return trigger(at_s, id, stream="gbm-onboard", **fields)


def subthreshold(at_s, id="s", **fields):
    return trigger(at_s, id, stream="gbm-subthreshold", **fields)


def grm(at_s, id="g", **fields):
    return trigger(at_s, id, stream="svom-grm", **fields)


def eclairs(at_s, id="e", **fields):
    return trigger(at_s, id, stream="svom-eclairs", **fields)


def one_by_one(messages, rng=None, **overrides):
    rig, records = Rig(shifts=0, **overrides), []
    for message in messages:
        records += rig.add(message)
        if rng and rng.random() < 0.3:
            rig.restart()
    return records


def standing(records):
    """Without what tells how they got there."""
    latest = {record.id: record for record in records}
    stamps = {"record_number": 1, "alert_type": "initial"}
    return {
        id: structs.replace(record, **stamps)
        for id, record in latest.items()
        if record.alert_type != "retraction"
    }


def groups(records):
    events = joint_events(standing(records).values())
    return [sorted(alert.members[0].ref_ID for alert in event.alerts) for event in events]


def actions(records):
    """How often a subscriber acts, with the manual's filter."""
    (line,) = FILTER
    scope, count = {"seen": set()}, 0
    for record in records:
        scope["alert"] = json.decode(json.encode(record))
        exec(line, scope)
        count += scope["is_new"]
    return count


def test_four_triggers_are_one_event_with_the_best_position_in_every_order():
    four = [
        onboard(600, position=HERE),
        subthreshold(602.5),
        grm(601),
        eclairs(602, position=SHARP),
    ]
    expected = standing(one_by_one(four))
    assert {(a.event_id, a.ra) for a in expected.values()} == {("pjoint:gbm-onboard:o", 12)}
    assert len(expected) == 2
    for order in permutations(four):
        records = one_by_one(order)
        assert (standing(records), actions(records)) == (expected, 1)


def test_revisions_retractions_restarts_and_a_busy_past_leave_no_trace_of_the_order():
    past = [
        make(-9000 * n - 3000 * k, f"p{n}", snr=5.0 + n % 7, position=HERE if n % 2 else None)
        for n in range(1, 36)
        for k, make in enumerate((onboard, grm))
    ]
    notices = [
        onboard(600),
        onboard(600, position=HERE, classification="GRB", record_number=2),
        onboard(612, "again", snr=20.0),
        onboard(590, "false"),
        Retraction(stream="gbm-onboard", id="false"),
        subthreshold(603, snr=None),
        grm(601),
        grm(615, "later"),
        eclairs(598, duration_s=41.0, position=HERE),
        eclairs(640, duration_s=20.0, position=SHARP, record_number=2),
    ]
    rng, ends = random.Random(0), []
    for _ in range(4):
        rig = Rig(shifts=0, alerts={"far_per_year": 100})
        records = rig.add(*past)
        for notice in rng.sample(notices, len(notices)):
            records += rig.add(notice)
            if rng.random() < 0.3:
                rig.restart()
        ends.append(standing(records))
    assert groups(ends[0].values()) == [["again", "o", "s"]]
    assert all(end == ends[0] for end in ends)


def test_one_streams_triggers_that_only_rates_confirm_are_one_event_while_they_are_close():
    rates = light_curve(1400, [(at_s, 3, 150) for at_s in (600, 602, 620, 800)])
    seeds = [trigger(at_s, str(at_s)) for at_s in (600, 602, 620, 800)]
    assert groups(Rig().add(rates, *seeds)) == [["600", "602", "620"], ["800"]]


def test_a_storm_is_acted_on_once_and_does_not_update_every_alert_for_every_burst():
    storm = [make(600 + 20 * n, f"{n:02}") for n in range(25) for make in (subthreshold, grm)]
    pairing = {"seed": "gbm-subthreshold", "partner": "svom-grm", "padding_s": 2}
    records = one_by_one(storm, pairings=[pairing])
    assert (len(groups(records)), actions(records)) == (1, 1)
    assert len(records) == 25 + sum(range(10))


def test_alerts_from_different_places_or_worlds_are_different_events():
    here = [onboard(600, position=HERE), eclairs(600, position=SHARP)]
    there = [onboard(605, "far", position=ELSEWHERE), eclairs(605, "f", position=ELSEWHERE)]
    tests = [onboard(601, "test", tense="test"), grm(601, tense="test")]
    assert groups(one_by_one([*here, *there, *tests])) == [["o"], ["test"], ["far"]]


def test_when_two_events_turn_out_to_be_one_a_subscriber_does_not_act_again():
    two = [subthreshold(600, "a"), grm(600, "a"), subthreshold(650, "b"), grm(650, "b")]
    records = one_by_one([*two, onboard(625), Retraction(stream="gbm-onboard", id="o")])
    assert (groups(records[:2]), actions(records[:2])) == ([["a"], ["b"]], 2)
    merged = records[:5]
    assert (groups(merged), actions(merged)) == ([["a", "b", "o"]], 2)
    assert actions(sorted(merged, key=lambda record: record.id)) <= 2  # as partitions may deliver
    assert (groups(records), actions(records)) == ([["a"], ["b"]], 2)


def test_a_position_comes_from_a_members_repeat_but_never_contradicts_the_alerts_own():
    rig = Rig()
    rig.add(onboard(600, position=HERE), grm(600))
    assert rig.add(grm(605, "x", position=Position(190, -20, 0.1))) == []
    pairing = {"seed": "gbm-subthreshold", "partner": "svom-grm"}
    rig = Rig(pairings=[pairing])
    rig.add(subthreshold(600), grm(600))
    assert rig.add(onboard(601, position=HERE))[-1].ra == 10
    assert rig.add(Retraction(stream="gbm-onboard", id="o"))[-1].ra is None


def test_a_map_of_two_arcs_gives_way_to_the_circle_that_picks_one_of_them():
    arcs = from_flat(0.55 * blob(5, 10, 20, 2) + 0.45 * blob(5, 190, -20, 2))
    merger = trigger(600, stream="lvk", position=arcs)
    (alert,) = Rig().add(merger, onboard(601, position=ELSEWHERE))
    assert (alert.ra, alert.position_from) == (190, "Fermi-GBM")


def test_of_two_partners_in_different_places_the_stronger_gives_the_position():
    unrelated = trigger(625, "b", stream="bat-triggers", position=Position(190, -20, 0.05))
    for order in permutations([onboard(600), eclairs(600, position=SHARP), unrelated]):
        (alert,) = standing(one_by_one(order)).values()
        assert ([member.ref_ID for member in alert.members], alert.ra) == (["o", "e", "b"], 12)


def test_an_alert_stored_without_an_event_gets_one_and_is_not_announced_anew():
    rig = Rig()
    for alert in rig.add(onboard(600), subthreshold(601), grm(600)):
        bare = structs.replace(alert, event_id=None, event_aliases=None, event_far=None)
        rig.store.triggers.save_alert(rig.seed(alert.members[0].ref_ID).serial, bare)
    rig.store.triggers.db.execute("DELETE FROM sightings")
    rig.restart()
    assert rig.add(onboard(600, issued_s=NOW)) == []
    stored = [rig.store.triggers.alert(rig.seed(id).serial) for id in "os"]
    assert {(a.event_id, a.record_number) for a in stored} == {("pjoint:gbm-onboard:o", 1)}


def test_event_far_counts_every_partner_whether_or_not_it_has_been_heard():
    partners = ["svom-grm", "svom-eclairs", "bat-rates"]
    rig = Rig(pairings=[{"seed": "gbm-onboard", "partner": partners}])
    (alert,) = rig.add(onboard(600), grm(601))
    assert alert.event_far == pytest.approx(3 * alert.far, rel=1e-3)
    assert rig.add(light_curve(1200)) == []


@pytest.mark.parametrize(
    ("off_days", "stated_per_year"),
    [(40, 100), (0, 2000)],
    ids=["nobody listened", "its rate is stated too high"],
)
def test_a_partner_that_only_seems_silent_is_still_a_trial(off_days, stated_per_year):
    past = [onboard(-(off_days + n) * 86400, str(n)) for n in range(1, 40)]
    past += [eclairs(-(off_days + 3 * n - 0.5) * 86400, str(n)) for n in range(1, 35)]
    rig = Rig(
        pairings=[{"seed": "gbm-onboard", "partner": ["svom-grm", "svom-eclairs"]}],
        streams={"svom-eclairs": {"rate_per_year": stated_per_year}},
    )
    (alert,) = rig.add(*past, onboard(600), grm(601))
    assert alert.event_far / alert.far == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("model_only", "seconds", "ways"), [(False, 500, 2), (False, 5000, 1), (True, 500, 1)]
)
def test_a_model_is_a_second_way_to_alert_at_the_rates_that_it_can_claim(model_only, seconds, ways):
    rig = Rig(alerts={"model_only": model_only})
    (alert,) = rig.add(light_curve(seconds, [(250, 3, 100)]), trigger(250))
    assert (alert.far_method == "model") == (seconds == 500)  # too few to count in
    assert alert.event_far == pytest.approx(ways * alert.far, rel=1e-3)
