"""The sky map of one excess: a likelihood over directions, widened by the systematic error."""

from collections.abc import Callable

import numpy as np

from pjoint.values.arrays import Floats
from pjoint_handlers.sky_maps import SkyMap

# (weight, σ on each axis in degrees). The core is that of GBM's targeted search (Goldstein et al.
# 2019, arXiv:1903.12597). The tail is that of Connaughton et al. 2015 (ApJS 216, 32), who found a
# tenth of the bursts to have a 68% radius of 14°. Without it, those would be ruled out.
SYSTEMATIC = (0.9, 2.7), (0.1, 14.0 / 1.51)

_COARSEST_ORDER, _FINEST_ORDER = 3, 6  # cells of 7.3° and 0.9°
_QUARTERED = 64  # of each order's cells, the densest
_NEGLIGIBLE = 1e-7  # a cell's probability


def coarse_cells() -> SkyMap:
    pixels = 12 * 4**_COARSEST_ORDER
    return SkyMap.of_pixels(_COARSEST_ORDER, np.arange(pixels), np.full(pixels, 1 / pixels))


def mapped(log_density_in: Callable[[SkyMap], Floats]) -> SkyMap:
    """The map of a density, in cells that are small only where it is high."""
    cells, parts = coarse_cells(), []
    for order in range(_COARSEST_ORDER, _FINEST_ORDER + 1):
        logs = log_density_in(cells)
        is_quartered = np.zeros(len(cells), bool)
        if order < _FINEST_ORDER:
            is_quartered[np.argsort(-logs, kind="stable")[:_QUARTERED]] = True
        parts.append(
            (cells.orders[~is_quartered], cells.starts[~is_quartered], logs[~is_quartered])
        )
        cells = cells[is_quartered].quartered()
    orders, starts, logs = map(np.concatenate, zip(*parts, strict=True))
    weights = np.exp(logs - logs.max()) * 0.25**orders
    in_order = np.argsort(starts)
    return SkyMap(orders, starts, weights / weights.sum())[in_order[weights[in_order] > 0]]


def widened(cells: SkyMap) -> Callable[[Floats], Floats]:
    """The log of a map's density once it is blurred by the systematic error."""
    cells = cells[cells.probabilities > _NEGLIGIBLE]

    def log_density_at(directions: Floats) -> Floats:
        below_one, density = directions @ cells.centres.T - 1, np.zeros(len(directions))
        for weight, sigma_deg in SYSTEMATIC:
            # A cell is no point: its own side adds side²/12 to the variance.
            ks = 1 / (np.radians(sigma_deg) ** 2 + cells.sides_rad**2 / 12)
            heights = weight * cells.probabilities * 2 * ks  # over a uniform density
            density += np.exp(np.maximum(ks * below_one, -200)) @ heights
        return np.log(density)

    return log_density_at
