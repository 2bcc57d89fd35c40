"""Overlaps with maps, against the closed form for circles, and the chance of one by accident."""

import numpy as np
import pytest

from pjoint.sky import positions
from pjoint_handlers.messages import Position
from tests.support.sky_maps import blob, from_flat

GBM = ((0.9, 3.7), (0.1, 14.0))
BANANA = sum(blob(5, ra, 25 * np.sin(ra / 30), 5) for ra in range(0, 150, 10)) + blob(
    5, 250, -50, 15
)


def as_circle(ra_deg, dec_deg, sigma_deg):
    """The same distribution as `blob`."""
    k = np.radians(sigma_deg) ** -2
    radius_deg = np.degrees(np.arccos(1 + np.log1p(0.9 * np.expm1(-2 * k)) / k))
    return Position(ra_deg, dec_deg, radius_deg, systematic_included=True)


@pytest.mark.parametrize(
    ("circle", "systematic"),
    [
        (Position(44, 23, 0.05), ()),
        (Position(50, 10, 1), ()),
        (Position(60, 30, 5, 0.68), GBM),
        (Position(220, -20, 100), ()),
    ],
    ids=str,
)
def test_a_circle_drawn_as_a_map_overlaps_as_the_circle_does(circle, systematic):
    mapped = from_flat(blob(7, 40, 20, 10))
    expected = positions.overlap(as_circle(40, 20, 10), (), circle, systematic)
    assert positions.overlap(mapped, GBM, circle, systematic) == pytest.approx(expected, rel=0.02)
    assert positions.overlap(circle, systematic, mapped, ()) == pytest.approx(expected, rel=0.02)


def test_maps_of_unlike_cells_overlap_as_their_circles_do():
    wide, narrow = from_flat(blob(5, 358, 80, 12)), from_flat(blob(7, 20, 75, 2))
    expected = positions.overlap(as_circle(358, 80, 12), (), as_circle(20, 75, 2), ())
    assert positions.overlap(wide, (), narrow, ()) == pytest.approx(expected, rel=0.01)
    assert positions.overlap(narrow, (), wide, ()) == pytest.approx(expected, rel=0.01)
    assert positions.overlap(narrow, (), from_flat(blob(5, 180, -60, 2)), ()) == 0


def test_a_coarse_cell_is_even_under_a_fine_position():
    one_of_twelve = from_flat(np.eye(12)[4])
    assert positions.overlap(one_of_twelve, (), Position(10, 5, 0.05), ()) == pytest.approx(
        12, rel=1e-3
    )
    assert positions.overlap(one_of_twelve, (), Position(100, 5, 0.05), ()) == 0


@pytest.mark.parametrize(("radius_deg", "systematic"), [(0.5, ()), (2, ()), (6, GBM)])
def test_the_chance_is_the_share_of_the_sky_that_overlaps_as_well(radius_deg, systematic):
    mapped, count = from_flat(BANANA), 600
    ras_deg = np.arange(count) * 137.50776 % 360  # an even spiral
    decs_deg = np.degrees(np.arcsin((2 * np.arange(count) + 1) / count - 1))
    circles = [Position(*place, radius_deg) for place in zip(ras_deg, decs_deg, strict=True)]
    circles.sort(key=lambda circle: -positions.overlap(mapped, (), circle, systematic))
    chances = [positions.chance(mapped, (), circle, systematic) for circle in circles[:80]]
    assert np.sort(chances)[[30, 60]] == pytest.approx([30 / count, 60 / count], rel=0.15)
    assert np.corrcoef(chances, np.arange(80))[0, 1] > 0.95
    assert positions.chance(circles[0], systematic, mapped, ()) == chances[0]


def test_of_two_maps_the_sharper_is_placed_in_the_other():
    wide, on, off = map(from_flat, (BANANA, blob(5, 50, 25, 3), blob(5, 50, -40, 3)))
    assert positions.chance(wide, (), on, ()) == positions.chance(on, (), wide, ()) < 0.03
    assert positions.chance(wide, (), off, ()) > 0.3


def test_a_sharp_circle_just_off_the_edge_of_a_sharp_map_still_agrees_with_it():
    pixel = from_flat(np.arange(12 * 4**8) == 5000)
    beside, away = (Position(pixel.ra_deg, pixel.dec_deg + deg, 0.4) for deg in (0.3, 30))
    assert positions.chance(pixel, (), beside, ()) == pytest.approx(
        positions.sky_fraction(0.3), rel=0.3
    )
    assert positions.chance(pixel, (), away, ()) == 1
