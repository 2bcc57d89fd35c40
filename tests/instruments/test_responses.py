"""The table of GBM's responses: its physics, and its agreement with the official ones."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.responses import left_out
from pjoint.instruments import atmosphere, responses
from pjoint.instruments.responses import SPECTRA
from scripts.build_responses import read_sources
from scripts.fit_responses import fitted
from tests.support.official_responses import (
    AXES,
    CHANNEL_EDGES_KEV,
    DETECTORS,
    WITH_MATRICES,
    Band,
    official_matrices,
    official_rates,
    unit_vector,
)

NORMAL = SPECTRA.index("normal")
EARTH = unit_vector(300, -40)
SKY = Rotation.random(3000, rng=23).apply([0, 0, 1])
POLES_AND_SEAM = np.array([[0, 0, 1.0], [0, 0, -1], [1, 0, 0], [1, -1e-17, 0], [-1, -0.0, 0]])


@pytest.fixture(scope="module")
def gbm():
    return responses.load("gbm")


def test_the_table_names_its_detectors_channels_and_fluxes(gbm):
    assert (gbm.detectors, gbm.channel_edges_kev) == (DETECTORS, CHANNEL_EDGES_KEV)
    assert gbm.energy_flux * 1e7 == pytest.approx([3.916, 3.769, 10.91], rel=1e-3)
    assert gbm.photon_flux == pytest.approx([5.702, 2.579, 2.331], rel=1e-3)
    assert {gbm} == {responses.load("gbm")}


@pytest.mark.parametrize("earth", [None, EARTH, *POLES_AND_SEAM[:3]])
def test_rates_are_positive_and_bounded_wherever_the_source_and_the_earth_are(gbm, earth):
    rates = gbm.rates(np.vstack([SKY, POLES_AND_SEAM]), earth)
    assert (rates.shape, rates.dtype) == ((3005, 3, 12, 6), np.float32)
    assert rates.min() > 0
    # A crystal's face has 127 cm², and the atmosphere sends back fewer photons than it gets.
    assert (rates.sum(axis=3).max(axis=(0, 2)) < 2 * 127 * gbm.photon_flux).all()


def test_no_directions_have_no_rates(gbm):
    assert gbm.rates(np.empty((0, 3)), EARTH).shape == (0, 3, 12, 6)


def test_each_detector_is_brightest_near_its_axis(gbm):
    rates = gbm.rates(SKY, EARTH)[:, NORMAL, :, 0]
    assert np.sum(SKY[rates.argmax(axis=0)] * AXES, axis=1).min() > np.cos(np.radians(15))
    assert gbm.rates(AXES, EARTH)[:, NORMAL, :, 0].argmax(axis=1).tolist() == list(range(12))


def test_the_lowest_channel_falls_fastest_with_angle(gbm):
    aside = np.abs(SKY @ AXES.T - np.cos(np.radians(70))) < 0.05
    rates = gbm.rates(SKY, EARTH)[:, NORMAL]
    assert (np.diff((rates / rates.max(axis=0))[aside].mean(axis=0)) > 0).all()


def test_the_spacecraft_shades_a_detector_from_behind(gbm):
    """n0 and n5 have the source about 135° from their axes, but only n5 has the LAT in the way."""
    rates = gbm.rates(unit_vector([45, 183], [-65, 45]), EARTH)[:, NORMAL, :, 3]
    assert rates[0, 0] > 2 * rates[1, 5]


def test_a_thin_shield_dims_the_lowest_channel_and_brightens_none(gbm):
    """Both are 50° from n0's axis. Towards +Y, something thin is in the way."""
    sources = unit_vector([125, -33], 40)
    assert sources[0] @ AXES[0] == pytest.approx(sources[1] @ AXES[0], abs=0.01)
    shielded, clear = (gbm.rates(each[None], each)[0, NORMAL, 0] for each in sources)  # no glow
    assert shielded[0] < clear[0] / 2
    assert (shielded < 1.03 * clear).all()


