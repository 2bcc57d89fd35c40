"""The geometry of an event's figures."""

import re

import numpy as np
import pytest
from astropy_healpix import healpix_to_xyz
from matplotlib.path import Path

from pjoint.views.report import charts, sky
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps.cells import unit_vector
from pjoint_handlers.timescale import from_iso
from tests.support.sky_maps import from_flat

MIDDLE = np.array([charts.WIDTH, charts.HEIGHT]) / 2


def layers(*positions):
    return [sky.Layer("p1", "", each) for each in positions]


def rings(outline):
    return [np.array(ring.split(), float).reshape(-1, 2) for ring in outline.split("M")[1:]]


def share_of_sky(outline):
    """Mollweide's projection keeps areas."""
    points = np.random.default_rng(0).uniform(-1, 1, (40_000, 2))
    points = MIDDLE + points[np.hypot(*points.T) < 1] * sky.RADII
    return np.mean(sum(Path(ring).contains_points(points) for ring in rings(outline)) % 2)


def test_a_light_curve_breaks_at_dead_bins_and_its_marks_stand_at_their_times():
    curve = LightCurve(start_time="2020-01-01T00:00:00Z", bin_width_s=2, counts=[10, 30, None, 20])
    chart = charts.light_curve(curve, from_iso("2020-01-01T00:00:02Z"), (-50, 4), (0, 2))
    at = {tick.text: tick.at for tick in chart.x_ticks}
    down = {tick.text: tick.at for tick in chart.y_ticks}
    assert re.findall(r"M(\d+) ", chart.line) == [str(at["−2"]), str(at["4"])]
    assert f"H{at['0']}V{down['30']}H{at['2']}M" in chart.line
    spans = [(box.x, box.x + box.width) for box in chart.boxes]
    assert spans == [(at["−2"], at["4"]), (at["0"], at["2"])]


@pytest.mark.parametrize(("ra", "dec"), [(180, 0), (0, 0), (359, -50), (40, 89)])
def test_a_circle_keeps_its_area_at_the_seam_and_the_poles(ra, dec):
    ((_, (outline,), _),) = sky.whole_sky(layers(Position(ra, dec, 40))).shapes
    assert share_of_sky(outline) == pytest.approx(np.sin(np.radians(20)) ** 2, rel=0.06)


def test_north_is_up_and_east_is_left():
    here, north_east = Position(180, 0, 0.01), Position(186, 6, 0.01)
    for view in (sky.whole_sky, sky.close_up):
        centre, other = (np.array(shape.cross) for shape in view(layers(here, north_east)).shapes)
        assert centre == pytest.approx(MIDDLE, abs=1)
        assert (other < centre - 3).all()


def test_a_map_is_outlined_where_it_holds_90_and_50_percent():
    directions = np.column_stack(healpix_to_xyz(np.arange(12 * 128**2), 128, order="nested"))
    sigma_deg = 4
    position = from_flat(
        np.exp((directions @ unit_vector(30, 50) - 1) / np.radians(sigma_deg) ** 2)
    )
    (shape,), (bar, angle), frame = sky.close_up(layers(position))
    x, y, ra_deg, dec_deg = sky.coordinates(frame)
    middle = np.unravel_index(np.hypot(x - x.mean(), y - y.mean()).argmin(), x.shape)
    centre = position.ra_deg, position.dec_deg
    assert (ra_deg[middle], dec_deg[middle]) == pytest.approx(centre, abs=frame[2] / 50)
    deg_a_pixel = float(angle.rstrip("°")) / bar
    radii = [np.hypot(*(rings(each)[0] - MIDDLE).T).mean() * deg_a_pixel for each in shape.outlines]
    assert radii == pytest.approx(sigma_deg * np.sqrt(-2 * np.log([0.1, 0.5])), rel=0.04)
