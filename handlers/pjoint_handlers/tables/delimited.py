"""Tables in text: finding the header, the delimiter and the decimal mark, and splitting rows."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile
from pathlib import Path

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import cells, source
from pjoint_handlers.tables import catalogs, columns, units_row
from pjoint_handlers.tables.grid import NotATable, Row

MAX_LINE_LENGTH = 65_536
MAX_PREAMBLE_LINES = 500
MAX_PREAMBLE_LENGTH = 256_000

_DELIMITERS = (",", "\t", ";", "|", " ")
_SAMPLE_ROWS = 200
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's #DIV/0! is a cell
_FIGURES = re.compile(r"[-+]?\.?\d[-+\d.,:/ eETZ]*")
_POINT_DECIMAL = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_BRACKETS = re.compile(r"(?<=\S)\s+([(\[][^()\[\]]*[)\]])")
_ONLY_BRACKETS = re.compile(r"(?>\s*[(\[][^()\[\]]*[)\]])++\s*")  # a row of units
_SPACE_IN_TIME = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)")


# Rules, Markdown's fences, and the lines around a table from HEASARC's Browse or Xamin.
FRAME = re.compile(
    r"(?=[-+|:;,\s\"]*+$).*---|```\w*\s*$|Batch(Start|End)\s*$|Search of table "
    r'|[\s"|,;]*+Number of (rows|columns): *\d+[\s"|,;]*$'
)


@dataclass(frozen=True, slots=True)
class Layout:
    path: Path
    preamble: str  # all that stands above the header
    header_line: int
    head_end: int  # the last line before the rows: the header, or the units beneath it
    names: tuple[str, ...]
    units: tuple[str, ...]
    delimiter: str  # a space stands for any run of blanks
    decimal_comma: bool = False
    subheading: str = ""  # the comments between the header and the first row

    @property
    def remarks(self) -> str:
        return self.preamble + self.subheading

    def rows(self) -> Iterator[Row]:
        """Rows of trimmed cells, with decimal points. Empty rows and comments are left out."""
        width, header = len(self.names), list(self.names)
        doubtful = self._columns_where_points_may_group()
        catalog = catalogs.recognised(self.names)
        with closing(source.lines(self.path, MAX_LINE_LENGTH)) as lines:
            following = (line for _, line in lines)
            is_open = "BatchStart" in self.preamble.split()
            for number, line in islice(lines, self.head_end, None):
                if line.isspace():
                    continue
                if FRAME.match(line):
                    is_open &= not line.startswith("BatchEnd")
                    continue
                if _COMMENT.match(line):
                    self._check_comment(number, line)
                    continue
                try:
                    row = _split(line, self.delimiter, following)
                except csv.Error as error:
                    raise InputError(f"{self.path}:{number}: a stray quote ({error})") from None
                if not any(row):
                    continue
                if catalog and catalog.omits_last_cells:
                    row += [""] * (width - len(row))
                if len(row) != width:
                    if len(row) < width or any(row[width:]):
                        raise InputError(
                            f"{self.path}:{number}: {len(row)} cells, "
                            f"but the header on line {self.header_line} has {width}"
                        )
                    del row[width:]
                if row != header:  # joined files repeat it
                    yield number, self._with_points(number, row, doubtful) if doubtful else row
        if is_open:
            raise InputError(f"{self.path}: truncated: BatchStart has no BatchEnd")

    def _columns_where_points_may_group(self) -> list[int]:
        keys = map(columns.key, self.names)
        return [
            index
            for index, key in enumerate(keys)
            if self.decimal_comma or (self.delimiter == ";" and columns.is_counts(key))
        ]

    def _check_comment(self, number: int, line: str) -> None:
        if columns.key(self.names[0]) in columns.ID and (
            len(_cells(line, self.delimiter)) == len(self.names) and re.match(r"#\d", line)
        ):
            raise InputError(
                f"{self.path}:{number}: a comment, or an id that starts with #? "
                "Remove the line or quote the id"
            )

    def _with_points(self, number: int, row: list[str], doubtful: list[int]) -> list[str]:
        for cell in (row[index] for index in doubtful):
            if "." in cell and cells.MAYBE_THOUSANDS.fullmatch(cell):
                raise InputError(
                    f"{self.path}:{number}: the point in {cell!r} may mark decimals or thousands; "
                    "use a decimal comma, or no mark for thousands"
                )
        if not self.decimal_comma:
            return row
        return [c.replace(",", ".") if cells.COMMA_DECIMAL.fullmatch(c) else c for c in row]


def find_layout(path: Path, named: columns.Named) -> Layout:
    top = _top(path)
    worded = [(n, line) for n, line in top if re.search(r"\w", line) and not FRAME.match(line)]
    header = _header(worded, named)
    if header is None:
        return _bare_times(path, top)
    number, names, delimiter = header
    units, head_end = _units(path, top[number - 1 :], names, delimiter)
    preamble = "".join(line for _, line in top[: number - 1])
    sample = [_cells(line, delimiter) for _, line in top[head_end : head_end + _SAMPLE_ROWS]]
    decimal_comma = _has_decimal_commas(sample, delimiter)
    layout = Layout(
        path, preamble, number, head_end, tuple(names), tuple(units), delimiter, decimal_comma
    )
    beneath = takewhile(_is_no_row, (line for _, line in top[number:]))
    return replace(layout, subheading="".join(beneath))


def _bare_times(path: Path, top: list[tuple[int, str]]) -> Layout:
    """A list with a time on each line needs no header."""
    plain = [line.strip() for _, line in top if line.strip() and not _COMMENT.match(line)]
    if not plain or not (cells.is_date_and_time(plain[0]) or _POINT_DECIMAL.fullmatch(plain[0])):
        raise NotATable(f"{path}: not a table: no line names its columns")
    comments = "".join(line for _, line in top if _COMMENT.match(line))
    return Layout(path, comments, 0, 0, ("time",), ("",), "\t")


def _units(
    path: Path, lines: list[tuple[int, str]], names: list[str], delimiter: str
) -> tuple[list[str], int]:
    """Each column's unit, and the last line before the rows. `lines` begin with the header."""
    (header_line, header), none = lines[0], [""] * len(names)
    below = [(number, line) for number, line in lines[1:] if line.strip()]
    for at, (number, line) in enumerate(below):  # notes and rules may come before the units
        is_comment = bool(_COMMENT.match(line))
        text = line.replace("#", " ", 1) if is_comment else line
        if FRAME.match(text):
            continue
        if delimiter == " " or delimiter not in text:
            try:
                units = units_row.from_aligned(text, header, names)
            except ValueError as error:
                raise InputError(f"{path}:{number}: {error}") from None
        else:
            texts = _cells(text, delimiter)
            # VizieR draws a rule beneath its units, whatever they are.
            is_ruled_off = at == 0 and len(below) > 1 and bool(FRAME.match(below[1][1]))
            is_whole = is_comment and len(texts) == len(names) and any(map(cells.is_unit, texts))
            units = units_row.from_cells(texts, is_evident=is_ruled_off or is_whole)
        if units:
            return (units + none)[: len(names)], number
        if not is_comment:
            break
    return none, header_line