def test_a_harder_spectrum_counts_more_in_the_higher_channels(gbm):
    rates = gbm.rates(SKY, EARTH).sum(axis=2)
    assert (np.diff(rates[..., 4] / rates[..., 1], axis=1) > 0).all()


def test_rates_are_smooth_in_the_source_and_in_the_earth(gbm):
    """A step to the nearest node would show as a jump in some of these directions."""
    nudge = Rotation.from_rotvec([0.06, 0.06, 0.05], degrees=True)
    sky = np.vstack([SKY, POLES_AND_SEAM])
    rates = gbm.rates(sky, EARTH)
    for nudged in gbm.rates(nudge.apply(sky), EARTH), gbm.rates(sky, nudge.apply(EARTH)):
        change = np.abs(nudged - rates) / rates.max(axis=0)
        assert 0 < change.max() < 0.02


def test_the_atmosphere_lights_the_detectors_that_face_it_under_a_high_source(gbm):
    n5, nb = 5, 11  # they face +X and −X
    earth = AXES[n5]
    overhead, low, behind = gbm.scattered(unit_vector([183, 83, 3], 0), earth)
    assert overhead[n5] > 5 * overhead[nb]
    assert overhead[n5] > 10 * low[n5] > 0
    assert not behind.any()


def test_the_patches_lie_on_the_earth():
    disc = atmosphere.Disc.around(EARTH)
    centre = EARTH / np.sin(np.radians(67.3))  # in the Earth's radii
    ground = centre + disc.verticals
    assert ground / np.linalg.norm(ground, axis=1, keepdims=True) == pytest.approx(disc.directions)
    assert (np.sum(disc.verticals * disc.directions, axis=1) < 0).all()  # on the near side


def test_an_unknown_name_or_format_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="no responses are named 'bat'; there are: gbm"):
        responses.load("bat")
    monkeypatch.setattr(responses, "FORMAT", 2)
    with pytest.raises(ValueError, match="have format 1, not 2"):
        responses.load.__wrapped__("gbm")


def test_the_script_opens_no_other_wheel(tmp_path):
    (wheel := tmp_path / "other.whl").write_bytes(b"PK")
    with pytest.raises(SystemExit, match="SHA-256 differs"):
        read_sources(wheel)


def test_each_burst_left_out_of_its_fit_agrees_with_its_official_responses(more_data):
    by_burst = left_out(official_rates(more_data / "responses"))
    near, far = map(np.concatenate, zip(*by_burst.values(), strict=True))
    assert len(near) + len(far) == 73
    assert np.median(np.abs(near), axis=0).max() < 0.06  # in every spectrum and channel
    assert np.sqrt(np.mean(far**2)) < 0.05


def test_the_shipped_numbers_are_the_fit_to_the_official_rates(gbm, more_data):
    afresh = fitted(gbm, official_rates(more_data / "responses").values())
    np.testing.assert_allclose(gbm.rates(SKY, EARTH), afresh.rates(SKY, EARTH), rtol=0.01)


@pytest.mark.parametrize("burst", WITH_MATRICES)
def test_the_table_agrees_with_the_folded_matrices(gbm, more_data, burst):
    matrices = official_matrices(more_data / "responses", burst)
    folded = np.array([matrices.fold(spectrum) for spectrum in SPECTRA])
    assert folded == pytest.approx(official_rates(more_data / "responses")[burst].rates, rel=0.01)
    assert matrices.fold(Band(-1.0, -2.3, 230)) == pytest.approx(folded[NORMAL])
    ours = gbm.rates(matrices.source[None], matrices.earth)[0]
    is_near = AXES @ matrices.source > 0.5
    assert np.median(np.abs(ours / folded - 1)[:, is_near]) < 0.06
    assert ours.sum(axis=(1, 2)) == pytest.approx(folded.sum(axis=(1, 2)), rel=0.05)
