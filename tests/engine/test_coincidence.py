"""A pair of triggers: when they coincide, and how they rank."""

from itertools import permutations

import numpy as np
import pytest
from msgspec import structs

from pjoint.significance.census import Census
from pjoint_handlers.messages import Position
from pjoint_models.contents import YEAR_S
from tests.support.rig import Rig, trigger

DAY_S = 86400
ONE = {"seed": "gbm-onboard", "partner": "svom-grm"}


def gbm(at_s=600, id="s", **fields):
    return trigger(at_s, id, stream="gbm-onboard", **fields)


def grm(at_s, id="g", **fields):
    return trigger(at_s, id, stream="svom-grm", **fields)


def alerts(*messages, **pairing):
    return Rig(pairings=[ONE | pairing], shifts=0).add(*messages)


def per_year(*messages, **pairing):
    (alert,) = alerts(*messages, **pairing)
    return alert.far * YEAR_S


def test_a_close_pair_is_significant_and_a_wide_one_still_alerts():
    (close,), (wide,) = alerts(gbm(), grm(601)), alerts(gbm(), grm(579))
    assert (close.significant, wide.significant) == (True, False)
    assert wide.far * YEAR_S == pytest.approx(1200 * 300 * 2 * 21 / YEAR_S, rel=0.01)
    assert alerts(gbm(), grm(629.99))
    assert not alerts(gbm(), grm(630.01))


def test_a_padding_that_is_set_is_how_close_the_intervals_must_come():
    assert alerts(gbm(), grm(601.99), padding_s=2)
    assert alerts(gbm(), grm(597.81), padding_s=2)
    assert not alerts(gbm(), grm(602.01), grm(597.79, "h"), padding_s=2)


def test_a_lopsided_window_counts_only_its_own_part_of_the_offsets():
    assert not alerts(gbm(), grm(598), grm(605.2, "h"), window_s=[-1, 5])
    seconds = per_year(gbm(), grm(603.9), window_s=[-1, 5]) / (1200 * 300 / YEAR_S)
    assert seconds == pytest.approx(1.1 + 4, rel=0.01)


@pytest.mark.parametrize(("digits", "step_s"), [(0, 1.0), (1, 0.1), (2, 0.01)])
def test_rounded_times_are_no_closer_than_their_step(digits, step_s):
    seed, partner = (
        structs.replace(t, time_s=round(t.time_s + 0.3, digits), duration_s=1e-3)
        for t in (gbm(), grm(600))
    )
    seconds = per_year(seed, partner) / (1200 * 300 / YEAR_S)
    assert seconds == pytest.approx(step_s + 2 * 1e-3, rel=0.01)  # their centres are 1 ms apart


def test_equal_coordinates_are_no_better_than_their_errors_allow():
    here = gbm(position=Position(10, 0, 20))
    equal, near = (per_year(here, grm(620, position=Position(ra, 0, 20))) for ra in (10, 11))
    assert near / 2 < equal <= near


def test_positions_that_agree_better_rank_better():
    here = gbm(position=Position(10, 0, 20))
    near, far = (per_year(here, grm(610, position=Position(ra, 0, 20))) for ra in (13, 40))
    assert near < far / 10 < far < per_year(here, grm(610))


@pytest.mark.parametrize(
    ("stream", "usual", "promising"),
    [
        ("gbm", {"snr": 5.0}, {"snr": 50.0}),
        ("gbm-onboard", {"classification": "SGR"}, {"classification": "GRB"}),
        ("lvk", {"far_hz": 1e-5}, {"far_hz": 1e-12}),
    ],
)
def test_a_promising_seed_ranks_better_but_is_no_coincidence_alone(stream, usual, promising):
    history = [trigger(-DAY_S * n, f"h{n}", stream=stream, **usual) for n in range(1, 64)]
    seeds = [trigger(600, "s", stream=stream, **traits) for traits in (usual, promising)]
    ordinary, better = (alerts(*history, seed, grm(601), seed=stream)[0] for seed in seeds)
    assert ordinary.seed_weight == pytest.approx(1)
    assert 15 < better.seed_weight < 0.6 + 0.4 * 64  # it cannot have more than all the promise
    assert better.chance == ordinary.chance
    assert better.far == pytest.approx(ordinary.far / better.seed_weight, rel=1e-3)
    assert not alerts(*history, seeds[1], seed=stream)


def test_without_a_past_a_merger_is_no_rarer_than_the_real_ones():
    def rate(own_per_year):
        merger = trigger(600, stream="lvk", far_hz=own_per_year / YEAR_S)
        return per_year(merger, grm(601), seed="lvk")

    assert rate(1e-9) == pytest.approx(rate(1e-3), rel=1e-3)
    assert rate(1e-9) / rate(2250) == pytest.approx(0.6 / (0.6 + 0.4 * 2500 / 250), rel=0.01)


def test_a_seed_whose_class_is_still_unknown_is_not_rare_for_that():
    history = [gbm(-DAY_S * n, f"h{n}", classification="GRB") for n in range(1, 64)]
    assert per_year(*history, gbm(), grm(603)) >= per_year(gbm(), grm(603))


@pytest.mark.parametrize("moved", [gbm(9000, record_number=2), grm(-9000, record_number=2)])
def test_a_notice_that_moves_an_interval_undoes_no_match_in_any_order(moved):
    for order in permutations([gbm(), grm(601), moved]):
        rig = Rig(pairings=[ONE], shifts=0)
        records = [record for message in order for record in rig.add(message)]
        assert "retraction" not in [record.alert_type for record in records]
        # Two intervals are two chances.
        assert records[-1].far * YEAR_S == pytest.approx(2 * per_year(gbm(), grm(601)), rel=0.01)


@pytest.mark.parametrize("revision", [{"start_offset_s": -100.0}, {"duration_s": 0.2}])
def test_an_interval_that_was_placed_by_its_start_is_not_undone_either(revision):
    first = gbm(start_offset_s=100.0)
    moved = gbm(record_number=3, start_offset_s=3000.0)
    for order in permutations([first, gbm(record_number=2, **revision), moved, grm(701)]):
        rig = Rig(pairings=[ONE], shifts=0)
        records = [record for message in order for record in rig.add(message)]
        assert {record.alert_type for record in records} - {"update"} == {"initial"}
    assert not alerts(first, moved, grm(601))  # no interval ever lay at the trigger's time


def test_a_storm_in_both_streams_does_not_weigh_on_the_pairs_of_the_next_year():
    times_s = np.random.default_rng(0).uniform(0, 3600, 60) - 300 * DAY_S
    storm = [make(at_s, f"n{n}") for n, at_s in enumerate(times_s.tolist()) for make in (gbm, grm)]
    rig = Rig(pairings=[ONE], shifts=20)
    rig.add(*storm, *(gbm(-DAY_S * n, f"h{n}") for n in range(1, 100)))
    (alert,) = rig.add(gbm(), grm(605))
    assert alert.far * YEAR_S < 2 * per_year(gbm(), grm(605))


def test_a_streams_outages_do_not_dilute_its_rate():
    times_s = np.cumsum(np.random.default_rng(0).exponential(3600, 400))
    times_s += 10 * DAY_S * (np.arange(400) > 300)
    rig = Rig(pairings=[ONE], shifts=0)
    rig.add(*(grm(at_s - 30 * DAY_S, str(n)) for n, at_s in enumerate(times_s.tolist())))
    rate_hz = Census(rig.rules, rig.store.triggers).rate_hz("svom-grm", rig.seed("200"))
    assert rate_hz == pytest.approx(1 / 3600, rel=0.15)
