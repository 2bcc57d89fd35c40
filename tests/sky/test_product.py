"""The product of positions, and its area."""

import numpy as np
import pytest

from pjoint.sky import positions
from pjoint.sky.areas import SKY_DEG2, circle_area_deg2, map_area_deg2
from pjoint.sky.product import FINEST_ORDER, MOST_CELLS, Factor, product
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import SkyMap, position_of, to_base64, unpack
from pjoint_handlers.sky_maps.cells import DEEPEST
from tests.support.sky_maps import blob, drawn, from_flat, scattered, searched

GBM = ((0.9, 3.7), (0.1, 14.0))
TWO_LOBES = from_flat(blob(6, 40, 20, 4) + blob(6, 200, -30, 6))


def joint(*factors):
    return unpack(product(factors).sky_map)


@pytest.mark.parametrize(("ra", "dec"), [(40, 20), (0, 0), (123, 90)])
@pytest.mark.parametrize("radius_deg", [0.5, 10])
def test_two_equal_circles_halve_the_area(ra, dec, radius_deg):
    circle = Factor("a", Position(ra, dec, radius_deg))
    cap_deg2 = SKY_DEG2 * positions.sky_fraction(radius_deg)
    assert circle_area_deg2(*circle[1:]) == pytest.approx(cap_deg2)
    assert map_area_deg2(joint(circle, circle)) == pytest.approx(cap_deg2 / 2, rel=0.02)


def test_a_circle_has_its_systematic_error_unless_that_is_included():
    bare, whole = Position(40, 20, 2), Position(40, 20, 2, systematic_included=True)
    areas = [map_area_deg2(joint(Factor("a", each, GBM))) for each in (bare, whole)]
    assert areas == pytest.approx([circle_area_deg2(bare, GBM), np.pi * 2**2], rel=0.02)
    assert areas[0] > 10 * areas[1]


def test_two_maps_of_different_orders_multiply_pixel_by_pixel():
    coarse, fine = blob(2, 40, 20, 20), blob(4, 50, 30, 10)
    expected = coarse.repeat(16) * fine / (coarse.repeat(16) @ fine)
    cells = joint(Factor("a", from_flat(coarse)), Factor("b", from_flat(fine)))
    densities = cells.density_over(np.arange(len(fine)) << 2 * (DEEPEST - 4), 4)
    assert densities / len(fine) == pytest.approx(expected, rel=0.005, abs=1e-8)


def test_maps_that_do_not_meet_have_no_product():
    here, there = (position_of(SkyMap.of_pixels(3, np.array([n]), np.ones(1))) for n in (5, 500))
    assert product([Factor("a", here), Factor("b", there)]) is None


def test_the_file_is_small_and_covers_the_sky_however_scattered_the_map():
    rng = np.random.default_rng(0)
    pixels = np.unique(rng.integers(12 * 4**13, size=1500))
    dust = position_of(SkyMap.of_pixels(13, pixels, np.full(len(pixels), 1 / len(pixels))))
    for position in (dust, Position(10, 20, 1e-4)):
        cells = unpack((made := product([Factor("a", position)])).sky_map)
        assert len(cells) <= MOST_CELLS
        assert cells.orders.max() <= FINEST_ORDER
        assert cells.sky_fractions.sum() == pytest.approx(1, abs=1e-12)
        assert len(to_base64(made)) < 80_000


def test_the_credible_regions_hold_the_truth_as_often_as_they_claim():
    """The probability searched before the truth is found is uniform, if the map is honest."""
    rng, parts = np.random.default_rng(0), positions.components(Position(0, 0, 3), GBM)
    merger, found = Factor("LVK", TWO_LOBES), []
    for _ in range(120):
        truth = drawn(rng, unpack(TWO_LOBES.sky_map))
        burst = Factor("GBM", Position(*scattered(rng, truth, parts), 3), GBM)
        found.append(searched(joint(merger, burst), truth))
    for level in (0.5, 0.9):
        error = np.sqrt(level * (1 - level) / len(found))
        assert np.mean(np.less_equal(found, level)) == pytest.approx(level, abs=2.5 * error)
