"""A position as weighted directions, over which anything can be averaged."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import structs

from pjoint.sky import positions
from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import SkyMap, unpack
from pjoint_handlers.sky_maps.cells import unit_vector

# For a position that states no error. It is assumed to be as poor as a faint burst's in GBM, since
# to take it for sharper than it is could lose its counterpart.
ASSUMED_ERROR_DEG = 10.0

_POINTS = 1024  # of a circle, so that a share of it is good to about 0.002
_COARSEST_ORDER = 4  # a map's larger cells are cut to this size, 3.7°
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Spread(NamedTuple):
    directions: Floats  # [direction, 3]: unit vectors in J2000
    weights: Floats  # which add up to 1


def with_error(position: Position) -> Position:
    if position.error_deg is not None:
        return position
    return structs.replace(position, error_deg=ASSUMED_ERROR_DEG, containment=0.9)


@lru_cache(maxsize=8)
def spread_of(position: Position | None, systematic: positions.Systematic = ()) -> Spread:
    """Without a position, it is the whole sky."""
    if position is None:
        return _whole_sky()
    if position.sky_map:
        return _of_map(unpack(position.sky_map))
    parts = positions.components(with_error(position), systematic)
    centre = unit_vector(position.ra_deg, position.dec_deg)
    # A part of concentration k holds a share q within the angle whose cosine is this.
    cosines = [1 + np.log1p(_quantiles() * np.expm1(-2 * k)) / k for _, k in parts]
    return Spread(
        np.concatenate([_spiral(centre, each) for each in cosines]),
        np.repeat([weight / _POINTS for weight, _ in parts], _POINTS),
    )


def ra_dec_deg(direction: Floats) -> tuple[float, float]:
    x, y, z = direction
    return float(np.degrees(np.arctan2(y, x)) % 360), float(
        np.degrees(np.arcsin(np.clip(z, -1, 1)))
    )


@cache
def _whole_sky() -> Spread:
    directions = _spiral(np.array([0.0, 0.0, 1.0]), 1 - 2 * _quantiles())
    return Spread(directions, np.full(_POINTS, 1 / _POINTS))


def _of_map(cells: SkyMap) -> Spread:
    parts = []
    while len(cells):
        is_fine = cells.orders >= _COARSEST_ORDER
        parts.append(cells[is_fine])
        cells = cells[~is_fine].quartered()
    return Spread(
        np.concatenate([part.centres for part in parts if len(part)]),
        np.concatenate([part.probabilities for part in parts]),
    )


def _quantiles() -> Floats:
    return (np.arange(_POINTS) + 0.5) / _POINTS


def _spiral(centre: Floats, cosines: Floats) -> Floats:
    """Directions at these angles from a centre, each turned on by the golden angle.

    That is how a sunflower sets its seeds, and it covers the sky more evenly than chance would.
    """
    aside = np.cross(centre, np.eye(3)[np.argmin(np.abs(centre))])
    aside /= np.linalg.norm(aside)
    turns = _GOLDEN_ANGLE * np.arange(len(cosines))
    outward = np.outer(np.cos(turns), aside) + np.outer(np.sin(turns), np.cross(centre, aside))
    sines = np.sqrt(np.maximum(1 - cosines**2, 0))
    return np.asarray(np.outer(cosines, centre) + sines[:, None] * outward)
