"""What the search statistic sees that the paper's cannot, what it turns down, and its rank."""

import numpy as np
import pytest
from msgspec import structs

from pjoint_handlers.messages import RateBlock, Retraction
from pjoint_models.contents import YEAR_S
from tests.support.rig import BIN_S, T0, Rig, light_curve, piece, trigger

HARD = np.array([0.08, 0.17, 0.38, 0.37])
NOTICE = {"stream": "gbm-subthreshold", "snr": None}
SCAN = [{"seed": "gbm-subthreshold", "partner": "bat-rates", "scan_s": [-30, 30]}]


def rates(seconds, *features, width_s=BIN_S, seed=0, **fields):
    """Poisson noise in four channels. Each feature gives counts a second from the time."""
    time_s = (np.arange(round(seconds / width_s))[:, None] + 0.5) * width_s
    rate_hz = np.full((len(time_s), 4), 1350.0) + sum(feature(time_s) for feature in features)
    channels = np.random.default_rng(seed).poisson(rate_hz * width_s).astype("f4")
    fields = {"instrument": "Swift-BAT", "start_s": T0, "channels": channels, **fields}
    return RateBlock(bin_width_s=width_s, counts=channels.sum(axis=1), **fields)


def flat(centre_s, duration_s, rate_hz, spectrum=HARD):
    return lambda t: (np.abs(t - centre_s) < duration_s / 2) * rate_hz * np.array(spectrum)


def burst(centre_s, duration_s, sigma, spectrum=HARD):
    return flat(centre_s, duration_s, sigma * np.sqrt(5400 / duration_s), spectrum)


def pair_of(block, at_s, duration_s=1.024, **fields):
    rig = Rig(shifts=0, alerts={"model_only": True})
    rig.add(block, trigger(at_s, duration_s=duration_s, **fields))
    return rig.pair()


def test_a_pulsar_does_not_blind_it():
    def pulsar(t):
        return (1 + np.sin(t / 1.57)) * [2500, 1800, 500, 50]

    pair = pair_of(rates(600, pulsar, burst(300, 1.024, 14)), 300)
    assert pair.search_snr > 10 > 2 > pair.partner_snr


@pytest.mark.parametrize("later_s", [3, 6, 20])
def test_a_brighter_burst_nearby_does_not_blind_it(later_s):
    pair = pair_of(rates(600, burst(300, 1.024, 12), burst(300 + later_s, 1.0, 500)), 300)
    assert pair.search_snr > 9 > 2 > pair.partner_snr


def test_a_step_nearby_does_not_blind_it_and_is_flagged():
    pair = pair_of(rates(600, burst(300, 1.024, 12), flat(820, 1000, 4000)), 300)
    assert pair.search_snr > 9
    assert "step" in pair.flags


@pytest.mark.parametrize("into_s", [0.6, 30, 59])
def test_a_long_burst_does_not_blind_it(into_s):
    pair = pair_of(rates(600, flat(330, 60, 3000)), 300 + into_s)
    assert pair.search_snr > 8
    assert not pair.peak.flags


def test_summed_rates_are_searched_too():
    block = rates(600, burst(300, 1.024, 10))
    summed = pair_of(structs.replace(block, channels=None), 300)
    assert pair_of(block, 300).search_snr > summed.search_snr == pytest.approx(9.4, abs=2)


@pytest.mark.parametrize(
    ("feature", "at_s", "flag"),
    [
        (flat(800, 1000, 4000), 300.6, "step"),
        (flat(0, 600, 4000), 299.4, "step"),
        (flat(300.032, BIN_S, 20_000, [1, 0, 0, 0]), 300, "spike"),
        (flat(300, 12, 4000), 300, "plateau"),
        (lambda t: np.exp(np.minimum(t, 400) / 50) * [1, 1, 2, 6], 300, "ramp"),
    ],
)
@pytest.mark.parametrize("duration_s", [1.024, 6.573])
def test_an_artefact_is_flagged_and_is_no_burst(feature, at_s, flag, duration_s):
    at_s += (at_s - 300) * (duration_s - 1)  # just on the high side of a step
    pair = pair_of(rates(700, feature), at_s, duration_s)
    assert flag in pair.flags
    assert pair.search_snr < 4


def test_one_loud_bin_under_a_long_seed_is_doubted_but_not_vetoed():
    block = rates(600, flat(300.032, BIN_S, 20_000))
    assert pair_of(block, 300).peak.flags == ("spike",)
    short = pair_of(block, 300.032, duration_s=0.05)
    assert (short.peak.flags, short.search_snr > 50) == ((), True)


def test_a_plateau_is_vetoed_in_the_background_and_a_burst_above_it_is_seen():
    rig = Rig(shifts=2)
    block = rates(1200, flat(850, 12, 4000), flat(600, 12, 4000), burst(600, 1.024, 60))
    rig.add(block, trigger(600, duration_s=1.024))
    assert rig.pair().search_snr > 15
    assert rig.shifts()["search_snr"].max() < 4


@pytest.mark.parametrize("into_bin", [0.2, 0.5, 0.8])
def test_a_plateau_is_vetoed_wherever_in_a_second_it_ends(into_bin):
    assert pair_of(rates(600, flat(294 + into_bin, 12, 4000)), 300).search_snr < 4


