"""A table from any file that people save one in, or from astropy."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits, source
from pjoint_handlers.tables import catalogs, columns, delimited, fits_rows, parquet, workbook
from pjoint_handlers.tables.catalogs import Catalog
from pjoint_handlers.tables.column import Column, scale_named
from pjoint_handlers.tables.columns import Named
from pjoint_handlers.tables.grid import Grid, NotATable, Row
from pjoint_handlers.tables.keywords import keywords_in

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_MAGIC = {fits.MAGIC: "fits", b"PK\3\4": "xlsx", b"PAR1\x15": "parquet"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_OPENINGS = {
    "ecsv": re.compile(r"\s*# %ECSV"),
    "tdat": re.compile(r"(?>\s*+(?:#|//).*\n)*+\s*+<HEADER>\s*\n(?!\s*<)", re.IGNORECASE),
    "votable": re.compile(r"(?>\s++|<!--.*?-->|<[?!][^>]*+>|\]>)*+<(\w+:)?VOTABLE\b", re.DOTALL),
    "mrt": re.compile(r"(?:.*\n){0,500}?Byte-by-byte Description.*\n(?:.*\n){1,9}? *Bytes +Format"),
}
_IPAC_TYPES = re.compile(
    r"(\|[ -]*+(c|char|date|i|int|l|long|d|double|f|float|r|real)[ -]*+)+\|\s*"
)
_OPENING_LENGTH = 1 << 18


@dataclass(frozen=True)
class Table:
    """`rows()` yields (line number, cells), from the start at each call, one cell a column."""

    path: Path
    columns: tuple[str, ...]
    units: tuple[str, ...]
    rows: Callable[[], Iterator[Row]]
    named: Named = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what its reader has to tell the user
    is_text: bool = False
    keywords: Mapping[str, str] = field(default_factory=dict)  # what its header says of all rows

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return columns.keys(self.columns, self.named)

    @cached_property
    def roles(self) -> dict[int, str]:
        """The columns that the user has named, by their index."""
        return columns.roles(self.columns, self.named)

    @cached_property
    def catalog(self) -> Catalog | None:
        """The published list that it is, if any."""
        return catalogs.recognised(self.columns)

    def as_published(self) -> "Table":
        """With the names, units and empty cells that its catalog is known to have."""
        if not (catalog := self.catalog):
            return self

        def rows() -> Iterator[Row]:
            for number, cells in self.rows():
                yield number, ["" if cell == catalog.null else cell for cell in cells]

        return replace(self, named=catalog.naming(self.columns, self.named), rows=rows)

    def column(self, index: int) -> Column:
        """What the user says of a column outranks its own unit and name, and those the header."""
        name, key, role = self.columns[index], self.keys[index], self.roles.get(index, "")
        unit = columns.unit(role) or self.units[index] or columns.unit(name)
        frame = self.keywords.get("RADESYS") or self.keywords.get("RADECSYS", "")
        if key in columns.SKY and frame.startswith("FK4"):
            unit = "B1950"
        scale = scale_named(f"{role} {self.units[index]} {name}") or self._time_scale
        return Column(self.path, index, name, unit.strip("\"' "), key, scale)

    @property
    def _time_scale(self) -> str:
        place = self.keywords.get("TIMEREF") or self.keywords.get("TREFPOS", "LOCAL")
        if not place.startswith(("LOCAL", "TOPO", "GEO")):
            return "barycentred time"
        scale = self.keywords.get("TIMESYS", "")
        return scale_named(scale) or scale

    def find(self, *keys: str) -> Column | None:
        """The column with the first of these names that the table has, in any letter case."""
        present = self.keys
        for key in keys:
            if present.count(key) > 1:
                raise InputError(f"{self.path}: more than one column is named {key}")
            if key in present:
                return self.column(present.index(key))
        return None

    def require(self, *keys: str) -> Column:
        if column := self.find(*keys):
            return column
        raise self.lacks(f"a column {keys[0]}", f"; name it with --column {keys[0]}=NAME")

    def likely(
        self, keys: Iterable[str], read: Callable[[Column, Row], object], misfits: dict[str, str]
    ) -> Column | None:
        """Such a column, if every cell can be read. If not, `misfits` gets the reason."""
        if column := self.find(*keys):
            for row in self.rows():
                try:
                    read(column, row)
                except InputError as error:
                    cause = str(error).partition(f":{row[0]}: {column.name} ")[2]
                    misfits[column.name] = f" (line {row[0]}: {cause})"
                    return None
        return column

    def others(self, *used: Column | None) -> tuple[str, ...]:
        """The names of all columns but these."""
        taken = {column.index for column in used if column}
        return tuple(name for at, name in enumerate(self.columns) if name and at not in taken)

    def check_encoding(self, *among: Column | None) -> str | None:
        """Refuse text in an unknown code page. Gives a warning if one was guessed."""
        if self.is_text and not source.is_legacy(self.path):
            return None
        guessed = None
        for row in chain([(1, list(self.columns))], self.rows()):
            for column in among:
                if column and not column.text(row).isascii() and self.is_text:
                    guessed = guessed or column.text(row)[:40]
        return guessed and f"not UTF-8, so read as Windows-1252, as in {guessed!r}"

    @property
    def listing(self) -> str:
        """Its columns' names, for a message."""
        found = ", ".join(filter(None, self.columns))
        return found if len(found) <= 200 else found[:200] + "..."

    def lacks(self, what: str, advice: str = "") -> InputError:
        return InputError(f"{self.path}: needs {what}, but its columns are {self.listing}{advice}")


