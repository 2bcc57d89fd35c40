"""The tables of a FITS file, read in one pass.

astropy is not used here: importing it and building its objects takes longer than everything else
in a replay, and it reads on past a truncation. The tests compare this reader with it.
"""

import math
import re
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source

MAGIC = b"SIMPLE  ="
MAX_BYTES = 512 << 20
MAX_EXTENSIONS = 1000
MAX_HEADER_BLOCKS = 300  # of 36 cards

# The rows of each piece to be read, from a table's rows and their size.
Lengths = Callable[[int, int], list[int]]

_BLOCK = 2880
_SKIPPED = 1 << 24  # at a time
_STRING = re.compile(r" *'((?:[^']|'')*)'")
_FORM = re.compile(r"(\d{0,9})([LXBIJKAEDCMPQ])")
_ASCII_FORM = re.compile(r"[AIFED]([1-9]\d*)(\.\d+)?")
_NUMERIC = {"B": ">u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_SIZES = dict(zip("LXBIJKAEDCMPQ", (1, 1 / 8, 1, 2, 4, 8, 1, 4, 8, 8, 16, 8, 16), strict=True))


@dataclass(frozen=True, slots=True)
class Header:
    """Keywords, parsed when asked for."""

    path: Path
    cards: dict[str, str]

    def __contains__(self, keyword: str) -> bool:
        return bool(self.text(keyword))

    def text(self, keyword: str, default: str = "") -> str:
        card = self.cards.get(keyword, "")
        quoted = _STRING.match(card)
        return (quoted[1].replace("''", "'") if quoted else card.split("/")[0]).strip() or default

    def word(self, keyword: str, default: str = "") -> str:
        return self.text(keyword, default).upper()

    def number(self, keyword: str, default: float | None = None) -> float:
        if keyword not in self:
            if default is None:
                raise self.error(f"the keyword {keyword} is missing")
            return default
        try:
            value = float(self.word(keyword).replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.error(f"{keyword} = {self.text(keyword)!r} is not a usable number")
        return value

    def count(self, keyword: str, default: int | None = None, most: int = MAX_BYTES) -> int:
        value = self.number(keyword, default)
        if value % 1 or not 0 <= value <= most:
            raise self.error(f"{keyword} = {self.text(keyword)} is not a count up to {most:,}")
        return int(value)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")


@dataclass(frozen=True)
class Extension:
    """A binary or ASCII table. Its header falls back on the primary one."""

    header: Header
    data: bytes = field(repr=False)

    @cached_property
    def names(self) -> list[str]:
        fields = self.header.count("TFIELDS", most=999)
        return [self.header.text(f"TTYPE{n}") for n in range(1, fields + 1)]

    @property
    def name(self) -> str:
        return self.header.word("EXTNAME")

    def __len__(self) -> int:
        return len(self.data) // max(1, self.header.count("NAXIS1"))

    def find(self, name: str) -> int | None:
        return next((i for i, found in enumerate(self.names) if found.upper() == name), None)

    def require(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise self.header.error(f"its {self.name} table lacks the column {name}")
        return index

    def unit(self, index: int) -> str:
        return self.header.text(f"TUNIT{index + 1}")

    def numbers(self, index: int) -> NDArray[np.float64]:
        """A column, scaled, with NaN for its nulls, shaped (rows, elements)."""
        raw, n = self.raw(index), index + 1
        try:
            if self.header.word("XTENSION") == "TABLE":
                raw = np.char.replace(np.char.strip(raw), b"D", b"E") if len(raw) else raw
                null = self.header.text(f"TNULL{n}").encode()
                raw = np.where((raw == b"") | (raw == null), b"nan", raw)
            elif raw.dtype.kind not in "iuf":
                raise ValueError
            with np.errstate(all="ignore"):
                values = raw.astype(np.float64)
        except ValueError:
            raise self.header.error(f"the column {self.names[index]} is not numeric") from None
        if raw.dtype.kind in "iu" and f"TNULL{n}" in self.header:
            values[raw == self.header.number(f"TNULL{n}")] = np.nan
        with np.errstate(all="ignore"):
            values *= self.header.number(f"TSCAL{n}", 1.0)
            values += self.header.number(f"TZERO{n}", 0.0)
        return values

    def raw(self, index: int) -> NDArray[Any]:
        """A column as stored, shaped (rows, elements). What is not a real number is bytes."""
        offset, dtype, elements = self._fields[index]
        if not len(self) or not elements:
            return np.zeros((len(self), elements), dtype)
        strides = (self.header.count("NAXIS1"), dtype.itemsize)
        return np.ndarray((len(self), elements), dtype, self.data, offset, strides)

    @cached_property
    def _fields(self) -> list[tuple[int, np.dtype[Any], int]]:
        """Each column's offset in a row, its type and its number of elements."""
        is_ascii = self.header.word("XTENSION") == "TABLE"
        fields, offset, row_size = [], 0, self.header.count("NAXIS1")
        for n in range(1, len(self.names) + 1):
            form = self.header.word(f"TFORM{n}")
            if is_ascii:
                offset, text = self.header.count(f"TBCOL{n}") - 1, _ASCII_FORM.fullmatch(form)
                form = f"{text[1]}A" if text else ""
            if not (found := _FORM.match(form)):
                raise self.header.error(f"TFORM{n} is not a column format")
            repeat, code = int(found[1] or 1), found[2]
            size = math.ceil(repeat * _SIZES[code])
            if offset < 0 or offset + size > row_size:
                raise self.header.error("the columns are wider than NAXIS1")
            if code in _NUMERIC:
                fields.append((offset, np.dtype(_NUMERIC[code]), repeat))
            else:
                kind = "S" if code in "AL" else "V"
                fields.append((offset, np.dtype(f"{kind}{max(size, 1)}"), min(size, 1)))
            offset += size
        if not is_ascii and offset != row_size:
            raise self.header.error("the columns are narrower than NAXIS1")
        return fields


def primary_header(path: Path) -> Header:
    with source.open_bytes(path) as file:
        return _read_header(path, file, MAGIC) or Header(path, {})


def extensions(path: Path, max_rows: int | None = None) -> Generator[Extension, None, None]:
    """Each table in turn, or its first `max_rows`. Only a full pass shows that a file is whole."""
    return _tables(path, lambda rows, _: [min(rows, max_rows or rows)])


def pieces(path: Path, piece_bytes: int) -> Generator[Extension, None, None]:
    """Each table in turn, a long one in several pieces of whole rows."""
    return _tables(path, lambda rows, row_size: piece_lengths(rows, row_size, piece_bytes))


def piece_lengths(rows: int, row_size: int, piece_bytes: int) -> list[int]:
    step = piece_bytes // max(row_size, 1) + 1
    return [min(step, rows - first) for first in range(0, max(rows, 1), step)]


def _tables(path: Path, lengths: Lengths) -> Generator[Extension, None, None]:
    with source.open_bytes(path) as file:
        yield from tables_in(path, file, lengths, MAX_BYTES)


def tables_in(
    path: Path, file: BinaryIO, lengths: Lengths, max_bytes: int
) -> Generator[Extension, None, None]:
    inherited: dict[str, str] = {}
    bytes_left = max_bytes
    for index in range(MAX_EXTENSIONS + 1):
        header = _read_header(path, file, MAGIC if index == 0 else b"XTENSION=")
        if header is None:
            _check_complete(Header(path, inherited), index)
            return
        size = _data_size(header)
        unread = size + -size % _BLOCK
        bytes_left -= unread + 80 * len(header.cards)
        if bytes_left < 0:
            raise header.error(f"holds or claims more than {max_bytes >> 20} MiB")
        if index == 0:
            inherited = header.cards
        elif header.word("XTENSION") in ("BINTABLE", "TABLE"):
            rows, row_size = header.count("NAXIS2"), header.count("NAXIS1")
            if rows * row_size > size:
                raise header.error("the header of a table contradicts itself")
            for length in lengths(rows, row_size):
                unread -= length * row_size
                cards = inherited | header.cards
                yield Extension(Header(path, cards), _read(path, file, length * row_size))
        for at in range(0, unread, _SKIPPED):
            _read(path, file, min(unread - at, _SKIPPED))
    raise InputError(f"{path}: more than {MAX_EXTENSIONS} extensions")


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
    cards = {}
    for _ in range(MAX_HEADER_BLOCKS):
        text = block.decode("latin-1")
        for at in range(0, _BLOCK, 80):
            if text[at + 8] == "=":
                cards[text[at : at + 8].rstrip()] = text[at + 9 : at + 80]
            elif text.startswith("END     ", at):
                return Header(path, cards)
        block = _read(path, file, _BLOCK)
    raise InputError(f"{path}: a header of more than {36 * MAX_HEADER_BLOCKS:,} cards")


def _read(path: Path, file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise InputError(f"{path}: truncated: the FITS data end early")
    return data
