"""A table from any file that people save one in: CSV and its kin, ECSV, FITS."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import cells, fits, source
from pjoint_handlers.tables import columns, delimited, fits_rows
from pjoint_handlers.tables.delimited import NotATable, Row

T = TypeVar("T")

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_INVISIBLE = " \0\u200b\u2060\ufeff"  # padding, which would keep a class from being excluded
_TIME_COUNTS = ("mjd", "jd", "gps", "unix")
_UTC_UNITS = ("", "utc", "ut", "gmt", "z", "iso", "isot", "s", "d", *_TIME_COUNTS)


@dataclass(frozen=True, slots=True)
class Column:
    """Reads one cell of a row, and says where it is if it cannot."""

    path: Path
    index: int
    name: str
    unit: str

    @property
    def key(self) -> str:
        return columns.key(self.name)

    def text(self, row: Row) -> str:
        text = row[1][self.index].strip(_INVISIBLE)
        if source.UNREADABLE in text:
            raise self.error(row, "is in an unknown code page; save the file as UTF-8")
        return "" if cells.is_missing(text) else text

    def number(self, row: Row) -> float:
        """NaN if the cell is empty."""
        return self._read(row, cells.number)

    def seconds(self, row: Row) -> float:
        in_ms = self.name.lower().endswith(("ms", "timescale"))
        unit = self.unit or ("ms" if in_ms else "s")
        return self._read(row, lambda text: _scaled(cells.number(text), cells.seconds_in(unit)))

    def degrees(self, row: Row) -> float:
        return self._read(row, lambda text: cells.number(text) * cells.degrees_in(self.unit))

    def clock(self) -> Callable[[Row], float]:
        """The function that reads this column's times, as GPS seconds."""
        if self.unit.lower() not in _UTC_UNITS:
            raise InputError(f"{self.path}: the column {self.name} is in {self.unit}; use UTC")
        return partial(self._read, parse=partial(cells.instant, count=self._count()))

    def step_s(self, row: Row) -> float:
        """The value of the last digit of a time."""
        return cells.step_s(row[1][self.index], self._count())

    def error(self, row: Row, cause: str) -> InputError:
        line, text = row[0], row[1][self.index]
        shown = text if len(text) <= 40 else text[:40] + "..."
        return InputError(f"{self.path}:{line}: {self.name} {shown!r} {cause}")

    def _count(self) -> str:
        words = (self.unit.lower(), *self.key.split("_"))
        return next((word for word in words if word in _TIME_COUNTS), "")

    def _read(self, row: Row, parse: Callable[[str], T]) -> T:
        try:
            return parse(row[1][self.index])
        except ValueError as error:
            raise self.error(row, str(error)) from None


@dataclass(frozen=True, slots=True)
class Table:
    """`rows()` yields (line number, cells), from the start at each call, one cell a column."""

    path: Path
    columns: tuple[str, ...]
    units: tuple[str, ...]
    rows: Callable[[], Iterator[Row]]

    def __iter__(self) -> Iterator[Row]:
        return self.rows()

    def column(self, index: int) -> Column:
        name = self.columns[index]
        return Column(self.path, index, name, self.units[index] or columns.unit(name))

    def find(self, *keys: str) -> Column | None:
        """The column with the first of these names that the table has, in any letter case."""
        present = [columns.key(name) for name in self.columns]
        for key in keys:
            if present.count(key) > 1:
                raise InputError(f"{self.path}: more than one column is named {key}")
            if key in present:
                return self.column(present.index(key))
        return None

    def require(self, *keys: str) -> Column:
        if column := self.find(*keys):
            return column
        raise self.lacks(f"a column {keys[0]}")

    def others(self, *used: Column | None) -> tuple[str, ...]:
        """The names of all columns but these."""
        taken = {column.index for column in used if column}
        return tuple(name for at, name in enumerate(self.columns) if name and at not in taken)

    def check_encoding(self, *among: Column | None) -> str | None:
        """Refuse text in an unknown code page. Gives a warning if one was guessed."""
        is_fits = source.first_bytes(self.path, len(fits.MAGIC)) == fits.MAGIC
        if not (is_fits or source.is_legacy(self.path)):
            return None
        guessed = None
        for row in chain([(1, list(self.columns))], self.rows()):
            for column in among:
                if column and not column.text(row).isascii() and not is_fits:
                    guessed = guessed or column.text(row)[:40]
        return guessed and f"not UTF-8, so read as Windows-1252, as in {guessed!r}"

    def lacks(self, what: str) -> InputError:
        found = ", ".join(self.columns)
        found = found if len(found) <= 200 else found[:200] + "..."
        return InputError(f"{self.path}: needs {what}, but its columns are {found}")


def read_table(path: Path) -> Table:
    """Find a table's header. The rows of a text file are read only as they are asked for."""
    path = Path(path)
    start = source.first_bytes(path, 512)
    if start.startswith(fits.MAGIC):
        if (found := fits_rows.main_table(path)) is None:
            raise NotATable(f"{path}: a FITS file without a table")
        units = tuple(map(found.unit, range(len(found.names))))
        return Table(path, tuple(found.names), units, partial(fits_rows.rows, found))
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise NotATable(f"{path}: a workbook or an archive; save the table as CSV")
    if not source.is_text(start):
        raise NotATable(f"{path}: not a table: neither text nor FITS")
    layout = delimited.find_layout(path)
    declared = _ecsv_units(layout) if layout.preamble.startswith("# %ECSV") else {}
    units = tuple(declared.get(name, "") for name in layout.names)
    return Table(path, layout.names, units, layout.rows)


def spreadsheet_safe(text: str) -> str:
    """Keep text from being run as a formula by a spreadsheet that opens our CSV.

    >>> spreadsheet_safe("=1+2"), spreadsheet_safe("-0.78")
    ("'=1+2", '-0.78')
    """
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def _scaled(value: float, unit_s: float) -> float:
    """Divide where that is exact and a product is not: 9 ms is 0.009 s."""
    return value * unit_s if unit_s >= 1 else value / round(1 / unit_s)


def _ecsv_units(layout: delimited.Layout) -> dict[str, str]:
    """Each column's unit. That of an astropy time is its scale, if not UTC, or its format."""
    import yaml

    text = "\n".join(line[2:] for line in layout.preamble.splitlines()[1:] if line[:2] == "# ")
    try:
        header = yaml.load(text, yaml.BaseLoader)  # strings, lists and dicts: no tag is acted on
        units = {column["name"]: column.get("unit", "") for column in header["datatype"]}
        meta = header.get("meta") or {}
        if isinstance(meta, list):  # an ordered map
            meta = {key: value for entry in meta for key, value in entry.items()}
        for name, column in meta.get("__serialized_columns__", {}).items():
            if "scale" in column:
                is_plain = column["scale"] == "utc" or column["format"] == "gps"
                units[name] = column["format" if is_plain else "scale"]
        return {name: unit.strip() for name, unit in units.items()}
    except (yaml.YAMLError, RecursionError, LookupError, TypeError, AttributeError, ValueError):
        raise InputError(f"{layout.path}: the ECSV header is damaged") from None
