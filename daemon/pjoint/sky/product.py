"""The product of independent positions, as one map.

Each position is a posterior under a uniform prior, and so in proportion to its likelihood. The
likelihoods of independent data multiply: for one source, p(Ω) ∝ Π pᵢ(Ω).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pjoint.sky import positions
from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import SkyMap, position_of, unpack
from pjoint_handlers.sky_maps.cells import DEEPEST, gathered, unit_vector

# At 16 bytes a cell in base64, a file takes under 80 kB of the 1 MB that Kafka allows by default.
# benchmarks/joint_maps.py measures how little this widens real maps.
MOST_CELLS = 4096
FINEST_ORDER = 11  # cells of 1.7′, as LVK's finest. A reader who flattens a map needs 400 MB for it

_SIDE = 0.25  # of a cell near a circle, in its σ; such cells add only side²/12, or 0.5%, to σ²
_REACH = 8.0  # in σ: beyond it a circle has 10⁻¹⁴ of its density, and needs no fine cells
_WIDEST_SIGMA_RAD = 0.3  # a wider circle is cut as finely as this one, into cells of 4°
# This much is spread over the whole sky, so that the file lacks no cell. Tools that look a point up
# in a multi-order map take for granted that some cell holds it.
_FLOOR = 1e-6


class Factor(NamedTuple):
    """One instrument's position: a map, or a circle with an error radius."""

    instrument: str
    position: Position
    systematic: positions.Systematic = ()  # widens a circle that lacks it; a map has its own

    def overlap(self, other: "Factor") -> float:
        return positions.overlap(self.position, self.systematic, other.position, other.systematic)


def product(factors: Sequence[Factor]) -> Position | None:
    """A position with the joint map, or None if no point of the sky is in all of them."""
    cells = _tiling(factors)
    weights = cells.sky_fractions * np.prod([_densities(each, cells) for each in factors], axis=0)
    if not (total := weights.sum()) > 0:
        return None
    joint = SkyMap(cells.orders, cells.starts, weights / total + _FLOOR * cells.sky_fractions)
    # Cells are only ever summed, so each keeps its true probability, and no region gets too tight.
    return position_of(gathered([joint.coarsened(FINEST_ORDER)], MOST_CELLS))


def _tiling(factors: Sequence[Factor]) -> SkyMap:
    """The whole sky, in cells so small that each factor is nearly even over each of them."""
    cells, done = SkyMap.of_pixels(0, np.arange(12), np.full(12, 1 / 12)), []
    while len(cells):
        is_uneven = np.any([_is_uneven(each, cells) for each in factors], axis=0)
        is_uneven &= cells.orders < DEEPEST
        done.append(cells[~is_uneven])
        cells = cells[is_uneven].quartered()
    orders = np.concatenate([each.orders for each in done])
    starts = np.concatenate([each.starts for each in done])
    return SkyMap(orders, starts, 0.25**orders / 12)[np.argsort(starts)]


def _is_uneven(factor: Factor, cells: SkyMap) -> NDArray[np.bool_]:
    """For each cell, whether a map has smaller ones inside it, or a circle changes across it."""
    position = factor.position
    if position.sky_map:
        own = unpack(position.sky_map)
        first = np.searchsorted(own.starts, cells.starts).clip(max=len(own) - 1)
        is_inside = (cells.starts <= own.starts[first]) & (own.starts[first] < cells.stops)
        return np.asarray(is_inside & (own.orders[first] > cells.orders))
    # No point of a cell is farther from its centre than 1.2 sides.
    nearest_rad = np.arccos(_cosines(position, cells)) - 1.2 * cells.sides_rad
    is_uneven = np.zeros(len(cells), bool)
    for _, k in positions.components(position, factor.systematic):
        is_large = cells.sides_rad > _SIDE * min(k**-0.5, _WIDEST_SIGMA_RAD)
        is_uneven |= is_large & (nearest_rad < _REACH * k**-0.5)
    return is_uneven


def _densities(factor: Factor, cells: SkyMap) -> Floats:
    """A map's over each cell, or a circle's at its centre, as multiples of a uniform one."""
    position = factor.position
    if position.sky_map:
        return unpack(position.sky_map).density_over(cells.starts, cells.orders)
    cosines, parts = _cosines(position, cells), positions.components(position, factor.systematic)
    return np.asarray(sum(w * positions.peak(k) * np.exp(k * (cosines - 1)) for w, k in parts))


def _cosines(position: Position, cells: SkyMap) -> Floats:
    """Summed by numpy: a matrix product's last bit can depend on the number of threads."""
    centre = unit_vector(position.ra_deg, position.dec_deg)
    return np.asarray((cells.centres * centre).sum(axis=1).clip(-1, 1))
