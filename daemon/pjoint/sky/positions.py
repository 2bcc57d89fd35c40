"""Whether two positions agree.

A position without a map is a mixture of von Mises-Fisher distributions, the Gaussian of the sphere:
its statistical error widened by each part of its mission's systematic error.
"""

from functools import lru_cache
from math import atan2, cos, degrees, exp, expm1, hypot, log1p, radians, sin, sqrt

import scipy  # its parts load on first use, and `optimize` is slow to

from pjoint.sky import maps
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import unpack

Systematic = tuple[tuple[float, float], ...]  # (weight, radius in degrees that holds 68%)
Positions = tuple[Position, Systematic, Position, Systematic]

ONE_SIGMA = 0.6827
_SHARPEST_DEG = 1e-4
_CLOSEST_DEG = 1e-3  # so that equal coordinates do not make a false-alarm rate of zero
_CLOSEST_SIGMA = 0.1  # of the wider circle: to lie closer than this is luck, or rounding
_FLAT_ENOUGH = 10.0  # a concentration at which the plane's is right to a part in 10⁸
_FLATTEST = 1e-6  # a concentration that is as good as uniform


def separation_deg(a: Position, b: Position) -> float:
    """Vincenty's formula, which is exact at every separation."""
    dec_a, dec_b, delta = radians(a.dec_deg), radians(b.dec_deg), radians(b.ra_deg - a.ra_deg)
    east = cos(dec_b) * sin(delta)
    north = cos(dec_a) * sin(dec_b) - sin(dec_a) * cos(dec_b) * cos(delta)
    along = sin(dec_a) * sin(dec_b) + cos(dec_a) * cos(dec_b) * cos(delta)
    return degrees(atan2(hypot(east, north), along))


def sky_fraction(radius_deg: float) -> float:
    """The chance that an unrelated position falls this close."""
    return sin(radians(radius_deg) / 2) ** 2


def overlap(a: Position, a_systematic: Systematic, b: Position, b_systematic: Systematic) -> float:
    """4π ∫ p_a p_b dΩ: the Bayes factor for one source against two unrelated ones."""
    if a.sky_map and b.sky_map:
        return maps.overlap_of_maps(unpack(a.sky_map), unpack(b.sky_map))
    if a.sky_map:
        return maps.overlap_with_circle(unpack(a.sky_map), b, components(b, b_systematic))
    if b.sky_map:
        return overlap(b, b_systematic, a, a_systematic)
    apart = sky_fraction(separation_deg(a, b))
    total = 0.0
    for weight_a, k_a in components(a, a_systematic):
        for weight_b, k_b in components(b, b_systematic):
            # The product of two such densities is a third, of concentration k.
            cross = 4 * k_a * k_b * apart
            k = max(sqrt(max((k_a + k_b) ** 2 - cross, 0.0)), 1e-12)
            peaks = peak(k_a) * peak(k_b) / peak(k)
            total += weight_a * weight_b * peaks * exp(-cross / (k + k_a + k_b))
    return total


def chance(a: Position, a_systematic: Systematic, b: Position, b_systematic: Systematic) -> float:
    """The chance that two unrelated positions, shaped as these are, agree at least as well.

    The overlap of circles falls with their separation, so theirs is the sky that lies as close.
    """
    a, a_systematic, b, b_systematic = map_first(a, a_systematic, b, b_systematic)
    circle = components(b, b_systematic)
    if a.sky_map:
        share = maps.chance(a.sky_map, b, circle)
    else:
        wider_k = min(max(k for _, k in parts) for parts in (components(a, a_systematic), circle))
        share = max(sky_fraction(separation_deg(a, b)), _CLOSEST_SIGMA**2 / (4 * wider_k))
    return min(max(share, sky_fraction(_CLOSEST_DEG)), 1.0)


def map_first(
    a: Position, a_systematic: Systematic, b: Position, b_systematic: Systematic
) -> Positions:
    """In the order in which the second may count as its circle: of two maps, the sharper does."""
    if b.sky_map and (not a.sky_map or sharpness(b, ()) < sharpness(a, ())):
        return b, b_systematic, a, a_systematic
    return a, a_systematic, b, b_systematic


def sharpness(position: Position, systematic: Systematic) -> float:
    """The overlap of its circle with itself, whatever map it has; 0 without an error radius."""
    if position.error_deg is None:
        return 0.0
    parts = components(position, systematic)
    return sum(
        weight_a * weight_b * peak(k_a) * peak(k_b) / peak(k_a + k_b)
        for weight_a, k_a in parts
        for weight_b, k_b in parts
    )


def components(position: Position, systematic: Systematic) -> list[tuple[float, float]]:
    """The (weight, concentration) of each part of a position that has an error radius."""
    assert position.error_deg is not None
    statistical = _concentration(position.error_deg, position.containment)
    if position.systematic_included or not systematic:
        return [(1.0, statistical)]
    total = sum(weight for weight, _ in systematic)
    return [
        (weight / total, 1 / (1 / statistical + 1 / _concentration(radius_deg, ONE_SIGMA)))
        for weight, radius_deg in systematic
    ]


def peak(k: float) -> float:
    """4π times the density at the centre."""
    return 2 * k / -expm1(-2 * k)


@lru_cache(maxsize=1024)
def _concentration(radius_deg: float, containment: float) -> float:
    """The k at which a circle of this radius holds this probability; near 0 if none does."""
    inside = sky_fraction(min(max(radius_deg, _SHARPEST_DEG), 180.0))
    containment = min(containment, 0.9999)

    def surplus(k: float) -> float:
        return expm1(-2 * k * inside) / expm1(-2 * k) - containment

    if surplus(_FLATTEST) >= 0:
        return _FLATTEST
    on_a_plane = -log1p(-containment) / (2 * inside)  # a sphere needs no more than this
    if on_a_plane > _FLAT_ENOUGH:
        return on_a_plane
    return float(scipy.optimize.brentq(surplus, _FLATTEST, 2 * on_a_plane))
