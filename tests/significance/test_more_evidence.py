"""More evidence never raises a false-alarm rate, nor costs an alert or its significance."""

from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pjoint_handlers.messages import Position
from tests.support.rig import Rig, light_curve, trigger

SNRS = st.floats(5.1, 8) | st.floats(5.1, 300)
EXCESSES = st.integers(0, 80) | st.integers(0, 3000)  # counts a bin, where the noise is 19
FARS_HZ = st.floats(-13, -4).map(lambda power: 10**power)


def ordered(values):
    return st.tuples(values, values).map(sorted)


def verdict(*messages, partner="bat-rates", **overrides):
    """Each part is the higher, the better the pair did."""
    rig = Rig(shifts=0, **overrides)
    rig.add(*messages)
    score = rig.pair(partner=partner).score
    return np.array([-(score.far_hz or inf), score.passes, score.significant])


def rates(excess):
    return light_curve(5000, [(2500, 3, excess)])


@settings(max_examples=40)
@given(snrs=ordered(SNRS), excesses=ordered(EXCESSES), model=st.sampled_from(["paper", None]))
def test_a_louder_seed_or_excess(snrs, excesses, model):
    pairings = [{"seed": "gbm", "partner": "bat-rates", "model": model}]

    def of(snr, excess):
        return verdict(rates(excess), trigger(2500, duration_s=0.192, snr=snr), pairings=pairings)

    weakest = of(snrs[0], excesses[0])
    assert (of(snrs[1], excesses[0]) >= weakest).all()
    assert (of(snrs[0], excesses[1]) >= weakest).all()


@settings(max_examples=15)
@given(fars_hz=ordered(FARS_HZ), excess=EXCESSES)
def test_a_rarer_merger_in_rates(fars_hz, excess):
    merger = {"stream": "lvk", "duration_s": None, "snr": None}
    rarer, commoner = (verdict(rates(excess), trigger(2499, far_hz=f, **merger)) for f in fars_hz)
    assert (rarer >= commoner).all()


def test_a_wide_scan_that_needs_background_leaves_the_pair_its_narrow_scans_lower_chance():
    rig, merger = Rig(shifts=0), trigger(2499, stream="lvk", duration_s=None, snr=None)
    rig.add(light_curve(5000, [(2500, 3, 50), (2520, 3, 3000)]), merger)
    pair = rig.pair()
    narrow, wide = pair.counts["search_snr"].chance / 0.85, pair.counts["wide_snr"].chance / 0.15
    assert (pair.ranked_by, pair.needs_background) == ("wide_snr", True)
    assert pair.score.chance == pytest.approx(narrow, rel=1e-3)
    assert narrow < wide / 2


@settings(max_examples=25)
@given(
    fars_hz=ordered(FARS_HZ),
    p_astros=ordered(st.floats(0, 1)),
    apart_deg=ordered(st.floats(0, 10)),
    others=st.lists(FARS_HZ, min_size=0, max_size=1).map(lambda one: 40 * one),
)
def test_a_rarer_likelier_or_closer_merger_among_others(fars_hz, p_astros, apart_deg, others):
    merger = {"stream": "lvk", "duration_s": None, "snr": None}
    past = [trigger(-2e4 * n, f"m{n}", far_hz=f, **merger) for n, f in enumerate(others, 1)]

    def of(far_hz, p_astro, dec_deg):
        seed = trigger(0, far_hz=far_hz, p_astro=p_astro, position=Position(0, 0, 5), **merger)
        burst = trigger(2, "burst", stream="gbm-onboard", position=Position(0, dec_deg, 5))
        return verdict(*past, seed, burst, partner="gbm-onboard")

    weakest = of(fars_hz[1], p_astros[0], apart_deg[1])
    assert (of(fars_hz[0], p_astros[0], apart_deg[1]) >= weakest).all()
    assert (of(fars_hz[1], p_astros[1], apart_deg[1]) >= weakest).all()
    assert (of(fars_hz[1], p_astros[0], apart_deg[0]) >= weakest).all()
