"""A map as the few bytes that a position carries: under 2 a cell."""

import zlib
from functools import lru_cache

import numpy as np

from pjoint_handlers.messages import Distance, Position
from pjoint_handlers.sky_maps.cells import DEEPEST, SkyMap

CONTAINMENT = 0.9

_STEPS = 256  # for each factor e in density, which is so kept to 0.2%
_FAINTEST = 40 * _STEPS  # below the peak; what is fainter counts as 0
_COLUMNS = np.dtype([("order", "u1"), ("gap", "<i8"), ("step", "<u2")])


def position_of(cells: SkyMap, distance: Distance | None = None) -> Position:
    """The map's most probable point, with the circle around it that holds 90%, and the map."""
    cells = unpack(packed := _pack(cells))
    x, y, z = peak = cells.centres[np.argmax(cells.densities)]
    reach_rad = np.arccos(np.clip(cells.centres @ peak, -1, 1)) + cells.sides_rad / 2
    outward = np.argsort(reach_rad)
    last = outward[np.searchsorted(np.cumsum(cells.probabilities[outward]), CONTAINMENT)]
    angles_rad = np.arctan2(y, x) % (2 * np.pi), np.arcsin(z), min(reach_rad[last], np.pi)
    ra_deg, dec_deg, error_deg = np.degrees(angles_rad).round(4).tolist()
    return Position(ra_deg, dec_deg, max(error_deg, 1e-4), CONTAINMENT, True, packed, distance)


@lru_cache(maxsize=4)
def unpack(packed: bytes) -> SkyMap:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(_COLUMNS.itemsize, -1)
    rows = planes.T.copy().view(_COLUMNS)[:, 0]
    orders = rows["order"].astype(np.int64)
    lengths = 1 << 2 * (DEEPEST - orders)
    weights = np.exp(rows["step"] / -_STEPS) * lengths
    return SkyMap(orders, np.cumsum(rows["gap"] + lengths) - lengths, weights / weights.sum())


def _pack(cells: SkyMap) -> bytes:
    """Like bytes of all rows stand together, where they compress best."""
    steps = np.rint(_STEPS * (np.log(cells.densities.max()) - np.log(cells.densities)))
    cells = cells[kept := steps <= _FAINTEST]
    rows = np.empty(len(cells), _COLUMNS)
    rows["order"], rows["step"] = cells.orders, steps[kept]
    rows["gap"] = cells.starts - np.append(0, cells.stops[:-1])
    return zlib.compress(rows.view(np.uint8).reshape(len(rows), -1).T.tobytes())
