import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

from benchmarks.calibration import POPULATIONS, Population, study
from pjoint_models import published, store
from pjoint_models.alpha import Alpha
from pjoint_models.contents import YEAR_S, Provenance, Region
from pjoint_models.errors import ModelError
from pjoint_models.fitting import fit
from pjoint_models.paper import HistogramRatio
from pjoint_models.sample import Sample
from pjoint_models.selection import Exceedances
from pjoint_models.smooth import MonotoneSpline
from pjoint_models.study import Options, diagnose
from pjoint_models.volume import gain, joint_threshold

QUICK = Options(bootstraps=30)

# The paper's volume table: ρ² alone, and the gain in percent at ρ²_bat of 20 and 25.
VOLUMES = [
    (103, 29, 60), (54, None, None), (86, 13, 40), (60, None, 7), (90, 16, 45), (95, 22, 51),
    (96, 22, 52), (72, None, 23), (61, None, 8), (52, None, None), (53, None, None),
    (99, 25, 55), (98, 25, 55), (128, 52, 89), (63, None, 11), (53, None, None),
]  # fmt: skip


def fitted(sample, method="smooth", live_s=YEAR_S, **keywords):
    return fit(sample, Provenance(method, "", live_s=live_s), options=QUICK, **keywords)


def test_the_papers_counts_give_its_alpha_and_signal_fraction():
    counts = [3_303, 49_504 - 3_303, 2_925, 40_536 - 2_925]
    partner_snr = np.repeat([5**0.5, 1, 5**0.5, 1], counts)
    shifted = np.repeat([False, False, True, True], counts)
    sample = Sample.unlabelled(np.full(len(shifted), 35**0.5), partner_snr, shifted)
    alpha = Alpha(sample, published.ALPHA_REGION)
    assert (round(alpha(), 2), round(alpha.signal_fraction(), 3)) == (1.13, 0.075)


def test_the_papers_thresholds_give_its_volume_table():
    for alone, row in zip(published.CLASS_THRESHOLDS_RHO2.values(), VOLUMES, strict=True):
        gains = [gain(joint, alone) for joint, _ in published.CONTOUR]
        percent = [None if each is None else round(100 * each) for each in gains]
        assert percent == pytest.approx(row[1:], abs=1)


def test_the_contour_is_found_in_a_grid():
    grid = store.shipped().grid
    assert [joint_threshold(grid, rho2) for rho2 in (20, 25)] == pytest.approx([73, 55], abs=0.5)
    assert joint_threshold(grid, 5) is None


def test_the_papers_method_is_a_ratio_of_smoothed_histograms(small_sample):
    s = small_sample
    edges = np.geomspace(26, 150, 41), np.geomspace(1, 60, 41)
    seed, partner = s.seed_snr**2, s.partner_snr.clip(1) ** 2

    def smoothed(seed, partner):
        return [
            gaussian_filter(np.histogram2d(seed[kind], partner[kind], edges)[0], 2)
            for kind in (~s.shifted, s.shifted)
        ]

    region = (abs(seed - 35) < 2) & (abs(partner - 5) < 2)
    alpha = (region & ~s.shifted).sum() / (region & s.shifted).sum()
    grid = HistogramRatio(s, published.LIMITS, Alpha(s, published.ALPHA_REGION))()
    centres = [np.log(each[1:] * each[:-1]) / 2 for each in edges]
    nodes = [
        np.log(snr**2 + 1e-9).clip(axis[0], axis[-1])
        for snr, axis in zip((grid.seed_snr, grid.partner_snr), centres, strict=True)
    ]

    def dense(counts):
        along_seed = CubicSpline(centres[0], counts)(nodes[0])
        return CubicSpline(centres[1], along_seed, axis=1)(nodes[1])

    within = [dense(counts) for counts in smoothed(seed, partner)]
    on_edge = [dense(counts) for counts in smoothed(seed.clip(max=149.9), partner.clip(max=59.9))]
    empty = within[0] < norm.pdf(0, scale=2) * norm.pdf(4, scale=2)
    assert 0 < empty.mean() < 0.1
    ontime, shifted = np.where(empty, on_edge, within)
    expected = (1 - alpha * shifted / ontime).clip(0, 1)
    np.testing.assert_allclose(grid.values, expected, atol=1e-6)


@pytest.mark.parametrize("shifts", [1, 20])
def test_the_papers_method_scores_the_brightest_pairs_high_in_a_small_sample(shifts):
    for random_seed in range(3):
        sample = POPULATIONS["rare bursts"].sample(
            np.random.default_rng(random_seed), 1_000, shifts
        )
        model = fit(sample, Provenance("paper", ""), options=Options(bootstraps=0))
        assert model.p_joint([12, 20, 100], [7.5, 20, 100]).min() > 0.9
        assert model.p_joint(100, 0) < 0.5


@pytest.mark.parametrize("name", ["Euclidean", "clean mixture", "glitchy partner"])
@pytest.mark.parametrize(("seeds", "tolerance"), [(49_504, 0.06), (4_950, 0.15)])
def test_the_smooth_fit_is_calibrated(name, seeds, tolerance):
    result = study(POPULATIONS[name], seeds, 1, 5, np.random.default_rng(5), judged_on=200_000)
    worst_band, _, _ = result["smooth"]
    assert worst_band < tolerance


