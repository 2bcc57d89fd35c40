"""Where a grid reaches p_joint = 0.9, and how much more of the universe that lets a search see."""

from collections.abc import Mapping

import numpy as np

from pjoint_models import published
from pjoint_models.diagnostics import VolumeGain
from pjoint_models.grid import ScoreGrid


def joint_threshold(grid: ScoreGrid, partner_rho2: float) -> float | None:
    """The seed's ρ² from which p_joint stays at 0.9 or more. None if there is no such value."""
    # The last node stands for all seeds beyond the grid, and those need no partner to be found.
    p_joint = grid(grid.seed_snr[:-1], partner_rho2**0.5)
    below = np.flatnonzero(p_joint < published.SIGNIFICANT)
    if not below.size:
        return grid.limits.seed_rho2[0]
    if below[-1] == len(p_joint) - 1:
        return None
    crossing = slice(below[-1], below[-1] + 2)
    return float(np.interp(published.SIGNIFICANT, p_joint[crossing], grid.seed_snr[crossing]) ** 2)


def gain(joint_rho2: float | None, alone_rho2: float) -> float | None:
    """ΔV/V in Euclidean space, where volume goes as SNR^(−3/2). None if there is no gain."""
    if not joint_rho2 or joint_rho2 >= alone_rho2:
        return None
    return float((joint_rho2 / alone_rho2) ** -0.75 - 1)


def volume_gains(grid: ScoreGrid, class_thresholds_rho2: Mapping[str, float]) -> list[VolumeGain]:
    """The gain of each class, at the two values of the partner's ρ² that the paper tabulates."""
    joint = {partner: joint_threshold(grid, partner) for _, partner in published.CONTOUR}
    return [
        VolumeGain(name, alone_rho2, partner_rho2, joint_rho2, gain(joint_rho2, alone_rho2))
        for name, alone_rho2 in class_thresholds_rho2.items()
        for partner_rho2, joint_rho2 in joint.items()
    ]
