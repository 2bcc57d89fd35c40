"""Gaps, cut at random or where they once did harm, make no peak and hide no whole burst."""

import numpy as np
import pytest

from benchmarks import gaps


def assert_harmless(rng, scenes, cuts):
    whole = 0
    for name, scene in scenes:
        for gaps_s, loudest, burst_snr in gaps.trial(rng, scene, cuts):
            assert loudest < gaps.FALSE_SNR, (name, gaps_s)
            assert burst_snr is None or burst_snr > gaps.FOUND_SNR, (name, gaps_s)
            whole += burst_snr is not None
    assert whole > cuts


@pytest.mark.parametrize("rates", ["gbm-rates", "bat-rates"])
def test_random_gaps_in_simulated_rates_make_no_peak_and_hide_no_burst(rng, rates):
    assert_harmless(rng, gaps.simulated(rng, rates), cuts=12)


def test_random_gaps_in_real_rates_make_no_peak_and_hide_no_burst(rng, data, more_data):
    assert_harmless(rng, gaps.real((data, more_data)), cuts=12)


@pytest.mark.parametrize(
    ("background", "gap_s"), [("rise", (80, 500)), ("decay", (-500, -68)), ("flat", (-500, -50))]
)
def test_a_burst_that_fills_one_side_of_a_baseline_makes_no_peak_beside_it(rng, background, gap_s):
    scenes = dict(gaps.simulated(rng, "gbm-rates"))
    cut = scenes[f"simulated gbm-rates, {background}, burst of 12 s"].cut(np.array([gap_s]))
    assert np.nanmax(cut.snrs(16.384)[cut.quiet(16.384)]) < gaps.FALSE_SNR


def test_one_dead_bin_beside_a_boxcar_makes_no_peak_of_a_steep_decay(data):
    burst = gaps.BURSTS["bn131229277"]
    curve = dict(gaps.curves(burst.files([data], "cspec")))[4.096]
    scene = gaps.Scene.of(curve, "gbm-rates", 4.096, burst.trigger_s + 3050)
    for start_s in np.arange(-40, 40, 4.096):
        cut = scene.cut(np.array([[start_s, start_s + 4.096]]))
        assert max(np.nanmax(cut.snrs(each_s)) for each_s in (4.096, 16.384)) < gaps.FALSE_SNR


@pytest.mark.parametrize("duration_s", [0.064, 1.024, 5.12])
def test_no_edge_of_the_anomaly_in_bats_rates_is_a_peak(rates, duration_s):
    """BAT stops and resumes within a bin, which is then low."""
    edges_s = [
        block.start_s + block.bin_width_s * at
        for block in rates.blocks
        for at in np.flatnonzero(np.diff(block.counts > 0))
    ]
    times_s = np.unique(np.add.outer(edges_s, np.arange(-8, 8, 0.064)))
    assert len(edges_s) > 30
    assert np.nanmax(rates.statistics(times_s, duration_s)[1]) < gaps.FALSE_SNR
