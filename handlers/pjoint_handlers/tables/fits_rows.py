"""A FITS table as rows of text, so that it reads like any other table."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pjoint_handlers.formats import fits, fits_clock, source
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import scale_named
from pjoint_handlers.tables.grid import Grid, NotATable, Row
from pjoint_handlers.tables.keywords import KEYWORDS
from pjoint_handlers.timescale import EARLIEST_S, LATEST_S, to_iso

_CHUNK_ROWS = 10_000
# The columns that count from a header's epoch. An MJD has its own.
_TIMES = {*columns.TRIGGER_TIME, "time", "seed_time", "event_time", "t0"} - {"trigger_mjd"}
_SKY_COORD_PART = re.compile(r"\.(ra|l|lon)$")
_SERIALIZED = re.compile(r"--BEGIN-ASTROPY-SERIALIZED-COLUMNS-- *\n(.*?)--END-ASTROPY", re.DOTALL)


def read_fits(path: Path, named: columns.Named) -> Grid:
    """The first table that has the most columns of known names."""
    table = max(
        fits.extensions(path), key=lambda t: columns.count_known(t.names, named), default=None
    )
    if table is None:
        raise NotATable(f"{path}: a FITS file without a table")
    header = table.header
    keywords = {key: header.word(key) for key in KEYWORDS if key in header}
    if any(map(_SKY_COORD_PART.search, table.names)):
        return replace(_with_frames(table), keywords=keywords)
    elapsed = [
        key in _TIMES and fits_clock.has_epoch(header) and not _is_text(table, index)
        for index, key in enumerate(columns.keys(table.names, named))
    ]
    units = ["UTC" if is_elapsed else _unit(table, at) for at, is_elapsed in enumerate(elapsed)]
    return Grid(table.names, units, partial(_rows, table, elapsed), keywords=keywords)


def _unit(table: fits.Extension, index: int) -> str:
    """With the column's own time scale, if it has one."""
    scale = scale_named(table.header.word(f"TCTYP{index + 1}"))
    return ", ".join(filter(None, (table.unit(index), scale)))


def _is_text(table: fits.Extension, index: int) -> bool:
    """An ASCII table holds its numbers as characters too."""
    form = table.header.word(f"TFORM{index + 1}")
    return table.raw(index).dtype.kind == "S" and form[0] not in "IFED"


def _with_frames(table: fits.Extension) -> Grid:
    """astropy keeps the frame of a SkyCoord in comments that only it can read."""
    from astropy.io import fits as astropy_fits
    from astropy.table import Table

    from pjoint_handlers.tables import astropy_rows, astropy_text

    path = table.header.path
    if table.header.count("PCOUNT", 0):  # each row could point to the same long array
        raise table.header.error("has both a SkyCoord and arrays of varying length; drop those")
    with astropy_rows.offline(path, "FITS"):
        units = astropy_fits.open(
            io.BytesIO(source.all_bytes(path)), disable_image_compression=True
        )
        unit = next(
            unit
            for unit in units[1:]
            if isinstance(unit, astropy_fits.BinTableHDU | astropy_fits.TableHDU)
            and unit.columns.names == table.names
        )
        comments = "\n".join(f"{line:70}" for line in unit.header.get("COMMENT", ()))
        if found := _SERIALIZED.search(comments):
            astropy_text.check_yaml(path, re.sub(r"(?m)(?<=^.{70})\\\n", "", found[1]))
        return astropy_rows.grid(Table.read(unit, astropy_native=True))


def _rows(table: fits.Extension, elapsed: list[bool]) -> Iterator[Row]:
    """Rows numbered from 1. Times that the header explains are written in UTC."""
    row_size = table.header.count("NAXIS1")
    for first in range(0, len(table), _CHUNK_ROWS):
        data = table.data[first * row_size : (first + _CHUNK_ROWS) * row_size]
        chunk = fits.Extension(table.header, data)
        texts = [_texts(chunk, index, is_elapsed) for index, is_elapsed in enumerate(elapsed)]
        yield from enumerate(map(list, zip(*texts, strict=True)), start=first + 1)


def _texts(table: fits.Extension, index: int, is_elapsed: bool) -> list[str]:
    raw, header, n = table.raw(index), table.header, index + 1
    if raw.dtype.kind == "V" or not raw.shape[1]:
        return [""] * len(table)
    if is_elapsed:
        return [
            to_iso(time_s) if EARLIEST_S <= time_s < LATEST_S else ""
            for time_s in fits_clock.instants(table, index).tolist()
        ]
    if _is_text(table, index):
        return [text.split(b"\0")[0].decode(errors="replace").strip() for text in raw[:, 0]]
    values = table.numbers(index)
    shown = raw if f"TSCAL{n}" not in header and f"TZERO{n}" not in header else values
    texts = np.where(np.isnan(values), "", (values if raw.dtype.kind == "S" else shown).astype(str))
    return [" ".join(row).removesuffix(".0") for row in texts.tolist()]
