"""The search over all real GBM counts, and on the spectra of GBM's catalog."""

import numpy as np
import pytest

from benchmarks import gbm_peaks, soft_bursts

# It lasts 8 s, has a burst's spectrum, and lights the four detectors that face one way.
UNCATALOGUED = "bn190525032", 843, 852


@pytest.mark.parametrize("name", gbm_peaks.BURSTS)
def test_every_loud_peak_is_a_known_burst_or_is_flagged(data, more_data, name):
    burst, plans = gbm_peaks.BURSTS[name], gbm_peaks.default_plans()
    product = "cspec" if "cspec" in burst.products else "tte"
    found = gbm_peaks.loud_peaks(burst, burst.files((data, more_data), product), plans)
    assert any(peak.is_in(burst) for peak in found)
    assert not any("soft_spectrum" in peak.flags for peak in found if peak.is_in(burst))
    left = gbm_peaks.unexplained(burst, found)
    assert [p for p in left if not (name == UNCATALOGUED[0] and is_uncatalogued(p))] == []


def is_uncatalogued(peak):
    return UNCATALOGUED[1] < peak.start_s < peak.stop_s < UNCATALOGUED[2] and peak.snr < 8


def test_soft_bursts_of_the_catalog_are_not_flagged(rng, data, more_data):
    spectra = soft_bursts.catalog(more_data)
    soft = spectra[(spectra[:, 2] > 30) & (spectra[:, 2] < 50)]
    found = soft_bursts.flagged(rng, (data, more_data), soft, sigmas=(20,))
    assert len(soft) > 50
    assert found.mean() < 0.02


def test_a_spectrum_like_a_flares_is_flagged_even_if_faint(rng, data, more_data):
    flares = np.tile([-1.0, -6.0, 5.0], (20, 1))
    assert soft_bursts.flagged(rng, (data, more_data), flares, sigmas=(8, 200)).mean() > 0.9
