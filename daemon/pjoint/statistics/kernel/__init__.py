"""The inner loops of the statistics, in C. Other threads run while they work.

rho.c, peaks.c and filters.c are the ways in, and have these structures too.
"""

from ctypes import CDLL, POINTER, Structure, c_bool, c_double, c_int64, c_void_p
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pjoint.settings.rules import MAX_SEARCH_CHANNELS
from pjoint.statistics.boxcar.lattice import Lattice, Shape
from pjoint.statistics.kernel.build import library
from pjoint.values.arrays import Floats, Indices, Mask

_MOST_FILTERS = 4  # as in noise.h
_OTHER_COLUMNS = 3  # of the sums, beside their channels: see sums.h


def _structure(pointers: str = "", integers: str = "", **others: Any) -> type[Structure]:
    """A C structure: the pointers named, then the 64-bit integers, then the other fields."""
    fields: list[tuple[str, Any]] = [(name, c_void_p) for name in pointers.split()]
    fields += [(name, c_int64) for name in integers.split()]
    return type("Structure", (Structure,), {"_fields_": [*fields, *others.items()]})


_Template = _structure("", "boxcar half_gap side")
_Spectra = _structure("shares", "count apart")
_Curve = _structure("sums native", "size detectors channels", spectra=_Spectra, scale=c_double)
_Shape = _structure("", "bins flank quarter witness level", drift=c_double)
_Lattice = _structure("starts points", "tiles steps near half_tile clear", overlap=c_double)
_Sweep = _structure("firsts moves", "times tried", shape=_Shape, lattice=_Lattice)
_Peaks = _structure("snr by_detector vetoed first bins live")
_Filtered = _structure("snrs gains bounds vetoed live")

_library = CDLL(str(library()))
_library.pjoint_rho.argtypes = c_void_p, c_int64, POINTER(_Template), c_int64, c_void_p
_library.pjoint_rho.restype = c_bool
_library.pjoint_accumulate.argtypes = c_void_p, c_int64, c_int64, c_int64, c_void_p
_library.pjoint_accumulate.restype = None
_library.pjoint_sweep.argtypes = POINTER(_Curve), POINTER(_Sweep), POINTER(_Peaks)
_library.pjoint_sweep.restype = c_bool
_library.pjoint_filter.argtypes = POINTER(_Curve), POINTER(_Sweep), POINTER(_Filtered)
_library.pjoint_filter.restype = c_bool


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

    @classmethod
    def of_none(cls, times: int, detectors: int) -> "Loudest":
        return cls(
            np.full(times, -np.inf),
            np.full((times, detectors), np.nan),
            np.zeros(times),
            *np.zeros((3, times), np.int64),
        )


class Filtered(NamedTuple):
    """Boxcars of one length, by time and then by move. filters.c says what each field holds."""

    snrs: NDArray[np.float32]  # [filter, boxcar, detector]
    gains: NDArray[np.float32]
    bounds: NDArray[np.float32]
    vetoed: NDArray[np.float32]
    live: Indices


class Swept(NamedTuple):
    """Boxcars of one length: those that start at each time's first bin, moved by each move."""

    firsts: Indices
    moves: tuple[int, ...]
    shape: Shape
    under: Lattice


class Sweeper:
    """Of one light curve. Threads may use it at once."""

    def __init__(
        self,
        counts: NDArray[Any],
        native: Mask,
        spectra: Floats,
        level_scale: float,
        *,
        apart: bool = False,
    ) -> None:
        """`counts` are [bin, detector, channel], and NaN where a detector is not live.

        Spectra that are `apart` have a filter each, and are for `filter`. Others are for `sweep`.
        """
        size, self._detectors, channels = counts.shape
        if len(native) != size or not spectra.shape[1] == channels <= MAX_SEARCH_CHANNELS:
            raise ValueError("the counts do not match their bins or their spectra")
        self._filters = len(spectra) if apart else 1
        if self._filters > _MOST_FILTERS:
            raise ValueError(f"no more than {_MOST_FILTERS} spectra can be filtered apart")
        counts = np.ascontiguousarray(counts, np.float32)
        sums = np.empty((self._detectors, _OTHER_COLUMNS + channels, size + 1))
        _library.pjoint_accumulate(_address(counts), *counts.shape, _address(sums))
        running = np.zeros(size + 1, np.int64)
        np.cumsum(native, out=running[1:])
        spectra = np.ascontiguousarray(spectra, np.float64)
        self._held = sums, running, spectra  # for as long as C has their addresses
        self._curve = _Curve(
            _address(sums),
            _address(running),
            *counts.shape,
            (_address(spectra), len(spectra), apart),
            level_scale,
        )

    def sweep(self, swept: Swept, loudest: Loudest, first_row: int) -> None:
        """Overwrite the rows of `loudest` in which these boxcars are louder."""
        assert self._filters == 1
        rows = (column[first_row : first_row + len(swept.firsts)] for column in loudest)
        self._call(_library.pjoint_sweep, swept, _Peaks(*map(_address, rows)))

    def filter(self, swept: Swept, *, vetoes_steps: bool = True) -> Filtered:
        boxcars = len(swept.firsts) * len(swept.moves)
        snrs, gains = np.empty((2, self._filters + 1, boxcars, self._detectors), np.float32)
        bounds, vetoed = np.zeros((2, boxcars), np.float32)
        found = Filtered(snrs, gains, bounds, vetoed, np.empty(boxcars, np.int64))
        at_vetoed = _address(vetoed) if vetoes_steps else None
        addresses = _Filtered(
            *map(_address, (snrs, gains, bounds)), at_vetoed, _address(found.live)
        )
        self._call(_library.pjoint_filter, swept, addresses)
        return found

    def _call(self, entry: Any, swept: Swept, output: Structure) -> None:
        under = swept.under
        given = swept.firsts, swept.moves, under.starts, under.points
        arrays = [np.ascontiguousarray(each, np.int64) for each in given]
        at_firsts, at_moves, at_starts, at_points = map(_address, arrays)
        spacing = under.near, under.half_tile, under.clear, under.overlap
        lattice = at_starts, at_points, len(under.starts), len(under.points), *spacing
        sizes = len(swept.firsts), len(swept.moves)
        if not entry(
            self._curve, _Sweep(at_firsts, at_moves, *sizes, swept.shape, lattice), output
        ):
            raise MemoryError("the search has no room for its samples")


def _address(array: NDArray[Any]) -> int:
    return array.ctypes.data
