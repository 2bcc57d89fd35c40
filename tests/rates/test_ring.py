from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pjoint.rates.cache import PageCache
from pjoint.rates.page import DEAD, Curve
from pjoint.rates.ring import Ring
from pjoint.state.store import Store
from pjoint_handlers.errors import BadMessage
from tests.support.rig import BIN_S, T0


def new_ring(width_s, span_s):
    pages = PageCache("bat-rates", span_s, Store.in_memory().pages)
    return Ring(Curve("bat-rates", "real", width_s), pages)


def ramp(first, stop):
    return np.arange(first, stop, dtype="f4")


@settings(max_examples=60)
@given(phase_ms=st.integers(0, 63), seed=st.integers(0, 1000))
def test_files_whose_edges_step_join_up_in_any_order(phase_ms, seed):
    rng, ring = np.random.default_rng(seed), new_ring(BIN_S, 300)
    edges = [0, *sorted(rng.choice(np.arange(1, 12_000), 15, replace=False)), 12_000]
    starts_s = T0 + phase_ms / 1000 + np.array(edges) * BIN_S + rng.uniform(-0.0045, 0.0045, 17)
    for i in rng.permutation(16):
        assert ring.insert(starts_s[i], ramp(edges[i], edges[i + 1]))
    window = ring.window(T0 - 10, T0 + 800)
    first = int(np.argmax(window.arrived))
    np.testing.assert_array_equal(window.counts[first : first + 12_000], ramp(0, 12_000))
    assert window.arrived.sum() == 12_000
    found_s = window.time_at(first + np.array(edges[:-1], float))
    np.testing.assert_allclose(found_s, starts_s[:-1], atol=5e-6, rtol=0)


def test_gaps_and_dead_time_have_no_counts_but_are_told_apart():
    ring = new_ring(1.0, 3600)
    ring.insert(T0, np.array([5, DEAD, 7], "f4"))
    ring.insert(T0 + 5, ramp(8, 9))
    window = ring.window(T0, T0 + 5)
    np.testing.assert_array_equal(window.counts, [5, np.nan, 7, np.nan, np.nan, 8])
    assert window.arrived.tolist() == [True, True, True, False, False, True]
    assert ring.window(T0 + 100, T0 + 200) is None


def test_the_same_bins_again_are_no_news_even_on_a_slightly_different_clock():
    ring = new_ring(BIN_S, 3600)
    ring.insert(T0, ramp(0, 100))
    for step_s in np.arange(-0.02, 0.021, 0.005):
        assert not ring.insert(T0 + 10 * BIN_S + step_s, ramp(10, 100))
    assert ring.insert(T0 + 90 * BIN_S, ramp(90, 110))
    assert ring.window(T0 - 1, T0 + 20).arrived.sum() == 110


def test_a_contradiction_is_refused_whole():
    ring = new_ring(1.0, 3600)
    ring.insert(T0 + 5, ramp(0, 5))
    with pytest.raises(BadMessage, match=r"2020-03-01T00:00:05.* contradict"):
        ring.insert(T0, ramp(0, 7))
    assert ring.window(T0, T0 + 20).arrived.sum() == 5


def test_wild_timestamps_lose_nothing():
    ring = new_ring(BIN_S, 600)
    ring.insert(T0, ramp(0, 5000))
    for hours in range(1, 200):
        ring.insert(T0 + 3600 * hours, ramp(0, 1))
    np.testing.assert_array_equal(ring.window(T0, T0 + 4999 * BIN_S).counts, ramp(0, 5000))


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
def test_live_counts_stand_over_dead_bins_in_any_order(order):
    versions = np.array([[1, DEAD, DEAD, DEAD], [1, 2, DEAD, DEAD], [DEAD, 2, 0, DEAD]], "f4")
    ring = new_ring(1.0, 3600)
    for at in order:
        ring.insert(T0, versions[at])
    assert not any(ring.insert(T0, counts) for counts in versions)
    np.testing.assert_array_equal(ring.window(T0, T0 + 3).counts, [1, 2, 0, np.nan])


def test_a_contradiction_revives_no_dead_bin():
    ring = new_ring(1.0, 3600)
    ring.insert(T0, np.array([DEAD, 5], "f4"))
    with pytest.raises(BadMessage, match=r"00:00:01.* contradict"):
        ring.insert(T0, np.array([4, 6], "f4"))
    np.testing.assert_array_equal(ring.window(T0, T0 + 1).counts, [np.nan, 5])
