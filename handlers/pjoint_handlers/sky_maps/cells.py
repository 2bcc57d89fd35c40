"""A multi-order map: HEALPix cells in the nested scheme, small only where the probability needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

DEEPEST = 29  # HEALPix's last order, in whose pixels a cell's place is counted
MAX_CELLS = 32_768  # LVK's maps have up to about 22,000

_MAX_HELD = 4 * MAX_CELLS  # while pieces still come
_FIRST_LOSS = 1e-3  # over the square of the cells allowed: a loss that leaves a map as it is


@dataclass(frozen=True, eq=False)
class SkyMap:
    """Cells that do not overlap, in nested order. Where there is none, the probability is 0."""

    orders: Integers
    starts: Integers  # each cell's first pixel of the deepest order
    probabilities: Floats

    @classmethod
    def of_pixels(cls, orders: Integers | int, pixels: Integers, probabilities: Floats) -> "SkyMap":
        orders = np.broadcast_to(orders, pixels.shape)
        return cls(orders, pixels << 2 * (DEEPEST - orders), probabilities)[probabilities > 0]

    def __len__(self) -> int:
        return len(self.orders)

    def __getitem__(self, chosen: NDArray[np.bool_] | Integers) -> "SkyMap":
        return SkyMap(self.orders[chosen], self.starts[chosen], self.probabilities[chosen])

    @property
    def pixels(self) -> Integers:
        return self.starts >> 2 * (DEEPEST - self.orders)

    @property
    def stops(self) -> Integers:
        return self.starts + (1 << 2 * (DEEPEST - self.orders))

    @cached_property
    def sky_fractions(self) -> Floats:
        return np.ldexp(1 / 12, -2 * self.orders.astype(np.int32))

    @cached_property
    def densities(self) -> Floats:
        """As multiples of a uniform map's."""
        return self.probabilities / self.sky_fractions

    @cached_property
    def sides_rad(self) -> Floats:
        return np.sqrt(4 * np.pi * self.sky_fractions)

    @cached_property
    def centres(self) -> Floats:
        """Unit vectors, a row each."""
        from astropy_healpix import healpix_to_xyz  # slow to import, and most runs meet no map

        return np.column_stack(healpix_to_xyz(self.pixels, 1 << self.orders, order="nested"))

    def quartered(self) -> "SkyMap":
        pixels = (4 * self.pixels[:, None] + np.arange(4)).ravel()
        return self.of_pixels(self.orders.repeat(4) + 1, pixels, self.probabilities.repeat(4) / 4)

    def coarsened(self, order: int) -> "SkyMap":
        """With the cells that are finer than this order summed into cells of it."""
        orders = np.minimum(self.orders, order)
        starts = self.starts & (-1 << 2 * (DEEPEST - orders))
        firsts = np.flatnonzero(np.diff(starts, prepend=-1))
        return SkyMap(orders[firsts], starts[firsts], np.add.reduceat(self.probabilities, firsts))

    def density_over(self, starts: Integers, orders: Integers | int) -> Floats:
        """The density over each of these cells; 0 unless one of this map's holds it whole."""
        at = np.searchsorted(self.starts, starts, side="right") - 1
        is_held = (at >= 0) & (starts < self.stops[at]) & (self.orders[at] <= orders)
        return np.where(is_held, self.densities[at], 0.0)

    def density_at(self, ra_deg: float, dec_deg: float) -> float:
        from astropy_healpix import xyz_to_healpix

        x, y, z = unit_vector(ra_deg, dec_deg)[:, None]
        pixel = xyz_to_healpix(x, y, z, 1 << DEEPEST, order="nested")
        return float(self.density_over(pixel, DEEPEST)[0])


def unit_vector(ra_deg: float, dec_deg: float) -> Floats:
    ra, dec = np.radians([ra_deg, dec_deg])
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def gathered(pieces: Iterable[SkyMap], most: int = MAX_CELLS) -> SkyMap:
    """Consecutive pieces as one map of at most `most` cells, joined where that loses least."""
    whole, loss = SkyMap(np.empty(0, int), np.empty(0, int), np.empty(0)), _FIRST_LOSS / most**2
    for piece in filter(len, pieces):
        whole = SkyMap(
            np.append(whole.orders, piece.orders),
            np.append(whole.starts, piece.starts),
            np.append(whole.probabilities, piece.probabilities),
        )
        stop = int(piece.stops[-1])
        while len(whole) > _MAX_HELD and len(whole := _joined(whole, loss, stop)) > _MAX_HELD:
            loss *= 2
    while len(whole) > most and len(whole := _joined(whole, loss, 12 << 2 * DEEPEST)) > most:
        loss *= 2
    return whole


def _joined(cells: SkyMap, loss: float, stop: int) -> SkyMap:
    """Each cell in place of those inside it, where their Hellinger distance² is within `loss`.

    None reaches beyond `stop`, where the pieces still to come begin.
    """
    for order in range(int(cells.orders.max(initial=0)) - 1, -1, -1):
        shift = 2 * (DEEPEST - order)
        firsts = np.flatnonzero(np.diff(cells.starts >> shift, prepend=-1))
        sizes = np.diff(firsts, append=len(cells))
        totals = np.add.reduceat(cells.probabilities, firsts)
        roots = np.add.reduceat(np.sqrt(cells.probabilities * cells.sky_fractions), firsts)
        joins = (sizes > 1) & (totals - roots * np.sqrt(totals * 12 * 4.0**order) <= loss)
        joins[-1] &= cells.starts[-1] >> shift < stop >> shift
        kept = ~joins.repeat(sizes)
        kept[firsts] = True
        at = np.cumsum(kept)[firsts[joins]] - 1
        cells = cells[kept]
        cells.orders[at], cells.probabilities[at] = order, totals[joins]
        cells.starts[at] &= -1 << shift
    return cells
