"""Positions and maps as outlines in an SVG: on the whole sky, and close up.

Each is a contour on the picture's own grid, so the poles and the seam at 0h need no care.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from math import pi
from typing import NamedTuple, cast

import numpy as np
from contourpy import contour_generator

from pjoint.sky.positions import separation_deg
from pjoint.values.arrays import Floats
from pjoint.views.report.charts import HEIGHT, WIDTH
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import unpack
from pjoint_handlers.sky_maps.cells import DEEPEST, unit_vector

RADII = 164, 82  # of Mollweide's ellipse
PARALLELS = {"+60°": 0.762, "+30°": 0.404, "": 0.0, "−30°": -0.404, "−60°": -0.762}  # their heights
CREDIBLE = 0.9, 0.5
# By the kind of a layer: the joint map, four triggers, the rates' own map, and two bodies.
HUES = {
    "p0": "#0b5cad",
    "p1": "#2f9474",
    "p2": "#a24c9c",
    "p3": "#8a6d1d",
    "p4": "#5f7f95",
    "rates": "#d1541f",
    "earth": "#7d8894",
    "sun": "#e6b000",
}

_X, _Y = np.meshgrid(np.arange(0.0, WIDTH + 1, 2), np.arange(0.0, HEIGHT + 1, 2))
_WIDEST_CLOSE_UP_DEG = 30
_SMALLEST_OUTLINE = 1 / 40  # of the picture's height: a smaller region gets a cross as well
_GALACTIC_POLE_DEG = 192.859, 27.128


class Layer(NamedTuple):
    kind: str  # one of `HUES`
    name: str
    position: Position


class Drawn(NamedTuple):
    kind: str
    outlines: list[str]
    cross: tuple[int, int] | None


class Sky(NamedTuple):
    shapes: list[Drawn]  # one for each layer
    scale: tuple[int, str] | None = None  # of a close-up: a bar's length, and the angle that it is
    frame: tuple[float, float, float] | None = None  # of a close-up: its RA, Dec and height in deg


@dataclass(frozen=True, slots=True)
class _View:
    directions: Floats  # a unit vector for each point of the grid
    height_deg: float
    inside: Floats | float = 1.0  # positive where the picture is of the sky

    def shape(self, layer: Layer) -> Drawn:
        position = layer.position
        nearness = self.directions @ unit_vector(position.ra_deg, position.dec_deg)
        radius_deg, cross = position.error_deg or 0, None
        if position.sky_map:
            fields = self._credible_regions(position.sky_map)
        else:
            fields = [nearness - np.cos(np.radians(min(radius_deg, 180)))]
        if radius_deg < _SMALLEST_OUTLINE * self.height_deg:
            nearest = np.argmax(np.where(np.greater(self.inside, 0), nearness, -1))
            if nearness.flat[nearest] > np.cos(np.radians(_SMALLEST_OUTLINE * self.height_deg)):
                cross = int(_X.flat[nearest]), int(_Y.flat[nearest])  # or it is out of the picture
        return Drawn(layer.kind, [path for field in fields if (path := _region(field))], cross)

    def _credible_regions(self, packed: bytes) -> list[Floats]:
        from astropy_healpix import xyz_to_healpix  # slow to import, and most reports have no map

        cells = unpack(packed)
        pixels = xyz_to_healpix(*self.directions.reshape(-1, 3).T, 1 << DEEPEST, order="nested")
        density = cells.density_over(pixels, DEEPEST).reshape(_X.shape)
        likeliest = np.argsort(-cells.densities)
        last = np.searchsorted(np.cumsum(cells.probabilities[likeliest]), CREDIBLE)
        return [density - 0.999 * level for level in cells.densities[likeliest[last]]]


def whole_sky(layers: Sequence[Layer]) -> Sky:
    return Sky([_mollweide().shape(layer) for layer in layers])


def close_up(places: Sequence[Layer], bodies: Sequence[Layer] = ()) -> Sky | None:
    """Around the first place, if that shows more: a small map, or how positions overlap."""
    positions = [layer.position for layer in places]
    best = positions[0]
    reaches_deg = (separation_deg(best, each) + (each.error_deg or 0) for each in positions)
    near_deg = [deg for deg in reaches_deg if deg <= _WIDEST_CLOSE_UP_DEG]
    reach_deg = max(near_deg, default=0)
    if not reach_deg or not (best.sky_map or len(near_deg) > 1):
        return None
    height_deg = 2.6 * reach_deg
    frame = best.ra_deg, best.dec_deg, height_deg
    view = _around(*frame)
    bar_deg = float(f"{height_deg / 4:.1g}")
    bar = round(HEIGHT * bar_deg / height_deg), f"{bar_deg:g}°"
    return Sky([view.shape(layer) for layer in (*places, *bodies)], bar, frame)


def coordinates(frame: tuple[float, float, float]) -> tuple[Floats, Floats, Floats, Floats]:
    """A close-up's grid: x, y, RA and Dec. RA runs on through 0h, to within 180° of the centre."""
    x, y, z = np.moveaxis(_around(*frame).directions, -1, 0)
    east_deg = (np.degrees(np.arctan2(y, x)) - frame[0] + 180) % 360 - 180
    return _X, _Y, frame[0] + east_deg, np.degrees(np.arcsin(z.clip(-1, 1)))


def _around(ra_deg: float, dec_deg: float, height_deg: float) -> _View:
    """The azimuthal equidistant projection."""
    centre = unit_vector(ra_deg, dec_deg)
    east, north = unit_vector(ra_deg + 90, 0), unit_vector(ra_deg, dec_deg + 90)
    left, up = (
        np.radians(height_deg) / HEIGHT * (size / 2 - at[..., None])
        for size, at in zip((WIDTH, HEIGHT), (_X, _Y), strict=True)
    )
    angle = np.hypot(left, up)
    directions = np.cos(angle) * centre + np.sinc(angle / pi) * (left * east + up * north)
    return _View(directions, height_deg)


@cache
def galactic_plane() -> str:
    view = _mollweide()
    latitude = np.ma.masked_where(
        np.less(view.inside, 0), view.directions @ unit_vector(*_GALACTIC_POLE_DEG)
    )
    lines = contour_generator(_X, _Y, latitude, line_type="Separate").lines(0)
    return _path(cast("list[Floats]", lines))


@cache
def _mollweide() -> _View:
    """North is up and east is left, with 12h in the middle."""
    across, up = (WIDTH / 2 - _X) / RADII[0], (HEIGHT / 2 - _Y) / RADII[1]
    theta = np.arcsin(up.clip(-1, 1))
    dec = np.arcsin((2 * theta + np.sin(2 * theta)) / pi)
    ra = pi + pi * (across / np.cos(theta)).clip(-1, 1)
    directions = np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)
    return _View(np.stack(directions, axis=-1), 180, 1 - np.hypot(across, up))


def _region(field: Floats) -> str:
    """The outline of all that is positive."""
    generator = contour_generator(_X, _Y, field, fill_type="OuterOffset")
    polygons = zip(*generator.filled(0, np.inf), strict=True)
    return _path(ring for points, starts in polygons for ring in np.split(points, starts[1:-1]))


def _path(lines: Iterable[Floats]) -> str:
    path = ""
    for line in lines:
        stride = 3 if len(line) > 40 else 1
        points = np.vstack([line[:-1:stride], line[-1:]]).round(1)
        path += "M" + " ".join(f"{value:g}" for value in points.flat)
    return path
