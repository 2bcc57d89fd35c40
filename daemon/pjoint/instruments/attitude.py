"""Quaternions, with the scalar last. scipy has the same, at ten times the cost for a single one."""

from math import acos, sin, sqrt

import numpy as np

from pjoint.values.arrays import Floats

_STRAIGHT = 1e-6  # an arc of fewer radians is as good as its chord


def slerp(first: Floats, second: Floats, share: float) -> Floats:
    """The attitude at a share of the steady turn from one to another (Shoemake 1985).

    A quaternion and its negative are one attitude, and files flip between them. So the turn goes
    to whichever of the two is nearer.
    """
    cosine = float(first @ second)
    arc = acos(min(abs(cosine), 1.0))
    weights = (1 - share, share) if arc < _STRAIGHT else (sin((1 - share) * arc), sin(share * arc))
    between = weights[0] * first + (weights[1] if cosine >= 0 else -weights[1]) * second
    return between / sqrt(between @ between)


def axes_of(quaternion: Floats) -> Floats:
    """The matrix whose columns are the spacecraft's axes."""
    x, y, z, w = quaternion.tolist()
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )
