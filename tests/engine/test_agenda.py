"""Slow tasks take turns, and end as they would have in one go."""

import random
from itertools import count

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pjoint.engine.core import Engine
from pjoint.significance.sampling import Sampler
from pjoint.state.store import Store
from tests.support.rig import NOW, Rig, light_curve, piece, trigger

NOTICE = {"stream": "gbm-subthreshold", "snr": None}
BLOCK = light_curve(12_000, [(3000, 2, 200), (9000, 2, 60)])
SEEDS = [trigger(3000, "loud", **NOTICE), trigger(9000, "faint", **NOTICE), trigger(6000, "noise")]


def slow_rig():
    """Every step of a task seems to take a second, so each is paused after each."""
    rig = Rig()
    start(rig)
    return rig


def start(rig):
    rig.engine.flush()
    rig.store = Store(rig.store.triggers.db)
    rig.engine = Engine(rig.rules, rig.engine.models, rig.store, timer=count().__next__)


def turn(rig):
    rig.engine.step(np.inf)
    rig.engine.step_background(np.inf)
    return rig.engine.publish(NOW)


def findings(rig):
    return [(rig.outcome(s.id), rig.pair(s.id), rig.shifts(s.id)) for s in SEEDS]


def test_an_unrelated_alert_goes_out_while_a_count_is_under_way():
    rig = slow_rig()
    for message in (BLOCK, SEEDS[0]):
        rig.engine.add(message, NOW)
    assert [turn(rig) for _ in range(3)] == [[], [], []]
    for stream in ("gbm-onboard", "svom-grm"):
        rig.engine.add(trigger(-50_000, "other", stream=stream), NOW)
    assert [alert.members[0].ref_ID for alert in turn(rig)] == ["other"]
    assert rig.outcome("loud") == "waiting"
    assert [alert.members[0].ref_ID for alert in rig.add()] == ["loud"]


@settings(max_examples=8)
@given(seed=st.integers(0, 10_000))
def test_no_order_of_messages_turns_and_restarts_changes_the_findings(seed):
    calm, rig, rng = Rig(), slow_rig(), random.Random(seed)
    calm.add(BLOCK, *SEEDS)
    messages = [*SEEDS, *(piece(BLOCK, at_s, at_s + 1600) for at_s in range(0, 12_000, 1600))]
    for message in rng.sample(messages, len(messages)):
        rig.engine.add(message, NOW)
        for _ in range(rng.randrange(12)):
            turn(rig)
        if rng.random() < 0.3:
            start(rig)
    rig.add()
    assert findings(rig) == findings(calm)


def test_rates_stay_until_the_last_look_at_them_has_ended():
    rig = slow_rig()
    for message in (BLOCK, SEEDS[0]):
        rig.engine.add(message, NOW)
    rig.drop_rates()
    assert rig.store.pages.size_bytes() > 0
    for _ in range(3):
        rig.add(settle=False)
        rig.drop_rates()
    calm = Rig()
    calm.add(BLOCK, SEEDS[0])
    assert rig.pair("loud") == calm.pair("loud")
    assert rig.store.pages.size_bytes() == 0


def test_a_count_that_ends_after_its_seed_has_moved_retracts_nothing():
    rig = slow_rig()
    assert rig.add(piece(BLOCK, 0, 6000), SEEDS[0])
    rig.engine.add(piece(BLOCK, 6000), NOW)
    rig.engine.step(np.inf)  # begins to count again
    rig.engine.add(trigger(11_950, "loud", record_number=2, **NOTICE), NOW)
    assert rig.add(settle=False) == []  # its new time has yet to settle
    assert rig.outcome("loud") == "alert"


def test_a_first_alert_does_not_wait_for_its_seeds_other_counts():
    pairing = {"seed": "gbm-subthreshold", "partner": ["svom-grm", "bat-rates"]}
    rig = Rig(pairings=[pairing])
    start(rig)
    for message in (BLOCK, SEEDS[0], trigger(3000.2, "grm", stream="svom-grm")):
        rig.engine.add(message, NOW)
    rig.engine.step(np.inf)
    rig.store.triggers.mark(rig.seed("loud").serial, "judge")  # as when another count ends
    (alert,) = turn(rig)
    assert [member.stream for member in alert.members] == ["gbm-subthreshold", "svom-grm"]


def test_a_fault_in_a_last_look_is_tried_again_after_a_restart(monkeypatch):
    rig = Rig()
    rig.restart(on_fault=lambda *_: None)
    with monkeypatch.context() as patch:
        patch.setattr(Sampler, "count", lambda *_, **__: 1 / 0)
        rig.add(BLOCK, SEEDS[0])
        rig.engine.expire(np.inf)
    rig.restart()
    assert [alert.alert_type for alert in rig.add()] == ["initial"]


def test_no_alert_rests_on_what_was_measured_at_a_seeds_earlier_time():
    rig = Rig()
    rig.add(BLOCK, trigger(3000, classification="TGF", **NOTICE))
    moved = trigger(11_950, classification="GRB", record_number=2, **NOTICE)
    assert rig.add(moved, settle=False) == rig.add() == []