def _is_no_row(line: str) -> bool:
    return line.isspace() or bool(_COMMENT.match(line) or FRAME.match(line))


def _header(
    lines: list[tuple[int, str]], named: columns.Named
) -> tuple[int, list[str], str] | None:
    """The line and delimiter that give known names, and as many of them as the next row has cells.

    It may be a comment, as numpy writes it. Below a title it needs numbers under it, or else any
    prose that mentions a time and a duration would do.
    """
    plain = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    data = [(number, line) for number, line in plain if not _ONLY_BRACKETS.fullmatch(line)]
    best, best_rank = None, (0, False, False, -math.inf, 0)
    for number, line in lines:
        commented = bool(_COMMENT.match(line))
        below = [text for at, text in data if at > number][:3]
        for delimiter in _DELIMITERS:
            names = _names(line.lstrip("# ") if commented else line, delimiter)
            rows = [_cells(text, delimiter) for text in below]
            padded_width = len(names)
            while names and not names[-1]:
                names.pop()
            known = columns.count_known(names, named)
            fits = not rows or len(rows[0]) in (padded_width, len(names))
            if len(names) < 2:
                # A list of times. A tab splits neither a date from its time nor a decimal comma.
                if not (known and fits and delimiter == "\t" and _is_time(names[0], named)):
                    continue
            elif (commented and known < 2) or (delimiter == " " and not fits):
                continue
            has_figures = [any(map(_FIGURES.fullmatch, row)) for row in rows] or [True]
            if not any(has_figures) and number != plain[0][0]:
                continue
            leads = fits and has_figures[0]
            # Of comments, the last is the likeliest header; of other lines, the first.
            rank = (min(known, 2), leads, not commented, number if commented else -number, known)
            if rank > best_rank:
                best, best_rank = (number, names, delimiter), rank
        if best_rank[:3] == (2, True, True):
            break
    return best


def _names(line: str, delimiter: str) -> list[str]:
    """Between blanks, what is in brackets belongs to the name before it, as in `T90 (s)`."""
    if delimiter != " ":
        return _cells(line, delimiter)
    joined = _BRACKETS.sub(lambda found: "\0" + "\0".join(found[1].split()), line)
    return [name.replace("\0", " ") for name in _cells(joined, delimiter)]


def _is_time(name: str, named: columns.Named) -> bool:
    return columns.keys([name], named)[0] in (*columns.TRIGGER_TIME, *columns.TIME)


def _top(path: Path) -> list[tuple[int, str]]:
    top, length = [], 0
    # Reading the rows refuses a long line. Here it only ends the search, as this may be no table.
    with closing(source.lines(path, MAX_LINE_LENGTH)) as lines, suppress(source.LongLine):
        for number, line in islice(lines, MAX_PREAMBLE_LINES):
            top.append((number, line))
            length += len(line)
            if length > MAX_PREAMBLE_LENGTH:
                break
    return top


def _has_decimal_commas(sample: list[list[str]], delimiter: str) -> bool:
    """A cell such as 0,25 proves them. Between semicolons, 1,234 is enough if no point objects."""
    commas = [cell for cell in chain(*sample) if cells.COMMA_DECIMAL.fullmatch(cell)]
    if not commas:
        return False
    points = [cell for cell in chain(*sample) if _POINT_DECIMAL.fullmatch(cell)]
    if not all(map(cells.MAYBE_THOUSANDS.fullmatch, points)):
        return False
    return delimiter == ";" or not all(map(cells.MAYBE_THOUSANDS.fullmatch, commas))


def _cells(line: str, delimiter: str) -> list[str]:
    """One line's cells; none if this delimiter makes no sense of its quotes."""
    try:
        return _split(line, delimiter, iter(()))
    except csv.Error:
        return []


def _split(line: str, delimiter: str, following: Iterator[str]) -> list[str]:
    """The cells of a row, which goes on into the following lines while a quote is open."""
    if delimiter == " ":
        line = _SPACE_IN_TIME.sub("T", " ".join(line.split()))
    if '"' not in line:
        return list(map(str.strip, line.split(delimiter)))
    text = chain([line.rstrip(" \n") + "\n"], following)
    row = next(csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True))
    return list(map(str.strip, row))
