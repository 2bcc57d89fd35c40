"""Counts against claims. Each comparison fails a true claim for one random seed in 370 (3σ)."""

import pytest

from benchmarks.false_alarms import model_alerts, sampled_alerts, tails
from benchmarks.populations import POPULATIONS
from benchmarks.ranking import false_alerts
from benchmarks.streams import Sky

PAIRS = "far, in rates", "far, of triggers"


def disagreements(counts):
    return {key: str(count) for key, count in counts.items() if count.p_value < 0.0027}


def test_the_shifted_path_predicts_the_on_time_tail_of_real_rates(rng, rates):
    counts = tails(rng, rates, 2000)
    assert counts[2].claimed > 50
    assert not disagreements(counts)


def test_a_model_of_other_hours_predicts_the_false_alerts(rng, rates):
    counts = model_alerts(rng, *rates.halves(), 2500, copies=3)
    assert counts[0.5].claimed > 10
    assert not disagreements(counts)


def test_seeds_without_an_snr_alert_as_often_as_claimed(rng, rates):
    assert not disagreements(sampled_alerts(rng, rates, 2000, (5, 15)))


def test_unrelated_streams_alert_as_often_as_claimed(rng):
    """Between 0.7 and 1.1 times as often, give or take 3σ."""
    for key, (counted, claimed) in Sky(seeds=2000).counts(rng).items():
        low, high = 0.7 * claimed, 1.1 * claimed
        assert low - 3 * low**0.5 < counted < high + 3 * high**0.5, key


@pytest.mark.parametrize("name", ["loud triggers, unlike the settings", "mergers"])
def test_weighted_seeds_in_real_rates_alert_as_often_as_claimed(rng, rates, name):
    """Between 0.7 and 1.1 times, give or take 3σ. The ceiling on the chance makes alerts rarer."""
    counts = false_alerts(rng, rates.halves()[0].blocks, POPULATIONS[name], 1500)
    for key, (counted, claimed) in counts.items():
        assert counted < 1.1 * claimed + 3 * claimed**0.5, key
    counted, claimed = map(sum, zip(*(counts[key, 0.01] for key in PAIRS), strict=True))
    assert counted > 0.7 * claimed - 3 * (0.7 * claimed) ** 0.5 > 0
