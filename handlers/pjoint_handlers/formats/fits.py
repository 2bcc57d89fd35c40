"""The tables of a FITS file, read in one pass.

astropy is not used here: importing it and building its objects takes longer than everything else
in a replay, and it reads on past a truncation. The tests compare this reader with it.
"""

import math
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source
from pjoint_handlers.formats.fits_header import MAX_BYTES
from pjoint_handlers.formats.fits_header import Header as Header
from pjoint_handlers.formats.fits_table import Extension as Extension

MAGIC = b"SIMPLE  ="
MAX_EXTENSIONS = 1000
MAX_HEADER_BLOCKS = 300  # of 36 cards

# The rows of each piece to be read, from a table's rows and their size.
Lengths = Callable[[int, int], list[int]]

_BLOCK = 2880
_SKIPPED = 1 << 24  # at a time
_CARDS_BEFORE_END = re.compile(rb"(?:.{80})*?(?=END {5}[^=])", re.DOTALL)


class FitsReader:
    """An open file's primary header, and then, once, its tables."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        self._first = _read_header(path, file, MAGIC)
        self.primary = self._first or Header(path, {})

    def extensions(self, max_rows: int | None = None) -> Generator[Extension, None, None]:
        """Each table, or its first `max_rows`. Only a full pass shows that a file is whole."""
        return self.tables(lambda rows, _: [min(rows, max_rows or rows)])

    def tables(
        self, lengths: Lengths, max_bytes: int = MAX_BYTES
    ) -> Generator[Extension, None, None]:
        path, file, bytes_left = self.path, self._file, max_bytes
        for index in range(MAX_EXTENSIONS + 1):
            header = _read_header(path, file, b"XTENSION=") if index else self._first
            if header is None:
                _check_complete(self.primary, index)
                return
            size = _data_size(header)
            unread = size + -size % _BLOCK
            bytes_left -= unread + 80 * len(header.cards)
            if bytes_left < 0:
                raise header.error(f"holds or claims more than {max_bytes >> 20} MiB")
            if index and header.word("XTENSION") in ("BINTABLE", "TABLE"):
                rows, row_size = header.count("NAXIS2"), header.count("NAXIS1")
                if rows * row_size > size:
                    raise header.error("the header of a table contradicts itself")
                inheriting = Header(path, self.primary.cards | header.cards)
                for length in lengths(rows, row_size):
                    unread -= length * row_size
                    yield Extension(inheriting, _read(path, file, length * row_size))
            for at in range(0, unread, _SKIPPED):
                _read(path, file, min(unread - at, _SKIPPED))
        raise InputError(f"{path}: more than {MAX_EXTENSIONS} extensions")


@contextmanager
def opened(path: Path) -> Iterator[FitsReader]:
    with source.open_bytes(path) as file:
        yield FitsReader(path, file)


def extensions(path: Path, max_rows: int | None = None) -> Generator[Extension, None, None]:
    with opened(path) as file:
        yield from file.extensions(max_rows)


def pieces(path: Path, piece_bytes: int) -> Generator[Extension, None, None]:
    """Each table in turn, a long one in several pieces of whole rows."""
    with opened(path) as file:
        yield from file.tables(lambda rows, row_size: piece_lengths(rows, row_size, piece_bytes))


def piece_lengths(rows: int, row_size: int, piece_bytes: int) -> list[int]:
    step = piece_bytes // max(row_size, 1) + 1
    return [min(step, rows - first) for first in range(0, max(rows, 1), step)]


def _check_complete(primary: Header, units_read: int) -> None:
    """Catch a file that was cut exactly where an extension should begin."""
    promised = primary.count("NEXTEND", 0) or int(primary.count("NAXIS", 0) == 0)
    if units_read <= promised:
        raise primary.error("truncated: an extension is missing")


def _data_size(header: Header) -> int:
    axes = [header.count(f"NAXIS{n + 1}") for n in range(header.count("NAXIS", most=999))]
    elements = (math.prod(axes) + header.count("PCOUNT", 0)) * header.count("GCOUNT", 1)
    return abs(int(header.number("BITPIX"))) // 8 * elements if axes else 0


def _read_header(path: Path, file: BinaryIO, start: bytes) -> Header | None:
    block = file.read(_BLOCK)
    if not block.strip(b"\0 \r\n") and not file.read(1):
        return None
    if not start.startswith(block[: len(start)]):
        raise InputError(f"{path}: damaged: no FITS header where one should begin")
    block += _read(path, file, _BLOCK - len(block))
    blocks: list[bytes] = []
    for _ in range(MAX_HEADER_BLOCKS):
        if last := _CARDS_BEFORE_END.match(block):
            return Header.parsed(path, b"".join([*blocks, last[0]]).decode("latin-1"))
        blocks.append(block)
        block = _read(path, file, _BLOCK)
    raise InputError(f"{path}: a header of more than {36 * MAX_HEADER_BLOCKS:,} cards")


def _read(path: Path, file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise InputError(f"{path}: truncated: the FITS data end early")
    return data
