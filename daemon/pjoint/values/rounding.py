"""Rounding that does not flatter: no score becomes a certainty, and no false-alarm rate falls."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np
from numpy.typing import ArrayLike

from pjoint.values.arrays import Floats

HIGHEST_P_JOINT = 0.9999


def published_p_joint(p_joint: ArrayLike) -> Floats:
    """As in alerts and pairs.csv, and as thresholds judge it: to four decimals, and below 1."""
    return np.asarray(np.minimum(np.round(np.asarray(p_joint, float), 4), HIGHEST_P_JOINT))


def probability_text(p_joint: float, decimals: int = 3) -> str:
    """Cut, so that 0.8996 does not pass for 0.9."""
    return str(
        _meant(min(p_joint, HIGHEST_P_JOINT)).quantize(Decimal(10) ** -decimals, ROUND_FLOOR)
    )


def up(value: float, digits: int) -> float:
    """To so many significant digits."""
    return float(Context(digits, ROUND_CEILING).create_decimal(_meant(value)))


def down(value: float, digits: int) -> float:
    return float(Context(digits, ROUND_FLOOR).create_decimal(_meant(value)))


def _meant(value: float) -> Decimal:
    """Without the error of binary arithmetic, by which 0.1 + 0.2 would go up to 0.31."""
    return Decimal(f"{value:.12g}")