def test_a_p_joint_that_rests_on_a_plateau_alerts_but_is_not_significant():
    messages = rates(900, flat(450, 12, 4000)), trigger(450, duration_s=6.573, snr=9)
    (alert,), (as_the_paper,) = (
        Rig().add(*messages),
        Rig(alerts={"model_only": True}).add(*messages),
    )
    assert alert.p_joint == as_the_paper.p_joint > 0.9
    assert (alert.significant, as_the_paper.significant) == (False, False)
    assert "plateau" in alert.quality_flags


def test_a_scan_finds_a_burst_of_unknown_time_and_length_and_scans_the_shifts_too():
    rig = Rig(pairings=SCAN, alerts={"far_per_year": 20})
    block = rates(7200, burst(1217, 2.048, 12), burst(1200 + 250 - 11, 0.256, 9))
    (alert,) = rig.add(block, trigger(1200, **NOTICE))
    member, shift = alert.members[1], rig.shifts()
    assert (member.search_offset_s, member.search_duration_s) == pytest.approx((17, 2.048), abs=0.3)
    assert member.time_offset_s == member.search_offset_s
    assert (shift["search_offset_s"][0], shift["search_duration_s"][0]) == pytest.approx(
        (-11, 0.256), abs=0.1
    )
    assert 100 < rig.pair().count.samples < 7200 / 60


def test_a_scan_is_laid_out_from_the_seeds_time_wherever_its_interval_lies():
    rig = Rig(shifts=0, pairings=[{**SCAN[0], "scan_s": [-3, 0]}])
    seed = trigger(300, duration_s=20, start_offset_s=0, **NOTICE)
    rig.add(rates(700, burst(298, 0.512, 15)), seed)
    assert rig.pair().peak.offset_s(rig.seed().trigger.time_s) == pytest.approx(-2, abs=0.1)


def test_a_pair_that_its_model_turns_down_alerts_by_its_counted_rate_unless_switched_off():
    messages = rates(9000, flat(4500, 60, 20_000)), trigger(4500, duration_s=1.024, snr=300)
    (alert,) = Rig().add(*messages)
    assert (alert.p_joint < 0.5, alert.far_method, alert.far_is_limit) == (
        True,
        "sampled_rates",
        True,
    )
    assert "turned_down_by_model" in alert.quality_flags
    assert alert.far * YEAR_S > 5600 * 1.024 / 9000 / alert.seed_weight  # a limit, however loud
    assert Rig(alerts={"model_only": True}).add(*messages) == []


def test_a_seed_below_the_models_floor_is_flagged():
    block = rates(3000, burst(1500, 0.192, 70))
    (alert,) = Rig().add(block, trigger(1500, snr=4.5))
    assert alert.p_joint < 0.01
    assert "seed_below_model" in alert.quality_flags
    assert "seed_below_model" not in pair_of(block, 1500, snr=5.2).flags


@pytest.mark.parametrize("order", [1, -1])
def test_known_bursts_are_vetoed_among_the_samples_until_they_are_retracted(order):
    faint, loud = burst(1500, 1.024, 11), [burst(at_s, 3, 60) for at_s in (400, 2700)]
    seeds = [trigger(1500, duration_s=1.024, **NOTICE)]
    seeds += [trigger(at_s, f"loud-{at_s}", duration_s=3, snr=20) for at_s in (400, 2700)]
    alone, rig = Rig(), Rig()
    (expected,) = alone.add(rates(3000, faint), seeds[0])
    for message in [rates(3000, faint, *loud), *seeds][::order]:
        rig.add(message)
    assert rig.pair().score.far_hz == pytest.approx(expected.far, rel=0.1)
    rig.add(*(Retraction(stream="gbm", id=seed.id) for seed in seeds[1:]))
    assert rig.pair().score.far_hz > 4 * expected.far


def test_a_long_feature_counts_as_many_samples_as_those_of_the_background():
    bumps = [flat(at_s, 40, rate_hz) for at_s, rate_hz in ((1000, 1500), (2000, 3000))]
    rig = Rig()
    rig.add(rates(3000, *bumps), trigger(2000, duration_s=1.024, **NOTICE))
    assert rig.pair().count.reached == 0
    assert rig.pair().count.own_samples > 3


@pytest.mark.parametrize(("at_s", "found"), [(301.01, True), (299.01, True), (297.5, False)])
def test_coarse_bins_are_searched_one_on_each_side_of_the_triggers_own(at_s, found):
    pair = pair_of(light_curve(600, [(300, 1, 3000)], width_s=1.0), at_s, duration_s=0.1)
    assert (pair.partner_snr > 20, pair.search_snr > 20) == (found, found)


def test_a_missing_snr_says_what_was_lacking():
    block = rates(600, flat(300, 20, -5400, [0.25] * 4))
    rig = Rig()
    rig.add(piece(block, 0, 500), piece(block, 590, 592))
    rig.add(*(trigger(at_s, str(at_s)) for at_s in (300, 550, 591)))
    rig.engine.finish()
    lacks = [rig.pair(str(at_s)).lack for at_s in (300, 550, 591)]
    assert lacks == ["dead_time", "no_rates", "too_few_rates"]
