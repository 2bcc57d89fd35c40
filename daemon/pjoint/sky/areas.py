"""The area of the smallest region that holds 90% of a position's probability."""

from math import degrees, expm1, pi

import numpy as np
import scipy

from pjoint.sky import positions
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import SkyMap

CREDIBLE = 0.9
SKY_DEG2 = 4 * pi * degrees(1) ** 2


def map_area_deg2(cells: SkyMap) -> float:
    """The densest cells are taken first, and of the last only as much as is needed."""
    densest = cells[np.argsort(-cells.densities, kind="stable")]
    held = np.append(0, np.cumsum(densest.probabilities))
    covered = np.append(0, np.cumsum(densest.sky_fractions))
    return SKY_DEG2 * float(np.interp(CREDIBLE, held, covered))


def circle_area_deg2(position: Position, systematic: positions.Systematic) -> float:
    """Of its circle, whatever map it has. One without an error radius could be anywhere.

    Of a part of concentration k, a cap that covers a share f of the sky holds
    (1 − exp(−2kf)) / (1 − exp(−2k)).
    """
    if position.error_deg is None:
        return SKY_DEG2
    parts = positions.components(position, systematic)

    def surplus(share: float) -> float:
        return sum(weight * expm1(-2 * k * share) / expm1(-2 * k) for weight, k in parts) - CREDIBLE

    return SKY_DEG2 * float(scipy.optimize.brentq(surplus, 0, 1, xtol=1e-18))
