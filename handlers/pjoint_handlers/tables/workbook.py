"""Excel's xlsx, read by openpyxl."""

import io
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source
from pjoint_handlers.tables import columns, delimited, units_row
from pjoint_handlers.tables.grid import (
    CELL_COST,
    Allowance,
    Grid,
    NotATable,
    Row,
    choose,
    library,
    needs_extra,
)
from pjoint_handlers.tables.keywords import keywords_in

MAX_ROWS = 2**20  # Excel's own limit

# openpyxl can take hundreds of bytes for a tag of five, so tags are counted before it reads any.
MAX_STYLE_TAGS = 500_000  # several for each of the 65,490 formats that Excel allows
MAX_TAGS_A_BYTE = 10  # of the file; a sheet of one repeated number has about 2
_STYLES = "xl/styles.xml"


def read_workbook(path: Path, named: columns.Named) -> Grid:
    content = _checked_archive(path)
    try:
        import openpyxl
    except ImportError:
        raise needs_extra(path, "an Excel workbook", "xlsx") from None
    allowance, grids = Allowance(path), {}
    with library(path, "workbook"):
        values, formulas = (
            openpyxl.load_workbook(content, read_only=True, data_only=cached, keep_links=False)
            for cached in (True, False)
        )
        for sheet in values.worksheets:
            if rows := list(_rows(sheet, formulas[sheet.title], allowance)):
                grids[sheet.title] = _grid(rows, named, allowance)
    return choose(path, grids, "sheet", named)


def _checked_archive(path: Path) -> io.BytesIO:
    other = NotATable(f"{path}: an archive, or a workbook that is not xlsx; save the table as CSV")
    if ".xlsx" not in path.name.lower() and path.stat().st_size > source.MAX_WHOLE_BYTES:
        raise other
    content = io.BytesIO(source.all_bytes(path))
    if ".xlsx" not in path.name.lower() and not zipfile.is_zipfile(content):
        raise other
    with library(path, "workbook"), zipfile.ZipFile(content) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise other
        # zipfile stops inflating a member at the size that it declares.
        Allowance(path).spend(sum(member.file_size for member in archive.infolist()))
        if any(member.compress_type > zipfile.ZIP_DEFLATED for member in archive.infolist()):
            raise InputError(f"{path}: compressed in a way that no workbook is")
        tags = {name: _count_tags(archive, name) for name in archive.namelist()}
    if tags.get(_STYLES, 0) > MAX_STYLE_TAGS:
        raise InputError(
            f"{path}: it has more cell styles than Excel allows; save the table as CSV"
        )
    if sum(tags.values()) > MAX_STYLE_TAGS + MAX_TAGS_A_BYTE * path.stat().st_size:
        raise InputError(f"{path}: expands to over {source.MAX_EXPANSION} times its size")
    return content


def _count_tags(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as member:
        return sum(piece.count(b"<") for piece in iter(lambda: member.read(1 << 20), b""))


def _rows(values: Any, formulas: Any, allowance: Allowance) -> Iterator[Row]:
    """The rows that are not empty. A formula that was never computed stays as it is written."""
    values.reset_dimensions()  # which writers get wrong
    formulas.reset_dimensions()
    both = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (row, written) in enumerate(both, start=1):
        if number > MAX_ROWS:
            raise ValueError(f"a sheet has over {MAX_ROWS:,} rows")
        if not row:
            continue
        texts = [_text(cell, formula) for cell, formula in zip(row, written, strict=True)]
        allowance.spend(CELL_COST * (len(texts) + 1) + sum(map(len, texts)))
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            yield number, texts


def _text(cell: Any, formula: object) -> str:
    value = cell.value
    if value is None:
        is_empty_text = cell.data_type in ("s", "str")  # as =IF(A1, B1, "") can give
        return "" if formula is None or is_empty_text else str(formula)
    if isinstance(value, datetime) and value.time() == time() and "h" not in cell.number_format:
        return value.date().isoformat()  # a day, and not its midnight
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):  # what a spreadsheet makes of a typed 43:39:57
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).strip()


def _grid(rows: list[Row], named: columns.Named, allowance: Allowance) -> Grid:
    """The header is the first row with two known names, or failing that with the most cells."""

    def rank(at: int) -> tuple[int, int]:
        known = min(columns.count_known(rows[at][1], named), 2)
        return known, 0 if known == 2 else len(rows[at][1])

    at = max(islice(range(len(rows)), delimited.MAX_PREAMBLE_LINES), key=rank)
    header = rows[at][1]
    body = [row for row in rows[at + 1 :] if row[1] != header and not _is_comment(row[1])]
    width = max(len(texts) for _, texts in [rows[at], *body])
    allowance.spend(width * len(body))

    def padded(texts: list[str]) -> list[str]:
        return texts + [""] * (width - len(texts))

    units = units_row.from_cells(body[0][1]) if body else None
    data = body[1:] if units else body
    titles = "\n".join(" ".join(texts) for _, texts in rows[:at])
    return Grid(
        padded(header),
        padded(units or []),
        lambda: ((number, padded(texts)) for number, texts in data),
        keywords=keywords_in(titles),
    )


def _is_comment(texts: list[str]) -> bool:
    return len(texts) == 1 and texts[0].startswith("#")
