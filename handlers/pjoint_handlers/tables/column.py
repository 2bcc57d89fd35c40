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
_UNIT_IN_NAME = re.compile(r"(?:_|(?=deg))(s|ms|deg|arcmin|arcsec|hz)$")
_SCALES = dict.fromkeys(("utc", "ut", "gmt"), "UTC") | {
    word.lower(): word for word in (*cells.AHEAD_OF_GPS_S, "TDB", "TCB", "TCG", "UT1", "BJD", "HJD")
}
# The unit of a column of times may give their format, what they count and their scale.
_TIME_UNIT_WORD = re.compile(
    r"z|isot?|iso8601|date|datetime|datime|s|sec|seconds|d|days?|h:m:s|hh:mm:ss[.s]*|yyyy[-/:.\w]*|"
    + "|".join((*cells.TIME_COUNTS, *_SCALES))
)


def is_time_unit(unit: str) -> bool:
    """Whether a column of times can have this unit, as `d`, `UTC` and `MJD, TT`."""
    return all(map(_TIME_UNIT_WORD.fullmatch, unit.lower().replace(",", " ").split()))


def scale_named(text: str) -> str:
    """The first time scale among some words, or an empty string.

    >>> scale_named("MJD_TT"), scale_named("Time [UT]"), scale_named("Output time")
    ('TT', 'UTC', '')
    """
    words = re.split(r"[\W_]+", text.lower())
    return next((_SCALES[word] for word in words if word in _SCALES), "")


@dataclass(frozen=True, slots=True)
class Column:
    """Reads one cell of a row, and says where it is if it cannot."""

    path: Path
    index: int
    name: str
    unit: str
    key: str  # which of pjoint's names it stands for
    scale: str = ""  # of its times, if its unit, its name or the file's header gives one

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

    @property
    def stated_unit(self) -> str:
        """Its unit, or else the one that its name ends in, as `duration_ms` does."""
        if self.unit:
            return self.unit
        if self.key.endswith("timescale"):  # as in GBM's catalog
            return "ms"
        for name in (columns.key(self.name), self.key):
            if found := _UNIT_IN_NAME.search(name):
                return found[1]
        return ""

    def seconds(self, row: Row) -> float:
        unit = self.stated_unit
        return self._read(row, lambda text: _scaled(cells.number(text), cells.seconds_in(unit)))

    def time_of_day_s(self, row: Row) -> float:
        return self._read(row, cells.time_of_day_s)

    def degrees(self, row: Row) -> float:
        return self._read(row, lambda text: cells.number(text) * cells.degrees_in(self.stated_unit))

    def coordinate(self, row: Row, *, is_ra: bool = False) -> float:
        """In degrees, from decimals or sexagesimals."""
        return self._read(row, partial(cells.angle_deg, unit=self.stated_unit, is_ra=is_ra))

    def clock(self) -> Callable[[Row], float]:
        """The function that reads this column's times, as GPS seconds."""
        scale = self.scale or "UTC"
        is_known_scale = scale == "UTC" or scale in cells.AHEAD_OF_GPS_S
        if not (is_time_unit(self.unit) and is_known_scale):
            unknown = self.unit if is_known_scale else scale
            raise InputError(
                f"{self.path}: the column {self.name} is in {unknown}; use UTC, TT, TAI or GPS time"
            )
        return partial(self._read, parse=partial(cells.instant, count=self.count, scale=scale))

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
