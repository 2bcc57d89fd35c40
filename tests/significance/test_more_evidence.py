"""More evidence never raises a false-alarm rate, nor costs an alert or its significance."""

from math import inf

import numpy as np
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


def test_a_loud_excess_in_the_wide_scan_that_needs_background_does_not_raise_the_rate():
    merger = trigger(2499, stream="lvk", duration_s=None, snr=None)
    without, with_it = (
        verdict(light_curve(5000, [(2500, 3, 50), (2520, 3, wide)]), merger) for wide in (0, 3000)
    )
    assert (with_it >= without).all()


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
