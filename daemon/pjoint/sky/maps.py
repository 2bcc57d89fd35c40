"""The overlap of a sky map with another or with a circle, and how often chance does as well."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import SkyMap, unpack
from pjoint_handlers.sky_maps.cells import DEEPEST, gathered, unit_vector

Components = Sequence[tuple[float, float]]  # (weight, concentration) of von Mises-Fisher parts

_SIDE = 0.6  # of the largest cell over which a part is taken as even, in its standard deviations
_REACH = 6.0  # in those too: beyond it, a part has 10⁻⁸ of its density
_POINT_LIKE = np.radians(0.25) ** -2  # a concentration that no map resolves
_BLURRED_CELLS = 512
_DRAWS = 2048
_UNIFORM_SHARE = 0.125  # of the draws


def overlap_of_maps(a: SkyMap, b: SkyMap) -> float:
    """Exact: of two cells that meet, one holds the other."""
    in_b = a.probabilities @ b.density_over(a.starts, a.orders)
    in_larger_a = b.probabilities @ a.density_over(b.starts, b.orders - 1)
    return float(in_b + in_larger_a)


def overlap_with_circle(cells: SkyMap, circle: Position, parts: Components) -> float:
    centre = unit_vector(circle.ra_deg, circle.dec_deg)
    return sum(weight * _overlap_with_part(cells, centre, k) for weight, k in parts)


def chance(packed: bytes, circle: Position, parts: Components) -> float:
    """The share of the sky where this circle would overlap the map at least as well."""
    if min(k for _, k in parts) < _POINT_LIKE:
        return _blurred_chance(packed, circle, parts)
    cells = unpack(packed)
    density = cells.density_at(circle.ra_deg, circle.dec_deg)
    share = float(cells.sky_fractions[cells.densities >= density].sum())
    # Just off the edge of a map that is as sharp as itself, a circle still agrees with it.
    return share if density else share + _blurred_chance(packed, circle, parts)


def _blurred_chance(packed: bytes, circle: Position, parts: Components) -> float:
    """The sky is ranked by the map, coarsened and blurred by the circle.

    That can order two near equals wrongly, but the share is still uniform for unrelated positions.
    """
    cells = _coarse(packed)
    weights = np.concatenate([weight * cells.probabilities for weight, _ in parts])
    ks = np.concatenate([1 / (1 / k + cells.sides_rad**2 / 6) for _, k in parts])
    centres = np.tile(cells.centres, (len(parts), 1))
    points = np.vstack([unit_vector(circle.ra_deg, circle.dec_deg), _drawn(weights, ks, centres)])
    densities = np.exp(np.maximum(ks * (points @ centres.T - 1), -200)) @ (weights * _peaks(ks))
    # Each point stands for sky in inverse proportion to how densely points were drawn there.
    shares = 1 / ((1 - _UNIFORM_SHARE) * densities + _UNIFORM_SHARE)
    return float(shares[densities >= densities[0]].sum() / shares.sum())


def _overlap_with_part(cells: SkyMap, centre: Floats, k: float) -> float:
    """Cells within reach are quartered until each is small beside the part."""
    total, sigma_rad = 0.0, min(k**-0.5, 0.3)
    while len(cells):
        cosines = cells.centres @ centre
        is_near = np.arccos(cosines.clip(-1, 1)) < _REACH * k**-0.5 + 1.2 * cells.sides_rad
        is_small = (cells.sides_rad <= _SIDE * sigma_rad) | (cells.orders == DEEPEST)
        # A cell's own spread, added to the part's, leaves no error of second order in its size.
        ks = 1 / (1 / k + cells.sides_rad[is_small] ** 2 / 12)
        densities = _peaks(ks) * np.exp(ks * (cosines[is_small] - 1))
        total += float(cells.probabilities[is_small] @ densities)
        cells = cells[is_near & ~is_small].quartered()
    return total


def _peaks(ks: Floats) -> Floats:
    """4π times the density at the centre."""
    return 2 * ks / -np.expm1(-2 * ks)


@lru_cache(maxsize=16)
def _coarse(packed: bytes) -> SkyMap:
    return gathered([unpack(packed)], _BLURRED_CELLS)


def _drawn(weights: Floats, ks: Floats, centres: Floats) -> Floats:
    """Points of a mixture, and some of the whole sky. One mixture always gives the same."""
    random, uniform = np.random.default_rng(0), round(_UNIFORM_SHARE * _DRAWS)
    evenly = (np.arange(_DRAWS - uniform) + 0.5) / (_DRAWS - uniform)
    at = np.searchsorted(np.cumsum(weights), evenly * weights.sum())
    ks, centres = ks[at], centres[at]
    cosines = 1 + np.log1p(random.random(len(at)) * np.expm1(-2 * ks)) / ks
    sines = np.sqrt(np.maximum(1 - cosines**2, 0))
    aside = _unit(np.cross(centres, random.normal(size=centres.shape)))
    drawn = cosines[:, None] * centres + sines[:, None] * aside
    return np.vstack([drawn, _unit(random.normal(size=(uniform, 3)))])


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
