import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pjoint.statistics.paper import Template, rho
from tests.support.rig import BIN_S, Rig, light_curve, trigger


def slow_rho(counts, template):
    """The recipe as written, one bin at a time."""
    boxcar, half_gap, side = template.boxcar, template.half_gap, template.side

    def side_mean(series, i):
        near = [j for j in range(len(series)) if half_gap < abs(j - i) <= half_gap + side]
        live = [series[j] for j in near if not np.isnan(series[j])]
        return np.mean(live) if len(live) >= side else np.nan

    bins = range(len(counts))
    background = [side_mean(counts, i) for i in bins]
    z = np.full(len(counts), np.nan)
    for i in bins:
        inside = [j for j in bins if 0 <= j - (i - boxcar // 2) < boxcar]
        live = [j for j in inside if not np.isnan(counts[j] - background[j])]
        if len(live) >= 0.75 * boxcar:
            expected = sum(background[j] for j in live)
            z[i] = (sum(counts[j] for j in live) - expected) / np.sqrt(expected)
    return np.array(
        [
            (z[i] - side_mean(z, i)) / np.sqrt(side_mean(z**2, i) - side_mean(z, i) ** 2)
            for i in bins
        ]
    )


@settings(max_examples=25)
@given(boxcar=st.integers(1, 8), seed=st.integers(0, 1000), gaps=st.integers(0, 6))
def test_the_fast_statistic_equals_the_obvious_one(boxcar, seed, gaps):
    rng, template = np.random.default_rng(seed), Template(boxcar, 3 * boxcar // 2, side=20)
    counts = rng.poisson(300 + 100 * np.sin(np.arange(260) / 17)).astype(float)
    for at in rng.integers(0, 260, gaps):
        counts[at : at + rng.choice([1, 2, 10, 30])] = np.nan
    expected = slow_rho(counts, template)[template.reach : -template.reach]
    np.testing.assert_allclose(rho(counts, template), expected, atol=1e-8)


def test_drift_is_corrected():
    time_s = np.arange(200_000) * BIN_S
    pulsar = 345 + 60 * np.sin(time_s / 1.5) + time_s / 100
    counts = np.random.default_rng(1).poisson(pulsar).astype(float)
    series = rho(counts, Template.of(0.5, BIN_S))
    assert (series.mean(), series.std()) == pytest.approx((0, 1), abs=0.03)


def snr_of_a_burst(bins_off, excess=120):
    rig = Rig()
    at_s = 3000 * BIN_S
    rig.add(light_curve(400, [(at_s, 3, excess)]), trigger(at_s + (bins_off - 0.5) * BIN_S))
    return rig.pair()


@pytest.mark.parametrize("bins_off", [-1, 1])
def test_a_burst_one_bin_off_is_found_at_full_strength(bins_off):
    centred, off = snr_of_a_burst(0), snr_of_a_burst(bins_off)
    assert off.partner_snr == centred.partner_snr > 9
    assert off.excerpt.offset_s == pytest.approx((1 - bins_off) * BIN_S)


@pytest.mark.parametrize("bins_off", [-6, 6])
def test_a_burst_six_bins_off_is_not_found(bins_off):
    assert snr_of_a_burst(bins_off).partner_snr < 2.5


def test_a_dip_keeps_its_sign_and_is_no_detection():
    pair = snr_of_a_burst(0, excess=-200)
    assert pair.partner_snr < -8
    assert pair.score.p_joint < 0.05
