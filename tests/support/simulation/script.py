"""A small input with much to deliver: bursts in rates, coincidences, revisions and bad messages."""

from functools import cache

import numpy as np

from pjoint import settings
from tests.support.sky import BIN_S, BURST_BINS, rates, trigger

_BLOCK_BINS, _RATES_S = 500, 640
_SEEDS_S = {200: 60, 280: 0, 360: 60, 440: 60}  # the counts that each adds to a bin
_COINCIDENCES = 10


@cache
def small_settings():
    pairings = [
        {"seed": "gbm", "partner": "bat-rates", "model": "paper"},
        {"seed": "gbm-subthreshold", "partner": "svom-grm"},
    ]
    return settings.load(pairings=pairings, shifts=2, settle_s=2, topics={"notices": []})


@cache
def script(random_seed):
    """(Topic, value) in the order of sending."""
    rng, topics = np.random.default_rng(random_seed), small_settings().topics
    counts, triggers = rng.poisson(350, round(_RATES_S / BIN_S)), []
    for at_s, excess in _SEEDS_S.items():
        centre = round(at_s / BIN_S)
        counts[centre - BURST_BINS // 2 : centre + BURST_BINS // 2] += excess
        triggers.append((at_s, trigger(f"seed-{at_s}", at_s, 9.0 if excess else 6.0)))
    triggers.append((600, trigger("seed-200", 200, 9.5, alert_type="update")))
    for number in range(_COINCIDENCES):
        triggers += _coincidence(number, rng.uniform(0, _RATES_S))
    triggers += [(rng.uniform(0, _RATES_S), b"bad trigger %d" % number) for number in range(3)]
    blocks = [
        (first * BIN_S, rates(first * BIN_S, counts[first : first + _BLOCK_BINS].tolist()))
        for first in range(0, len(counts), _BLOCK_BINS)
    ]
    timed = [(at_s, topics.triggers, value) for at_s, value in triggers]
    timed += [(at_s, topics.rates, value) for at_s, value in [*blocks, (300, b"bad rates")]]
    return [(topic, value) for _, topic, value in sorted(timed)]


def _coincidence(number, sent_s):
    """Every other one is revised, and every fifth retracted.

    All are alike, since a false-alarm rate goes by the triggers at hand.
    """
    id, at_s, seed = f"pair-{number}", -86400 * (1 + number), {"stream": "gbm-subthreshold"}
    yield sent_s, trigger(id, at_s, **seed)
    yield sent_s + 5, trigger(id, at_s, stream="svom-grm")
    if number % 2:
        yield (
            sent_s + 60,
            trigger(id, at_s, alert_type="update", ra=10, dec=20, ra_dec_error=3, **seed),
        )
    if number % 5 == 0:
        yield sent_s + 90, trigger(id, at_s, alert_type="retraction", **seed)
