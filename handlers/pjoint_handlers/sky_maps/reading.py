"""A HEALPix map in FITS: flat or multi-order, whole or partial, read a piece at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain, takewhile
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps.cells import DEEPEST, MAX_CELLS, Floats, Integers, SkyMap, gathered
from pjoint_handlers.sky_maps.distance import DistanceLayers, stated_distance
from pjoint_handlers.sky_maps.packing import position_of

MAX_LISTED = 2**20  # cells of a map that lists them, and so must be held whole to be sorted

_PIECE_PIXELS = 2**18
_PIECE_BYTES = 2**21
_FINEST_RING = 10  # such a map is held whole, so a finer one is summed to this order
_UNSEEN = -1e30  # below this lies healpy's mark for a pixel without a value
# A map is scaled to sum to 1. A real one was 12% off, but a factor of 2 means other units or
# a missing part.
_LEAST_SUM, _GREATEST_SUM = 0.5, 2.0
_ROUNDING = 0.01  # a sum this near to 1 is not remarked on
_VALUES = ("PROBDENSITY", "PROB", "PROBABILITY")


def is_map(header: fits.Header) -> bool:
    return header.word("PIXTYPE") == "HEALPIX" or header.word("ORDERING") == "NUNIQ"


def read(
    path: Path, file: BinaryIO, max_bytes: int, most: int = MAX_CELLS
) -> tuple[Position, str | None]:
    """The first table's map, in at most `most` cells, and what its user should know of it.

    `path` only names it in an InputError.
    """

    def lengths(rows: int, row_size: int) -> list[int]:
        if row_size > _PIECE_BYTES:
            raise InputError(f"{path}: a row of over {_PIECE_BYTES >> 20} MiB")
        return fits.piece_lengths(rows, row_size, _PIECE_BYTES)

    tables = fits.FitsReader(path, file).tables(lengths, max_bytes)
    if (first := next(tables, None)) is None or not is_map(header := first.header):
        raise InputError(f"{path}: holds no HEALPix map")
    if (frame := header.word("COORDSYS", "C")) not in ("C", "Q", "ICRS", "CELESTIAL", "EQUATORIAL"):
        raise header.error(f"its COORDSYS is {frame[:20]}, not equatorial")
    if (ordering := header.word("ORDERING")) not in ("NUNIQ", "NESTED", "NEST", "RING"):
        raise header.error("its ORDERING is none of NUNIQ, NESTED and RING")

    pieces: Iterable[fits.Extension]
    pieces = takewhile(lambda piece: piece.header == header, chain([first], tables))
    distance, layers = stated_distance(header), DistanceLayers()
    if distance is None:
        pieces = layers.watching(pieces)
    if ordering == "NUNIQ" or header.word("INDXSCHM") == "EXPLICIT":
        cells = gathered([_listed(header, pieces)], most)
    else:
        cells = gathered(_flat(header, pieces), most)
    for _ in tables:  # only the end shows that a file is whole
        pass
    if not _LEAST_SUM < (total := cells.probabilities.sum()) < _GREATEST_SUM:
        raise header.error(f"its probabilities sum to {total:.3g}, not 1")
    remark = None
    if abs(total - 1) > _ROUNDING:
        remark = f"the sky map's probabilities sum to {total:.3g}, and are scaled to 1"
    return position_of(cells, distance or layers.distance()), remark


def _listed(header: fits.Header, pieces: Iterable[fits.Extension]) -> SkyMap:
    is_multi_order, rows, count = header.word("ORDERING") == "NUNIQ", [], 0
    for piece in pieces:
        index = piece.raw(piece.require("UNIQ" if is_multi_order else "PIXEL")).ravel()
        values, is_density = _values(piece, default=1)
        if index.dtype.kind != "i" or len(index) != len(values):
            raise header.error("its cells do not have one whole number each")
        if (count := count + len(index)) > MAX_LISTED:
            raise header.error(f"it lists more than {MAX_LISTED:,} cells")
        rows.append((index.astype(np.int64), values))
    pixels, values = map(np.concatenate, zip(*rows, strict=True))

    if is_multi_order:
        firsts = 4 << 2 * np.arange(DEEPEST + 1)
        orders = np.maximum(np.searchsorted(firsts, pixels, side="right") - 1, 0)
        pixels = np.maximum(pixels, 0) - firsts[orders]
    else:
        orders = np.full(len(pixels), _order(header))
    if ((pixels < 0) | (pixels >= 12 << 2 * orders)).any():
        raise header.error("a cell lies outside the sky")
    if header.word("ORDERING") == "RING":
        pixels = _nested(pixels, _order(header))
    cells = SkyMap.of_pixels(orders, pixels, _probabilities(header, values, is_density, orders))
    cells = cells[np.argsort(cells.starts)]
    if (cells.starts[1:] < cells.stops[:-1]).any():
        raise header.error("its cells overlap")
    return cells


def _flat(header: fits.Header, pieces: Iterable[fits.Extension]) -> Iterator[SkyMap]:
    order = _order(header)
    pixels = _pixels(header, pieces, order)
    if header.word("ORDERING") == "RING":
        coarser_by = max(order - _FINEST_RING, 0)
        whole = np.zeros(12 * 4 ** (order - coarser_by), np.float32)
        for ring, values in pixels:
            np.add.at(whole, _nested(ring, order) >> 2 * coarser_by, values.astype(np.float32))
        order -= coarser_by
        parts = np.array_split(whole, len(whole) // _PIECE_PIXELS + 1)
        pixels = _numbered(part.astype(np.float64) for part in parts)
    return (SkyMap.of_pixels(order, nested, values) for nested, values in pixels)


def _pixels(
    header: fits.Header, pieces: Iterable[fits.Extension], order: int
) -> Iterator[tuple[Integers, Floats]]:
    """The number and probability of each pixel of a whole sky."""

    def probabilities(piece: fits.Extension) -> Floats:
        values, is_density = _values(piece, default=0)
        if not len(piece) or len(values) // len(piece) * header.count("NAXIS2") != 12 * 4**order:
            raise header.error("its number of pixels does not fit its NSIDE")
        return _probabilities(header, values, is_density, order)

    return _numbered(map(probabilities, pieces))


def _numbered(parts: Iterable[Floats]) -> Iterator[tuple[Integers, Floats]]:
    first = 0
    for part in parts:
        yield np.arange(first, first := first + len(part)), part


def _values(piece: fits.Extension, default: int) -> tuple[Floats, bool]:
    """The column of probabilities, by name or else by place, and whether it is per steradian."""
    column = next((at for at in map(piece.find, _VALUES) if at is not None), default)
    if column >= len(piece.names):
        raise piece.header.error("it has no column of probabilities")
    if "LLH" in (name := piece.names[column].upper()):  # as in IceCube's catalog
        raise piece.header.error(f"it holds log-likelihoods ({name[:20]}), not probabilities")
    return piece.numbers(column).ravel(), name == "PROBDENSITY"


def _probabilities(
    header: fits.Header, values: Floats, is_density: bool, orders: Integers | int
) -> Floats:
    # IceCube's headers ask to ignore cells that are not finite: its fit did not converge there.
    values[~np.isfinite(values) | (values < _UNSEEN)] = 0
    if is_density:
        values *= np.pi / 4 * (4 / 3 / 4.0**orders)
    if not ((values >= 0) & (values < _GREATEST_SUM)).all():
        raise header.error("a cell's probability is not a number from 0 to 1")
    return values


def _order(header: fits.Header) -> int:
    if (nside := header.count("NSIDE", most=1 << DEEPEST)).bit_count() != 1:
        raise header.error(f"its NSIDE, {nside}, is no power of 2")
    return nside.bit_length() - 1


def _nested(ring: Integers, order: int) -> Integers:
    from astropy_healpix import HEALPix

    return np.asarray(HEALPix(1 << order).ring_to_nested(ring), np.int64)