def read_table(path: Path, named: Named | None = None) -> Table:
    """Read a table in any format. The rows of delimited text are read as they are asked for."""
    path, named = Path(path), named or {}
    kind = declared_format(path)
    return _table(path, _grid(path, kind, named), named, is_text=kind not in _MAGIC.values())


def read_named(path: Path, named: Named) -> Table:
    """A command's only table, which must have each column that the user names."""
    table = read_table(path, named)
    check_named(named, [table])
    return table


def from_astropy(table: Any, named: Named | None = None, name: str = "table") -> Table:
    """An astropy Table or QTable in memory. Errors call it `name`, and count its rows from 1."""
    from pjoint_handlers.tables import astropy_rows

    with astropy_rows.offline(Path(name), "table"):
        return _table(Path(name), astropy_rows.grid(table), named or {}, is_text=False)


def check_named(named: Named, tables: Iterable[Table]) -> None:
    """Refuse the name of a column that none of these tables has."""
    columns.roles((), named)
    used = {role for table in tables for role in table.roles.values()}
    for role, name in named.items():
        if role not in used:
            raise InputError(f"--column {role}={name}: no table has a column {name}")


def declared_format(path: Path) -> str | None:
    """The format of a table, if the file begins by saying so."""
    start = source.first_bytes(path, 512)
    for magic, kind in _MAGIC.items():
        if start.startswith(magic):
            return kind
    if not source.is_text(start):
        return None
    with source.open_text(path) as file:
        text = file.read(_OPENING_LENGTH)
    found = (kind for kind, opening in _OPENINGS.items() if opening.match(text))
    return next(found, "ipac" if _is_ipac(text) else None)


def _is_ipac(text: str) -> bool:
    """Its header is between bars, as HEASARC's is, but not its rows."""
    lines = [line for line in text.split("\n") if line.strip() and line[0] not in "\\#"][:5]
    head = list(takewhile(lambda line: line.startswith("|") and line.count("|") > 2, lines))
    if len(head) > 1 and _IPAC_TYPES.fullmatch(head[1]):
        return True
    return len(head) == 1 < len(lines) and lines[1].startswith(" ") and "|" not in lines[1]


def _grid(path: Path, kind: str | None, named: Named) -> Grid:
    match kind:
        case "fits":
            return fits_rows.read_fits(path, named)
        case "xlsx":
            return workbook.read_workbook(path, named)
        case "parquet":
            return parquet.read_parquet(path)
        case "votable":  # astropy takes seconds to import, so only its formats do
            from pjoint_handlers.tables.votable import read_votable

            return read_votable(path, named)
        case "ecsv" | "ipac" | "tdat":
            from pjoint_handlers.tables.astropy_text import read_ecsv, read_ipac, read_tdat

            return {"ecsv": read_ecsv, "ipac": read_ipac, "tdat": read_tdat}[kind](path)
        case "mrt":
            from pjoint_handlers.tables.mrt import read_mrt

            return read_mrt(path)
    start = source.first_bytes(path, 512)
    if start.startswith(_OLD_WORKBOOK):
        raise NotATable(f"{path}: an old workbook; save the table as CSV or xlsx")
    if not source.is_text(start):
        raise NotATable(f"{path}: not a table: neither text, FITS, xlsx nor Parquet")
    layout = delimited.find_layout(path, named)
    return Grid(layout.names, layout.units, layout.rows, keywords=keywords_in(layout.remarks))


def _table(path: Path, grid: Grid, named: Named, *, is_text: bool) -> Table:
    names, units = tuple(grid.names), tuple(grid.units)
    return Table(path, names, units, grid.rows, named, grid.notes, is_text, grid.keywords)


def spreadsheet_safe(text: str) -> str:
    """Keep text from being run as a formula by a spreadsheet that opens our CSV.

    >>> spreadsheet_safe("=1+2"), spreadsheet_safe("-0.78")
    ("'=1+2", '-0.78')
    """
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text
