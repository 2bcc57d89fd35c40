"""One column of a table, and how its cells are read."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import cells, source
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.grid import Row

T = TypeVar("T")

_INVISIBLE = " \0\u200b\u2060\ufeff"  # padding, which would keep a class from being excluded
_COUNT = re.compile(rf"(?<![a-z])({'|'.join(cells.TIME_COUNTS)})(?![a-z])")
_UTC_UNITS = (
    *("", "utc", "ut", "gmt", "z", "iso", "isot", "iso8601", "date", "datetime", "datime"),
    *("h:m:s", "hh:mm:ss", "s", "sec", "seconds", "d", "day", "days", *cells.TIME_COUNTS),
)


@dataclass(frozen=True, slots=True)
class Column:
    """Reads one cell of a row, and says where it is if it cannot."""

    path: Path
    index: int
    name: str
    unit: str
    key: str  # which of pjoint's names it stands for

    @property
    def count(self) -> str:
        """What its numbers count, if they are times and its unit or name says so."""
        found = _COUNT.search(f"{self.unit.lower()} {self.key} {columns.key(self.name)}")
        return found[0] if found else ""

    def text(self, row: Row) -> str:
        text = row[1][self.index].strip(_INVISIBLE)
        if source.UNREADABLE in text:
            raise self.error(row, "is in an unknown code page; save the file as UTF-8")
        return "" if cells.is_missing(text) else text

    def number(self, row: Row) -> float:
        """NaN if the cell is empty."""
        return self._read(row, cells.number)

    def within(self, row: Row, low: float, high: float) -> float | None:
        """None if the cell is empty."""
        if math.isnan(value := self.number(row)):
            return None
        if not low <= value <= high:
            raise self.error(row, f"must be from {low:g} to {high:g}")
        return value

    def seconds(self, row: Row) -> float:
        in_ms = self.key.endswith(("_ms", "timescale")) or self.name.lower().endswith("_ms")
        unit = self.unit or ("ms" if in_ms else "s")
        return self._read(row, lambda text: _scaled(cells.number(text), cells.seconds_in(unit)))

    def degrees(self, row: Row) -> float:
        return self._read(row, lambda text: cells.number(text) * cells.degrees_in(self.unit))

    def coordinate(self, row: Row, *, is_ra: bool = False) -> float:
        """In degrees, from decimals or sexagesimals."""
        unit = self.unit or ("deg" if self.key.endswith("deg") else "")
        return self._read(row, partial(cells.angle_deg, unit=unit, is_ra=is_ra))

    def clock(self) -> Callable[[Row], float]:
        """The function that reads this column's times, as GPS seconds."""
        if self.unit.lower() not in _UTC_UNITS:
            raise InputError(f"{self.path}: the column {self.name} is in {self.unit}; use UTC")
        return partial(self._read, parse=partial(cells.instant, count=self.count))

    def step_s(self, row: Row) -> float:
        """The value of the last digit of a time."""
        return cells.step_s(row[1][self.index], self.count)

    def error(self, row: Row, cause: str) -> InputError:
        line, text = row[0], row[1][self.index]
        shown = text if len(text) <= 40 else text[:40] + "..."
        return InputError(f"{self.path}:{line}: {self.name} {shown!r} {cause}")

    def _read(self, row: Row, parse: Callable[[str], T]) -> T:
        try:
            return parse(row[1][self.index])
        except ValueError as error:
            raise self.error(row, str(error)) from None


def _scaled(value: float, unit_s: float) -> float:
    """Divide where that is exact and a product is not: 9 ms is 0.009 s."""
    return value * unit_s if unit_s >= 1 else value / round(1 / unit_s)
