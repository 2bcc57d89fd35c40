"""A low, nearly circular orbit: fitted to positions, and carried on with the Earth's J2 term.

The theory is first order in J2 and in the eccentricity, which for Fermi are both about 0.001. Its
terms are those of Brouwer (1959, AJ 64, 378) in the limit of a circle. Being in closed form, it
costs as little for three days as for a minute.
"""

from dataclasses import dataclass
from math import atan2, degrees, hypot, sqrt

import numpy as np

from pjoint.values.arrays import Floats

# Of WGS 84.
_GM_KM3_S2 = 398600.4418
_EQUATOR_KM = 6378.137
_J2 = 1.08263e-3

_MOST_FITTED = 60  # positions
_ROUNDS = 4  # of Gauss and Newton's method, from a first guess that is good to 0.1%
_STEPS = np.array([1e-3, *[1e-7] * 5])  # in each element, for the derivatives
_UNMODELLED_KM = 0.2  # the rest of the Earth's field: thrice what a fit to Fermi's leaves
_MOST_MISS_KM = 10.0  # rms, which is 0.08°. A fit to TRIGDAT leaves 2 km.


@dataclass(frozen=True, slots=True, eq=False)
class Orbit:
    epoch_s: float
    # The mean ones at the epoch: the semi-major axis in km; the inclination, the ascending node and
    # the angle from that node in radians; and e cos ω and e sin ω.
    elements: Floats
    axis_error_km: float = 0.0

    @classmethod
    def through(cls, times_s: Floats, positions_km: Floats) -> "Orbit | None":
        """The best fit to positions at rising times. None if they are too few or fit no orbit."""
        if len(times_s) < 4:
            return None
        chosen = np.unique(np.linspace(0, len(times_s) - 1, _MOST_FITTED).round().astype(int))
        times_s, positions_km = times_s[chosen], positions_km[chosen]
        # The first guess goes through two neighbours whose distance is a usual one, and so no gap.
        first = int(np.diff(times_s).argsort(kind="stable")[len(times_s) // 2])
        elapsed_s = times_s - times_s[first]
        elements = _circle_through(positions_km[first], positions_km[first + 1])
        varied = np.vstack([np.zeros(6), np.diag(_STEPS)])
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS):
                found_km = _positions_km((elements + varied).T[..., None], elapsed_s).reshape(7, -1)
                if not np.isfinite(found_km).all():
                    return None
                misses_km = positions_km.ravel() - found_km[0]
                # How each step of the elements answers to each coordinate of each position.
                response = np.linalg.pinv((found_km[1:] - found_km[0]).T)
                elements = elements + _STEPS * (response @ misses_km)
        if not np.linalg.norm(misses_km) <= _MOST_MISS_KM * sqrt(len(times_s)):
            return None
        # Neighbouring misses are alike, so they are not taken to average out.
        miss_km = hypot(_UNMODELLED_KM * sqrt(len(misses_km)), float(np.linalg.norm(misses_km)))
        axis_error_km = miss_km * _STEPS[0] * float(np.linalg.norm(response[0]))
        return cls(float(times_s[first]), elements, axis_error_km)

    def positions_km(self, times_s: Floats) -> Floats:
        """[time, 3]"""
        return _positions_km(self.elements, times_s - self.epoch_s)

    def error_deg(self, time_s: float) -> float:
        """How far ahead or behind the spacecraft may be, for what the fit leaves open.

        By Kepler's third law, an error δa in the axis changes the mean motion n by 1.5 n δa / a.
        """
        axis_km = abs(float(self.elements[0]))
        drift = 1.5 * sqrt(_GM_KM3_S2 / axis_km**3) * self.axis_error_km / axis_km
        return degrees(drift * abs(time_s - self.epoch_s))


def _circle_through(first_km: Floats, next_km: Floats) -> Floats:
    """The elements of a circle through two positions that are less than half a turn apart."""
    x, y, z = np.cross(first_km, next_km)
    inclination, node = atan2(hypot(x, y), z), atan2(x, -y)
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    ahead = np.cos(inclination) * np.array([-to_node[1], to_node[0], 0.0])
    ahead[2] = np.sin(inclination)
    angle = atan2(first_km @ ahead, first_km @ to_node)
    return np.array([np.linalg.norm(first_km), inclination, node, angle, 0.0, 0.0])


def _positions_km(elements: Floats, elapsed_s: Floats) -> Floats:
    axis_km, inclination, node, angle, e_cos, e_sin = elements
    cos_i, sin_i = np.cos(inclination), np.sin(inclination)
    bulge = _J2 * (_EQUATOR_KM / axis_km) ** 2
    turned = np.sqrt(_GM_KM3_S2 / axis_km**3) * elapsed_s

    # The bulge turns the node and the perigee steadily, and hurries the spacecraft on.
    node = node - 1.5 * bulge * cos_i * turned
    from_perigee = angle + (1 + 0.75 * bulge * (3 * cos_i**2 - 1)) * turned  # M + ω at the epoch
    angle = from_perigee + 0.75 * bulge * (5 * cos_i**2 - 1) * turned

    # The ellipse.
    e_cos_m = e_cos * np.cos(from_perigee) + e_sin * np.sin(from_perigee)
    e_sin_m = e_cos * np.sin(from_perigee) - e_sin * np.cos(from_perigee)
    angle = angle + 2 * e_sin_m
    radius_km = axis_km * (1 - e_cos_m - 0.75 * bulge * (3 * cos_i**2 - 1))

    # The bulge's pull, twice a turn.
    cos_2u, sin_2u = np.cos(2 * angle), np.sin(2 * angle)
    radius_km = radius_km + 0.25 * bulge * axis_km * sin_i**2 * cos_2u
    angle = angle - 0.125 * bulge * (7 * cos_i**2 - 1) * sin_2u
    node = node + 0.75 * bulge * cos_i * sin_2u
    inclination = inclination + 0.75 * bulge * cos_i * sin_i * cos_2u

    along_km, across_km = radius_km * np.cos(angle), radius_km * np.sin(angle)
    level_km = across_km * np.cos(inclination)
    x_km = along_km * np.cos(node) - level_km * np.sin(node)
    y_km = along_km * np.sin(node) + level_km * np.cos(node)
    return np.stack([x_km, y_km, across_km * np.sin(inclination)], axis=-1)
