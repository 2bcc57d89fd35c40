import numpy as np
import pytest

from pjoint_models.alpha import Alpha
from pjoint_models.errors import ModelError
from pjoint_models.regions import suited_regions
from pjoint_models.sample import Sample

SEEDS, SHIFTS, REAL_SHARE = 20_000, 4, 0.1


def searched(threshold_snr):
    """Noise that falls off as a Gaussian's tail, and bursts as in a uniform volume."""
    random = np.random.default_rng(1)
    is_real = random.random(SEEDS) < REAL_SHARE
    noise_snr = np.sqrt(threshold_snr**2 + random.exponential(2, SEEDS))
    seed_snr = np.where(is_real, threshold_snr * (1 + random.pareto(1.5, SEEDS)), noise_snr)
    partner_snr = random.normal(0.4, 1, (1 + SHIFTS, SEEDS))
    partner_snr[0] += is_real * seed_snr
    seeds = np.tile(np.arange(SEEDS), 1 + SHIFTS)
    return Sample.of(seeds, seed_snr[seeds], partner_snr.ravel(), np.arange(len(seeds)) >= SEEDS)


@pytest.mark.parametrize("threshold_snr", [4, 5.1, 13])
def test_at_any_threshold_the_grid_reaches_every_seed_and_alpha_is_that_of_noise(threshold_snr):
    sample = searched(threshold_snr)
    limits, alpha_region = suited_regions(sample)
    assert limits.reached_by(sample.seed_snr, sample.partner_snr).all()
    assert limits.seed_rho2[0] > threshold_snr**2 - 1
    assert Alpha(sample, alpha_region)() == pytest.approx(1 / SHIFTS, rel=0.04)


def test_a_sample_without_shifts_is_refused():
    with pytest.raises(ModelError, match="one shift or more"):
        suited_regions(Sample.of([0], [5.0], [1.0], [False]))
