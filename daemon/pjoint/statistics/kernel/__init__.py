"""The inner loops of both statistics, in C. Other threads run while they work.

rho.c and peaks.c are the ways in, and have these structures too.
"""

from ctypes import CDLL, POINTER, Structure, c_bool, c_double, c_int64, c_void_p
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pjoint.settings.rules import MAX_SEARCH_CHANNELS
from pjoint.statistics.boxcar.lattice import Lattice, Shape
from pjoint.statistics.kernel.build import library
from pjoint.values.arrays import Floats, Indices, Mask

_OTHER_COLUMNS = 3  # of the sums, beside their channels: see sums.h


def _structure(pointers: str = "", integers: str = "", **others: Any) -> type[Structure]:
    """A C structure: the pointers named, then the 64-bit integers, then the other fields."""
    fields: list[tuple[str, Any]] = [(name, c_void_p) for name in pointers.split()]
    fields += [(name, c_int64) for name in integers.split()]
    return type("Structure", (Structure,), {"_fields_": [*fields, *others.items()]})


_Template = _structure("", "boxcar half_gap side")
_Spectra = _structure("shares", "count")
_Curve = _structure("sums native", "size detectors channels", spectra=_Spectra, scale=c_double)
_Shape = _structure("", "bins flank quarter witness level", drift=c_double)
_Lattice = _structure("starts points", "tiles steps near half_tile clear", overlap=c_double)
_Sweep = _structure("firsts moves", "times tried", shape=_Shape, lattice=_Lattice)
_Peaks = _structure("snr by_detector vetoed first bins live")

_library = CDLL(str(library()))
_library.pjoint_rho.argtypes = c_void_p, c_int64, POINTER(_Template), c_int64, c_void_p
_library.pjoint_rho.restype = c_bool
_library.pjoint_accumulate.argtypes = c_void_p, c_int64, c_int64, c_int64, c_void_p
_library.pjoint_accumulate.restype = None
_library.pjoint_sweep.argtypes = POINTER(_Curve), POINTER(_Sweep), POINTER(_Peaks)
_library.pjoint_sweep.restype = c_bool


def rho(counts: Floats, boxcar: int, half_gap: int, side: int) -> Floats:
    """For each bin that has all its windows."""
    counts = np.ascontiguousarray(counts, np.float64)
    found = np.empty(max(len(counts) - 4 * (half_gap + side) - boxcar // 2 * 2, 0))
    template = _Template(boxcar, half_gap, side)
    if not _library.pjoint_rho(
        _address(counts), len(counts), template, len(found), _address(found)
    ):
        raise MemoryError("the paper's statistic has no room for its sums")
    return found


class Loudest(NamedTuple):
    """Of the boxcars swept so far, a row for each time."""

    snr: Floats  # −∞ while none was live
    by_detector: Floats
    vetoed: Floats  # the highest SNR that a step would have had
    first: Indices
    bins: Indices
    live: Indices  # how many boxcars were, in all detectors together


class Sweeper:
    """Of one light curve at some times."""

    def __init__(
        self, counts: NDArray[Any], native: Mask, spectra: Floats, level_scale: float, times: int
    ) -> None:
        """`counts` are [bin, detector, channel], and NaN where a detector is not live."""
        size, detectors, channels = counts.shape
        if len(native) != size or not spectra.shape[1] == channels <= MAX_SEARCH_CHANNELS:
            raise ValueError("the counts do not match their bins or their spectra")
        counts = np.ascontiguousarray(counts, np.float32)
        sums = np.empty((detectors, _OTHER_COLUMNS + channels, size + 1))
        _library.pjoint_accumulate(_address(counts), size, detectors, channels, _address(sums))
        running = np.zeros(size + 1, np.int64)
        np.cumsum(native, out=running[1:])
        spectra = np.ascontiguousarray(spectra, np.float64)
        self._held = sums, running, spectra  # for as long as C has their addresses
        self._curve = _Curve(
            _address(sums),
            _address(running),
            *counts.shape,
            (_address(spectra), len(spectra)),
            level_scale,
        )
        self.loudest = Loudest(
            np.full(times, -np.inf),
            np.full((times, detectors), np.nan),
            np.zeros(times),
            *np.zeros((3, times), np.int64),
        )

    def sweep(
        self, first_row: int, firsts: Indices, moves: tuple[int, ...], shape: Shape, under: Lattice
    ) -> None:
        """Try the boxcars that start at each of some times' first bins, moved by each of `moves`.

        Threads may sweep different rows at once.
        """
        rows = [column[first_row : first_row + len(firsts)] for column in self.loudest]
        given = firsts, moves, under.starts, under.points
        arrays = [np.ascontiguousarray(each, np.int64) for each in given]
        at_firsts, at_moves, at_starts, at_points = map(_address, arrays)
        spacing = under.near, under.half_tile, under.clear, under.overlap
        lattice = at_starts, at_points, len(under.starts), len(under.points), *spacing
        sweep = _Sweep(at_firsts, at_moves, len(rows[0]), len(moves), shape, lattice)
        if not _library.pjoint_sweep(self._curve, sweep, _Peaks(*map(_address, rows))):
            raise MemoryError("the search has no room for its samples")


def _address(array: NDArray[Any]) -> int:
    return array.ctypes.data
