"""Seeds against rates: event time decides, whatever the order of arrival."""

import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from pjoint.engine.alerts import Alerts
from pjoint.engine.verdict import Verdicts
from pjoint.partners.in_rates import RatesPartner
from pjoint.values.shifts import shift_times_s
from pjoint.values.status import STATUSES
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Retraction
from pjoint_handlers.timescale import from_iso
from tests.support.rig import NOW, T0, Rig, light_curve, piece, trigger

BURST = light_curve(1200, [(600, 3, 100)])


def statuses(shifts):
    return [STATUSES[code] for code in shifts["status"]]


def findings(alert):
    """Less what counting may have refined since its last record. The pairs have that in full."""
    counted = dict.fromkeys(("far", "far_is_limit", "far_method", "chance"))
    return alert.p_joint, [structs.replace(member, **counted) for member in alert.members]


def final_state(messages, rng=None):
    """With `rng`, the engine also works, settles and restarts at random between messages."""
    rig, standing = Rig(shifts=6, ring_h=0.1), {}
    for message in messages:
        rig.engine.add(message, NOW)
        if rng and rng.random() < 0.4:
            standing |= {a.id: a for a in rig.add(settle=rng.random() < 0.5)}
        if rng and rng.random() < 0.1:
            rig.restart()
    rig.engine.finish()
    standing |= {alert.id: alert for alert in rig.add()}
    return (
        {id: (rig.outcome(id), rig.pair(id), rig.shifts(id)) for id in "abcdef"},
        {id: findings(a) for id, a in standing.items() if a.alert_type != "retraction"},
        rig.background(),
    )


@settings(max_examples=10)
@given(seed=st.integers(0, 10_000))
def test_any_order_and_repetition_give_the_same_results(seed):
    rng = random.Random(seed)
    rates = light_curve(2000, [(400, 3, 110), (650, 16, 45), (1290, 3, 110)], seed=seed)
    rates.counts[23_000:24_000] = 0
    messages = [piece(rates, at, at + 80) for at in range(0, 2000, 80) if at != 1360]
    messages += [
        light_curve(1700, width_s=1.0, seed=seed),
        trigger(400, "a"),
        trigger(650, "b", duration_s=1.0, snr=5.2),
        trigger(650, "b", duration_s=1.0, snr=11.0, record_number=2),
        trigger(1100, "c"),
        trigger(1290, "c", record_number=2),
        trigger(1500, "d"),
        trigger(9000, "e"),
        trigger(400, "f"),
        Retraction(stream="gbm", id="f"),
    ]
    expected = final_state(messages)
    assert set(expected[1]) == {"pjoint:gbm:a", "pjoint:gbm:b", "pjoint:gbm:c"}

    messages += [*rng.choices(messages, k=10), piece(rates, 333, 777)]
    rng.shuffle(messages)
    assert final_state(messages, rng) == expected


def test_a_seed_waits_for_its_window_and_no_longer():
    rig = Rig()
    assert rig.add(trigger(600), piece(BURST, 0, 700), settle=False) == []
    assert rig.outcome() == "waiting"
    (alert,) = rig.add(piece(BURST, 700, 730), settle=False)
    assert "partial_window" not in alert.quality_flags
    assert rig.engine.store.tasks.waiting == 0


def test_a_window_with_a_gap_is_measured_once_it_has_been_quiet():
    rig = Rig()
    rig.add(trigger(600), piece(BURST, 0, 680), settle=False)
    rig.engine.step(NOW + rig.rules.settle_s - 1)
    assert rig.engine.publish(NOW) == []
    rig.engine.step(NOW + rig.rules.settle_s)
    (alert,) = rig.engine.publish(NOW)
    assert "partial_window" in alert.quality_flags


def test_dead_time_is_no_coverage_and_counts_nowhere():
    rates = light_curve(1200)
    rates.counts[9000:9800] = 0
    rig = Rig(shifts=0)
    rig.add(rates, trigger(600))
    assert (rig.outcome(), rig.pair().partner_snr, rig.pair().score) == ("no_coverage", None, None)
    assert rig.background().on_time == 0


def test_the_finest_bins_are_used_and_never_spliced():
    rig = Rig()
    coarse = light_curve(3000, [(600, 1, 900), (2000, 1, 900)], width_s=1.0)
    rig.add(coarse, BURST, trigger(600, "fine"), trigger(2000, "coarse"))
    assert [rig.pair(id).excerpt.bin_width_s for id in ("fine", "coarse")] == [0.064, 1.0]
    assert rig.outcome("coarse") == "alert"


def test_each_shift_takes_the_finest_bins_that_cover_it():
    rig = Rig()
    coarse = light_curve(1200, [(350, 1, 900), (850, 1, 900)], width_s=1.0)
    rig.add(coarse, piece(BURST, 0, 500), trigger(600))
    later, earlier = rig.shifts()["partner_snr"]
    assert later > 8 > 4 > earlier


def test_a_burst_is_found_across_a_leap_second():
    start_s = from_iso("2016-12-31T23:55:00Z")
    rig, rates = Rig(), light_curve(800, [(311, 3, 100)], start_s=start_s)
    seed = structs.replace(trigger(0), time_s=from_iso("2017-01-01T00:00:10Z"))
    (alert,) = rig.add(rates, seed)
    assert alert.trigger_time == "2017-01-01T00:00:10.000000Z"


def test_shifts_start_at_250_s_alternate_sides_and_never_overlap():
    assert shift_times_s(4, 3.3).tolist() == [250, -250, 260, -260]
    assert np.diff(np.sort(shift_times_s(100, 35.0))).min() >= 35


