"""Channels, detectors and widths, from the blocks to the window."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs
from structlog.testing import capture_logs

from pjoint.rates.rings import Rates
from pjoint.settings.rules import RateSource
from pjoint.state.store import Store
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import RateBlock

T0 = 1.024 * 1_237_000_000 + 0.003  # just after an edge of bins that are summed from finer ones
WIDTHS_S = (0.016, 0.064, 0.256, 1.024)
GBM = {"detectors": ("n0", "n1", "n2"), "splice_widths": True}


def new_rates(store=None, **source):
    source = RateSource(instrument="x", bin_widths_s=WIDTHS_S, **source)
    return Rates("x", source, 1, (store or Store.in_memory()).pages)


def photons(bins, channels=3, seed=0):
    return np.random.default_rng(seed).poisson(20, (bins, channels)).astype("f4")


def block(channels, at_s=0.0, width_s=0.064, detector=""):
    return RateBlock(
        instrument="x",
        start_s=T0 + at_s,
        bin_width_s=width_s,
        counts=channels.sum(axis=1),
        channels=channels,
        detector=detector,
    )


def summed(block):
    return structs.replace(block, channels=None)


def coarser(channels, factor):
    return channels.reshape(-1, factor, channels.shape[1]).sum(axis=1)


def bins_of(rates, count, width_s=0.064):
    """The window of so many bins from T0."""
    if window := rates.window("real", width_s, T0 - 1, T0 + count * width_s + 1):
        first = int(window.first_bin_from(np.array([T0 - width_s / 2]))[0])
        return window.cut(first, first + count)
    return None


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10_000))
def test_channels_and_detectors_come_back_whatever_the_order_repeats_and_restarts(seed):
    rng, store, size = np.random.default_rng(seed), Store.in_memory(), 5000
    sent = np.stack([photons(size, seed=seed + i) for i in range(3)], axis=1)
    sent[rng.random((size, 3)) < 0.05] = np.nan
    counts, channels = np.full((size, 3), np.nan), np.full(sent.shape, np.nan)
    arrived, rates = np.zeros((size, 3), bool), new_rates(store, **GBM)
    for turn in range(15):
        first, stop = sorted(rng.choice(size, 2, replace=False))
        at, with_channels = (slice(first, stop), turn % 3), turn == 0 or rng.random() < 0.5
        part = block(sent[:, turn % 3], detector=f"n{turn % 3}").cut(first, stop)
        gains = with_channels and (np.isnan(channels[at]) & ~np.isnan(sent[at])).any()
        is_new = rates.insert(part if with_channels else summed(part))
        assert is_new == (gains or not arrived[at].all())
        counts[at], arrived[at] = part.counts, True
        if with_channels:
            channels[at] = sent[at]
        if rng.random() < 0.3:
            rates.flush()
            rates = new_rates(store, **GBM)
    window = bins_of(rates, size)
    assert window.detectors == GBM["detectors"]
    np.testing.assert_array_equal(window.detector_counts, counts)
    np.testing.assert_array_equal(window.channels, channels)
    np.testing.assert_array_equal(window.arrived, arrived.all(axis=1))
    np.testing.assert_array_equal(window.any_arrived, arrived.any(axis=1))


def test_sums_alone_have_no_channels_and_a_cut_ends_with_the_window():
    rates, sent = new_rates(), photons(10)
    rates.insert(summed(block(sent)))
    assert bins_of(rates, 10).channels is None
    rates.insert(block(sent).cut(5, 10))
    window = bins_of(rates, 10)
    assert window.detectors == ("",)
    assert window.cut(0, 5).channels is None
    np.testing.assert_array_equal(window.cut(8, 11).channels[:, 0], sent[8:])


def test_other_channels_with_the_same_sum_are_a_contradiction():
    rates, sent = new_rates(), photons(10)
    rates.insert(block(sent))
    with pytest.raises(BadMessage, match="contradict"):
        rates.insert(block(sent[:, ::-1]))


def test_a_bin_that_comes_alive_has_its_channels_and_counts_as_live_time():
    rates, sent = new_rates(), photons(10)
    rates.insert(block(np.where(np.arange(10)[:, None] < 4, np.float32(np.nan), sent)))
    rates.flush()
    before_s = rates.live_s("real", T0 - 1, T0 + 9)
    assert rates.insert(block(sent))
    rates.flush()
    np.testing.assert_array_equal(bins_of(rates, 10).channels[:, 0], sent)
    assert rates.live_s("real", T0 - 1, T0 + 9) == pytest.approx(before_s * 10 / 6, abs=0.002)


def test_a_sum_that_was_rounded_otherwise_gives_way_to_its_channels():
    exact = block(photons(10) / np.float32(0.997))
    rounded = structs.replace(exact, counts=np.nextafter(exact.counts, 0), channels=None)
    for order in permutations([exact, rounded]):
        rates = new_rates()
        assert [rates.insert(each) for each in order] == [True, order[1] is exact]
        np.testing.assert_array_equal(bins_of(rates, 10).counts, exact.counts)


@pytest.mark.parametrize(("edges_kev", "kept"), [((), 4), ((15, 50, 350), 2)])
def test_of_two_kinds_of_channel_one_is_kept_and_the_other_summed(edges_kev, kept):
    blocks = {2: block(photons(10, 2)), 4: block(photons(10, 4), at_s=0.64)}
    for order in permutations(blocks.values()):
        rates = new_rates(channel_edges_kev=edges_kev)
        with capture_logs() as logs:
            assert [rates.insert(each) for each in 2 * order] == [True, True, False, False]
        assert [(line["event"], line["kept"]) for line in logs] == [("channels_differ", kept)]
        window = bins_of(rates, 20)
        assert not np.isnan(window.counts).any()
        known = ~np.isnan(window.channels[:, 0, 0])
        np.testing.assert_array_equal(window.channels[known, 0], blocks[kept].channels)


def test_a_detector_that_the_settings_lack_is_refused():
    with pytest.raises(BadMessage, match="n0, n1, n2, not 'b0'"):
        new_rates(**GBM).insert(block(photons(10), detector="b0"))


def test_a_detector_that_covers_part_of_the_window_makes_no_step_in_the_sum():
    rates, flat = new_rates(**GBM), np.ones((100, 2), "f4")
    rates.insert(block(flat, detector="n2"))
    rates.insert(block(flat[:98], at_s=0.004, detector="n1"))
    assert not bins_of(rates, 100).arrived.any()
    rates.insert(block(flat[:40], detector="n0"))
    window = bins_of(rates, 100)
    np.testing.assert_array_equal(window.counts, [4] * 98 + [np.nan] * 2)
    assert (window.arrived.sum(), window.any_arrived.sum()) == (40, 100)


def switching(**source):
    """One light curve of 16 ms, sent in 256 ms bins up to its middle and in 64 ms bins after."""
    rates, sent = new_rates(**source), photons(1600)
    sent[790:810] *= 30
    rates.insert(block(coarser(sent[:800], 16), width_s=0.256))
    rates.insert(block(coarser(sent[800:], 4), at_s=12.8))
    return rates, sent


def test_a_window_spans_a_switch_of_width_and_keeps_every_photon():
    rates, sent = switching(splice_widths=True)
    for factor, width_s in ((16, 0.256), (64, 1.024)):
        window = bins_of(rates, 1600 // factor, width_s)
        assert window.arrived.all()
        assert window.native.all()
        assert window.counts.sum() == sent.sum()
    np.testing.assert_array_equal(bins_of(rates, 100, 0.256).channels[:, 0], coarser(sent, 16))
    fine = bins_of(rates, 400)
    shared_out = np.repeat(coarser(sent[:800], 16) / 4, 4, axis=0)
    np.testing.assert_array_equal(fine.channels[:, 0], [*shared_out, *coarser(sent[800:], 4)])
    np.testing.assert_array_equal(fine.counts, fine.channels.sum(axis=(1, 2)))
    assert fine.native.tolist() == [False] * 200 + [True] * 200
    assert bins_of(rates, 100) is None
    assert bins_of(rates, 1600, 0.016) is None


def test_products_that_are_not_one_light_curve_are_never_spliced():
    rates, _ = switching()
    assert bins_of(rates, 400).arrived.tolist() == [False] * 200 + [True] * 200
    assert bins_of(rates, 25, 1.024) is None


def test_where_widths_overlap_no_photon_counts_twice():
    rates, sent = new_rates(splice_widths=True), photons(1600)
    rates.insert(block(sent[200:1000], at_s=3.2, width_s=0.016))
    rates.insert(block(coarser(sent, 4)))
    rates.insert(block(coarser(sent[:640], 16), width_s=0.256))
    np.testing.assert_array_equal(bins_of(rates, 100, 0.256).channels[:, 0], coarser(sent, 16))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10_000), asked_s=st.sampled_from(WIDTHS_S))
def test_a_steady_rate_stays_steady_across_any_joins(seed, asked_s):
    rng, rates, at_s = np.random.default_rng(seed), new_rates(splice_widths=True), 0.0
    for width_s in [asked_s, *rng.choice(WIDTHS_S, 8)]:
        bins = int(rng.integers(2, 30))
        rates.insert(block(np.full((bins, 2), 500 * width_s, "f4"), at_s, float(width_s)))
        at_s += bins * width_s + rng.choice([0, 0, -0.003, 0.003, rng.uniform(0, 0.3)])
    window = rates.window("real", asked_s, T0 - 1, T0 + at_s + 1)
    live = window.any_arrived
    np.testing.assert_allclose(window.counts[live], 1000 * asked_s, rtol=1e-5)
    np.testing.assert_allclose(window.channels[live], 500 * asked_s, rtol=1e-5)
    assert np.isnan(window.counts[~live]).all()


def test_a_bin_that_its_finer_ones_have_not_filled_yet_has_not_arrived():
    rates, sent = new_rates(splice_widths=True), block(photons(8))
    rates.insert(block(photons(1), at_s=-0.256, width_s=0.256))
    rates.insert(sent.cut(0, 7))
    assert bins_of(rates, 2, 0.256).arrived.tolist() == [True, False]
    rates.insert(sent)
    assert bins_of(rates, 2, 0.256).arrived.tolist() == [True, True]


def test_dead_time_is_not_filled_from_coarser_bins():
    rates, sent = new_rates(splice_widths=True), photons(16)
    rates.insert(block(coarser(sent, 16), width_s=1.024))
    sent[4:8] = np.nan
    rates.insert(block(sent))
    for window, dead in ((bins_of(rates, 16), [4, 5, 6, 7]), (bins_of(rates, 4, 0.256), [1])):
        assert window.arrived.all()
        assert np.flatnonzero(np.isnan(window.counts)).tolist() == dead


def test_a_detector_with_only_coarser_bins_is_left_out():
    rates = new_rates(**GBM)
    rates.insert(block(photons(16), detector="n2"))
    rates.insert(block(photons(4), width_s=0.256, detector="n0"))
    assert bins_of(rates, 16).detectors == ("n2",)
    assert bins_of(rates, 4, 0.256).detectors == ("n0", "n2")
