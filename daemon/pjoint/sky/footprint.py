"""How much of the sky agrees with a position: the share of accidents that pass the sky's cut.

It is needed for many pairs at once, and only roughly. Where it errs, it errs high, since that
can only overstate a false-alarm rate.
"""

from functools import cache, lru_cache

import numpy as np

from pjoint.sky import positions
from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import unpack
from pjoint_handlers.sky_maps.cells import DEEPEST, SkyMap

_SKY_FRACTIONS = np.geomspace(1e-10, 1, 400)
_ORDER = 3  # a map is summed into pixels 7° wide
_PIXELS = 12 * 4**_ORDER
_CONCENTRATIONS = 2.0 ** np.arange(-1, 9)  # from nearly flat to about one such pixel
_NEGLIGIBLE = 1e-7  # a pixel's probability


def footprint(
    a: Position,
    a_systematic: positions.Systematic,
    b: Position,
    b_systematic: positions.Systematic,
    least: float,
) -> float:
    """The chance that two unrelated positions, shaped as these are, overlap by `least` or more."""
    a, a_systematic, b, b_systematic = positions.map_first(a, a_systematic, b, b_systematic)
    circle = positions.components(b, b_systematic)
    if a.sky_map:
        rungs = np.arange(len(_CONCENTRATIONS))
        shares = sum(
            weight * np.maximum(1 - abs(rungs - np.interp(k, _CONCENTRATIONS, rungs)), 0)
            for weight, k in circle
        )
        passing = np.count_nonzero(shares @ _blurred(a.sky_map) >= least)
        return float(max(int(passing), 1) / _PIXELS)
    overlaps = sum(
        weight_a * weight_b * _density(1 / (1 / k_a + 1 / k_b), _SKY_FRACTIONS)
        for weight_a, k_a in positions.components(a, a_systematic)
        for weight_b, k_b in circle
    )
    return float(_SKY_FRACTIONS.take(np.count_nonzero(overlaps >= least), mode="clip"))


def _density(k: float, sky_fractions: Floats) -> Floats:
    """Of a von Mises-Fisher distribution over the uniform one, at the edge of such caps."""
    return np.asarray(positions.peak(k) * np.exp(np.maximum(-2 * k * sky_fractions, -80)))


@lru_cache(maxsize=128)
def _blurred(packed: bytes) -> Floats:
    """A map's overlap with a circle on each pixel, a row for each concentration."""
    cells = unpack(packed)
    edges = np.arange(_PIXELS + 1) << 2 * (DEEPEST - _ORDER)
    below = np.cumsum(cells.probabilities)
    knots = np.column_stack([cells.starts, cells.stops]).ravel()
    levels = np.column_stack([below - cells.probabilities, below]).ravel()
    probabilities = np.diff(np.interp(edges, knots, levels))
    held = probabilities > _NEGLIGIBLE
    apart = (1 - _centres() @ _centres()[held].T) / 2
    return np.array([_density(k, apart) @ probabilities[held] for k in _CONCENTRATIONS], "f4")


@cache
def _centres() -> Floats:
    return SkyMap.of_pixels(_ORDER, np.arange(_PIXELS), np.ones(_PIXELS)).centres
