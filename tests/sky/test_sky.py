import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from scipy.integrate import quad
from scipy.stats import vonmises_fisher

from benchmarks.raven_overlap import CASES, GBM
from pjoint.sky import positions
from pjoint_handlers.messages import Position

ARCMINUTES = {
    "GBM and arcminutes": (Position(40, 20, 5, 0.68), GBM, Position(44, 23, 0.05), ()),
    "arcminutes twice": (Position(40, 20, 0.05), (), Position(40.1, 20, 0.2), ()),
}


def coordinates(position):
    return SkyCoord(position.ra_deg, position.dec_deg, unit="deg")


def density(position, systematic, points):
    centre = coordinates(position).cartesian.xyz.value
    parts = positions.components(position, systematic)
    return sum(weight * vonmises_fisher(centre, k).pdf(points) for weight, k in parts)


def contained(position, systematic, radius_deg):
    def ring(angle):
        point = [np.cos(angle), np.sin(angle), 0]
        return 2 * np.pi * np.sin(angle) * density(position, systematic, point)

    return quad(ring, 0, np.radians(radius_deg))[0]


@pytest.mark.parametrize("name", CASES | ARCMINUTES)
def test_the_overlap_agrees_with_numerical_integration(name):
    a, a_systematic, b, b_systematic = case = (CASES | ARCMINUTES)[name]
    edges = np.geomspace(1e-6, np.pi, 800)  # rings around b, fine enough for any radius
    radius, bearing = np.meshgrid((edges[1:] + edges[:-1]) / 2, np.arange(90) * 2 * np.pi / 90)
    grid = coordinates(b).directional_offset_by(bearing * u.rad, radius * u.rad)
    points = np.moveaxis(grid.cartesian.xyz.value, 0, -1)
    product = density(a, a_systematic, points) * density(b, b_systematic, points)
    integral = product.mean(axis=0) @ (-2 * np.pi * np.diff(np.cos(edges)))
    assert positions.overlap(*case) == pytest.approx(4 * np.pi * integral, rel=0.001)


@pytest.mark.parametrize("containment", [0.6827, 0.9])
@pytest.mark.parametrize("radius_deg", [0.05, 5, 60, 110])
def test_an_error_circle_holds_its_containment(radius_deg, containment):
    position = Position(0, 0, radius_deg, containment)
    assert contained(position, (), radius_deg) == pytest.approx(containment, rel=1e-4)


def test_a_systematic_error_adds_in_quadrature_unless_it_is_included():
    systematic = ((1.0, 4.0),)
    assert contained(Position(0, 0, 3, 0.6827), systematic, 5) == pytest.approx(0.6827, abs=1e-3)
    assert contained(Position(0, 0, 3, 0.9, True), systematic, 3) == pytest.approx(0.9)


def test_a_circle_of_the_whole_sky_is_no_evidence():
    assert positions.overlap(Position(0, 0, 180), GBM, Position(90, 10, 0.05), ()) == pytest.approx(
        1
    )


@pytest.mark.parametrize("name", CASES | ARCMINUTES)
def test_the_separation_agrees_with_astropy(name):
    a, _, b, _ = (CASES | ARCMINUTES)[name]
    assert positions.separation_deg(a, b) == pytest.approx(
        coordinates(a).separation(coordinates(b)).deg
    )
