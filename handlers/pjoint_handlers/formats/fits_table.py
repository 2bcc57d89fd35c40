"""The columns of a FITS table."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.formats.fits_header import Header

_FORM = re.compile(r"(\d{0,9})([LXBIJKAEDCMPQ])")
_ASCII_FORM = re.compile(r"[AIFED]([1-9]\d*)(\.\d+)?")
_NUMERIC = {"B": ">u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_SIZES = dict(zip("LXBIJKAEDCMPQ", (1, 1 / 8, 1, 2, 4, 8, 1, 4, 8, 8, 16, 8, 16), strict=True))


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
        return len(self.data) // max(1, self._row_size)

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
            if (scale := self.header.number(f"TSCAL{n}", 1.0)) != 1:
                values *= scale
            values += self.header.number(f"TZERO{n}", 0.0)
        return values

    def raw(self, index: int) -> NDArray[Any]:
        """A column as stored, shaped (rows, elements). What is not a real number is bytes."""
        offset, dtype, elements = self._fields[index]
        if not len(self) or not elements:
            return np.zeros((len(self), elements), dtype)
        strides = (self._row_size, dtype.itemsize)
        return np.ndarray((len(self), elements), dtype, self.data, offset, strides)

    @cached_property
    def _row_size(self) -> int:
        return self.header.count("NAXIS1")

    @cached_property
    def _fields(self) -> list[tuple[int, np.dtype[Any], int]]:
        """Each column's offset in a row, its type and its number of elements."""
        is_ascii = self.header.word("XTENSION") == "TABLE"
        fields, offset, row_size = [], 0, self._row_size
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
