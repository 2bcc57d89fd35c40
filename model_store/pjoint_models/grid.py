"""Bilinear interpolation in a square grid that is even in SNR and clamped at its edges."""

import numpy as np
from numpy.typing import ArrayLike

from pjoint_models.contents import Floats, Indices, Region

NODES = 129  # a side: 0.06 in SNR over the paper's limits


class ScoreGrid:
    """Values over `limits`, indexed [seed][partner]."""

    def __init__(self, limits: Region, values: ArrayLike) -> None:
        self.limits = limits
        self.values: Floats = np.array(values, dtype=np.float64, order="C")
        self.values.flags.writeable = False
        self.seed_snr, self.partner_snr = limits.nodes(len(self.values))

    def __call__(self, seed_snr: ArrayLike, partner_snr: ArrayLike) -> Floats:
        row, down = _locate(seed_snr, self.seed_snr)
        column, across = _locate(partner_snr, self.partner_snr)
        side, flat = len(self.values), self.values.ravel()
        corner = row * side + column
        near, far = flat[corner], flat[side:][corner]
        near = near + (flat[1:][corner] - near) * across
        far = far + (flat[side + 1 :][corner] - far) * across
        return np.asarray(near + (far - near) * down)

    def nearest(self, seed_snr: Floats, partner_snr: Floats) -> Indices:
        """Each pair's nearest node, as an index into the flattened values."""
        row, down = _locate(seed_snr, self.seed_snr)
        column, across = _locate(partner_snr, self.partner_snr)
        return (row + (down > 0.5)) * len(self.values) + column + (across > 0.5)


def _locate(snr: ArrayLike, nodes: Floats) -> tuple[Indices, Floats]:
    """Each SNR's cell and its place in it, from 0 to 1. NaN gets a valid cell and a NaN place."""
    low, high, cells = nodes[0], nodes[-1], len(nodes) - 1
    clamped = np.minimum(np.maximum(np.asarray(snr, dtype=np.float64), low), high)
    position = (clamped - low) / (high - low) * cells
    cell = np.fmin(position, cells - 1).astype(np.intp)
    return cell, position - cell