@pytest.mark.parametrize("shifts", [1, 100])
def test_noise_alone_gives_few_alerts(shifts):
    rng, noise = np.random.default_rng(3), Population(signal_fraction=0)
    grid = MonotoneSpline(noise.sample(rng, 3_000, shifts), published.LIMITS)()
    seed_snr, partner_snr, _ = noise.ontime(rng, 100_000)
    assert np.mean(grid(seed_snr, partner_snr) >= 0.5) < 1e-3
    assert np.diff(grid.values, axis=1).min() >= 0


@pytest.mark.parametrize("method", ["smooth", "paper"])
def test_the_claimed_rate_matches_false_alerts_on_other_data(method):
    rng, population = np.random.default_rng(4), POPULATIONS["clean mixture"]
    model = fitted(population.sample(rng, 20_000, shifts=10), method)
    seed_snr, partner_snr, true = population.ontime(rng, 20 * 20_000)
    per_year = (model.p_joint(seed_snr, partner_snr)[~true] >= 0.5).sum() / 20
    claimed = model.contents.diagnostics.table[0].far_per_year
    assert model.far(0.5) == (pytest.approx(claimed.value / YEAR_S, abs=0), False)
    assert claimed.value == pytest.approx(per_year, abs=3 * claimed.error)
    assert claimed.error < 0.2 * claimed.value


def test_holding_out_reveals_the_background_that_a_fit_hides():
    rng, held_out, fitted_on = np.random.default_rng(6), 0, 0
    for _ in range(4):
        found = fitted(Population().sample(rng, 2_000), "paper").contents.diagnostics
        held_out += found.table[2].background.value / found.alpha_for_rates
        fitted_on += found.paper_table[2].background.value / found.alpha.value
    assert held_out > fitted_on


def test_copies_of_a_shift_do_not_shrink_the_errors():
    once = Population().sample(np.random.default_rng(7), 20_000)
    rows = np.repeat(np.arange(len(once.shifted)), np.where(once.shifted, 10, 1))
    copied = Sample.of(
        *(a[rows] for a in (once.seed_index, once.seed_snr, once.partner_snr, once.shifted))
    )
    a, b = (diagnose(s, store.shipped(), YEAR_S, QUICK).table[0] for s in (once, copied))
    assert b.far_per_year.value == pytest.approx(a.far_per_year.value)
    assert b.far_per_year.error == pytest.approx(a.far_per_year.error)
    assert 0.5 < a.ontime.error / a.ontime.value**0.5 < 1.5


def test_rates_beyond_the_background_are_upper_limits():
    p_joint = np.repeat([0.0, 0.5, 0.7], [950, 30, 20])
    seeds = np.minimum(np.arange(1000), 980)  # the 20 loudest pairs share one seed
    sample = Sample.of(seeds, np.ones(1000), np.ones(1000), np.ones(1000))
    tails = {tail.p_joint: tail for tail in Exceedances(sample, p_joint).tails(0.1, 100)}
    assert (tails[0.5].far_hz, tails[0.5].is_limit) == (pytest.approx(0.05), False)
    assert (tails[0.7].far_hz, tails[0.7].is_limit) == (pytest.approx(0.05), True)
    assert (tails[0.9].far_hz, tails[0.9].is_limit) == (pytest.approx(0.1 * np.log(10) / 100), True)


def test_a_poorly_measured_alpha_does_not_lower_the_rates():
    sample = Population().sample(np.random.default_rng(8), 1_000, shifts=20)
    found = diagnose(sample, store.shipped(), options=QUICK)
    assert found.alpha_for_rates == found.ontime_pairs / found.shifted_pairs != found.alpha.value


def test_a_fit_is_repeatable_and_carries_its_diagnostics(small_sample):
    model = fitted(small_sample, live_s=None)
    found = model.contents.diagnostics
    inside = published.LIMITS.holds(small_sample.seed_snr, small_sample.partner_snr)
    assert model.version == fitted(small_sample, live_s=None).version
    assert (
        np.sum(found.histograms.ontime),
        np.sum(found.histograms.shifted),
    ) == small_sample.count(inside)
    assert [trial.kernel_bins for trial in found.kernels] == [1, 2, 4]
    assert len(found.volumes) == 32
    assert found.held_out
    assert model.far(0.9) is found.table[2].far_per_year is None


def test_another_pairing_is_fitted_over_its_own_ranges(small_sample):
    s = small_sample
    scaled = Sample.of(s.seed_index, 3 * s.seed_snr, 2 * s.partner_snr, s.shifted)
    limits, region = Region((26 * 9, 150 * 9), (0, 240)), Region((33 * 9, 37 * 9), (12, 28))
    model = fitted(scaled, seed="other", limits=limits, alpha_region=region)
    assert model.grid.values == pytest.approx(fitted(s).grid.values, abs=1e-3)
    assert model.contents.diagnostics.volumes == []


def test_a_thin_sample_is_told_what_it_needs(small_sample):
    with pytest.raises(ModelError, match=r"grid's limits.*at least 100 of each"):
        fitted(Population().sample(np.random.default_rng(9), 50))
    with pytest.raises(ModelError, match=r"α region.*0 on time and 0 shifted.*at least 5"):
        fitted(small_sample, alpha_region=Region((1, 2), (3, 7)))


def test_unlabelled_pairs_find_their_seeds_even_when_snrs_tie():
    seed_snr = np.array([6, 6, 7, 6, 6, 6, 6, 7, 8.0])
    sample = Sample.unlabelled(seed_snr, np.zeros(9), np.arange(9) >= 3)
    assert sample.seed_index.tolist() == [0, 1, 2, 0, 0, 1, 1, 2, 3]