def test_a_shift_is_the_on_time_follow_up_at_another_time_and_never_alerts():
    rig = Rig()
    assert rig.add(BURST, trigger(350, "early"), trigger(600, "tgf", classification="TGF")) == []
    assert rig.shifts("early")["partner_snr"][0] == pytest.approx(rig.pair("tgf").partner_snr)
    assert rig.background().levels[-1].shifted == 1


def test_a_shift_onto_a_confident_burst_is_vetoed_for_as_long_as_that_stands():
    rig = Rig()
    rig.add(BURST, trigger(350, "early"), trigger(600, "burst"))
    assert statuses(rig.shifts("early")) == ["vetoed", "scored"]
    assert (rig.background().shifted, rig.background().levels[-1].shifted) == (3, 0)
    rig.add(Retraction(stream="gbm", id="burst"))
    assert (rig.background().shifted, rig.background().levels[-1].shifted) == (2, 1)


def test_a_seed_without_an_snr_alerts_once_enough_rates_have_come_to_sample():
    rig, rates = Rig(), light_curve(9000, [(600, 60, 25)])
    seed = trigger(600, stream="gbm-subthreshold", snr=None, duration_s=3.84)
    assert rig.add(seed, piece(rates, 0, 1000)) == []
    assert rig.pair().score.far_is_limit
    (alert,) = rig.add(piece(rates, 1000))
    assert (alert.p_joint, alert.far_method, alert.far_is_limit) == (None, "sampled_rates", True)
    assert alert.far == pytest.approx(170 / (365.25 * 86400) / (rig.pair().count.samples + 1), 1e-3)


def test_pruned_rates_leave_their_results_and_end_the_wait():
    rig = Rig()
    rig.add(piece(BURST, 0, 680), trigger(600), trigger(750, "late"), trigger(9e4, "never"))
    rig.drop_rates()
    assert rig.add(piece(BURST, 700, 710), trigger(600, snr=9.5, record_number=2))[0].p_joint > 0.9
    assert [rig.outcome(id) for id in ("1", "late", "never")] == ["alert", "no_coverage", "waiting"]
    assert rig.engine.expire(NOW + 1)
    rig.add()
    assert rig.outcome("never") == "no_coverage"
    rig.engine.store.triggers.delete_unscored(NOW + 1)
    assert "never" not in [event.trigger.id for event in rig.engine.store.triggers.in_time_order()]
    assert rig.outcome() == "alert"


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (light_curve(1, width_s=0.05), "bin width of 0.064, 1, 1.6 s, not 0.05"),
        (light_curve(1, instrument="BATSE"), "no rates of 'BATSE'"),
        (light_curve(1, start_s=NOW + 86400), "1.00 days in the future"),
        (trigger(NOW - T0 + 7200), "in the future"),
        (trigger(0, stream="lat"), "no stream 'lat'"),
    ],
)
def test_a_message_that_does_not_fit_is_refused_with_its_cause(message, cause):
    with pytest.raises(BadMessage, match=cause):
        Rig().add(message)


def test_with_no_room_to_wait_only_the_flooding_streams_seeds_without_rates_are_refused():
    rig = Rig()
    rig.add(BURST)
    rig.engine.add(trigger(600), NOW, may_wait=False)
    with pytest.raises(BadMessage, match="too many seeds"):
        rig.engine.add(trigger(9000, "2"), NOW, may_wait=False)
    assert len(rig.add()) == 1
    rig.add(trigger(9000, "3"))
    rig.engine.add(trigger(9000, "4", stream="gbm-onboard"), NOW, may_wait=False)
    assert rig.engine.store.tasks.waiting_by_stream["gbm-onboard"]


def test_rates_that_are_pruned_and_fed_again_are_live_time_once():
    rig = Rig()
    rig.add(BURST, trigger(600), trigger(9000, "2"))
    once_s = rig.background().live_s
    rig.drop_rates()
    rig.add(BURST)
    assert 0 < rig.background().live_s == once_s <= 1200


def test_the_longest_trigger_takes_bounded_memory():
    rig = Rig(shifts=100, rates={"bat-rates": {"bin_widths_s": [0.01, 0.064]}}, ring_h=0.1)
    rig.add(BURST, light_curve(100, width_s=0.01))
    tracemalloc.start()
    rig.add(trigger(600, duration_s=3600.0), trigger(600, "2", duration_s=2000.0))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 100e6


@pytest.mark.parametrize(
    ("part", "method"), [(RatesPartner, "on_time"), (Verdicts, "judge"), (Alerts, "next_record")]
)
def test_a_fault_costs_only_its_seed_and_only_until_a_restart(monkeypatch, part, method):
    sound, faults, rig = getattr(part, method), [], Rig()

    def faulty(self, subject, *args, **options):
        seed = getattr(subject, "seed", subject)
        return 1 / 0 if seed.trigger.id == "1" else sound(self, subject, *args, **options)

    rig.restart(on_fault=lambda seed, _: faults.append(seed.trigger.id))
    with monkeypatch.context() as patch:
        patch.setattr(part, method, faulty)
        for message in (BURST, trigger(600), trigger(600, "2")):
            rig.engine.add(message, NOW)
        assert [alert.id for alert in rig.add(settle=False)] == ["pjoint:gbm:2"]
        assert (rig.add(settle=False), faults) == ([], ["1"])
    rig.restart()
    assert [a.id for a in rig.add(settle=False) if a.alert_type == "initial"] == ["pjoint:gbm:1"]
