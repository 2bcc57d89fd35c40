"""An instrument of many detectors and spliced widths as the partner: GBM, with the defaults."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pjoint_handlers.messages import RateBlock
from tests.support.rig import NOW, T0, Rig, trigger

DETECTORS = [f"n{digit}" for digit in "0123456789ab"]
RATES_HZ = np.array([340, 240, 170, 170, 45, 55])
SPECTRUM = np.array([0.16, 0.17, 0.27, 0.32, 0.05, 0.03])
LOOSE = {"far_per_year": 10}  # half an hour of rates can rank no better
SEED = {"stream": "svom-grm", "duration_s": 1.024, "snr": None}


def gbm(seen_by, *, detectors=DETECTORS, counts=400, switch_s=None, seed=0):
    """2,048 s with a burst from 1,024 s on. With `switch_s`, 64 ms bins for 512 s from there."""
    rng, blocks = np.random.default_rng(seed), []
    for detector in detectors:
        expected = np.tile(RATES_HZ * 0.064, (32_000, 1))
        expected[16_000:16_016] += SPECTRUM * counts / 16 * (detector in seen_by)
        fine = rng.poisson(expected).astype("f4")
        first = round(switch_s / 0.064) if switch_s else 32_000
        for start, stop, merged in (
            (0, first, 4),
            (first, first + 8000, 1),
            (first + 8000, 32_000, 4),
        ):
            if len(channels := fine[start:stop].reshape(-1, merged, 6).sum(axis=1)):
                when = {"start_s": T0 + 0.064 * start, "bin_width_s": 0.064 * merged}
                what = {"counts": channels.sum(axis=1), "channels": channels}
                blocks.append(RateBlock(instrument="Fermi-GBM", detector=detector, **when, **what))
    return blocks


def pair_of(blocks, **fields):
    rig = Rig(shifts=0, alerts=LOOSE)
    alerts = rig.add(*blocks, trigger(1024, **{**SEED, **fields}))
    return rig.pair(partner="gbm-rates"), alerts


def test_the_detectors_that_see_a_burst_are_combined_named_and_shown():
    _, (alert,) = pair_of(gbm({"n3", "n4", "n5"}))
    alone, _ = pair_of(gbm({"n3"}, detectors=["n3"]))
    member = alert.members[1]
    assert member.detectors == ["n3", "n4", "n5"]
    assert member.search_snr == pytest.approx(3**0.5 * alone.search_snr, rel=0.2)
    assert (member.search_offset_s, member.search_duration_s) == pytest.approx((0.512, 1.024))
    curve = member.light_curve
    assert np.median(curve.counts) == pytest.approx(
        3 * RATES_HZ.sum() * curve.bin_width_s, rel=0.05
    )
    assert not alert.quality_flags


def test_what_only_one_detector_of_twelve_saw_is_doubted():
    assert pair_of(gbm({"n3"}))[0].flags == ["one_detector"]
    assert pair_of(gbm({"n3"}, detectors=["n3"]))[0].flags == []


def test_a_burst_on_the_switch_of_width_is_searched_in_both_widths_and_ranked_in_the_usual_one():
    whole, _ = pair_of(gbm({"n0", "n1"}))
    switched, alerts = pair_of(gbm({"n0", "n1"}, switch_s=1024))
    assert 0.999 * whole.search_snr < switched.search_snr < 1.15 * whole.search_snr
    assert switched.count.snr == pytest.approx(whole.search_snr, rel=0.01)
    assert switched.count.samples == whole.count.samples > 150
    assert len(alerts) == 1


@pytest.mark.parametrize(
    ("follows", "status"),
    [("Fermi 694215970", "follow_up"), ("unknown", "follow_up"), ("S230518h", "scored")],
)
def test_a_seed_that_gbm_may_have_set_off_is_no_evidence(follows, status):
    blocks = gbm({"n0"}, detectors=["n0"])
    pair, alerts = pair_of(blocks, stream="bat-guano", follows=follows)
    assert pair.search_snr > 8
    assert (pair.status, len(alerts)) == (status, status == "scored")


def test_times_with_fewer_detectors_are_no_background_for_a_seed_with_more():
    blocks = gbm({"n0", "n1"}, detectors=DETECTORS[:4])
    everywhere, _ = pair_of(blocks)
    patchy, _ = pair_of([*blocks[:2], *(block.cut(2000, 6000) for block in blocks[2:])])
    assert patchy.search_snr == everywhere.search_snr
    assert patchy.count.samples == pytest.approx(everywhere.count.samples / 3, rel=0.15)


@settings(max_examples=2)
@given(seed=st.integers(0, 10_000))
def test_any_order_and_repetition_of_detectors_give_the_same_results(seed):
    def final_state(messages, rng=None):
        rig = Rig(shifts=4, alerts=LOOSE, ring_h=0.1)
        for message in messages:
            rig.engine.add(message, NOW)
            if rng and rng.random() < 0.15:
                rig.add()
            if rng and rng.random() < 0.2:
                rig.restart()
        rig.engine.finish()
        return rig.pair(partner="gbm-rates"), rig.shifts(partner="gbm-rates")

    rng, blocks = (
        random.Random(seed),
        gbm({"n0", "n1"}, detectors=DETECTORS[:3], switch_s=1024, seed=seed),
    )
    messages = [
        trigger(1024, **SEED),
        *(b.cut(*part) for b in blocks for part in ((0, 900), (900, None))),
    ]
    expected = final_state(messages)
    assert expected[0].score.passes
    messages += rng.choices(messages, k=3)
    rng.shuffle(messages)
    assert final_state(messages, rng) == expected
