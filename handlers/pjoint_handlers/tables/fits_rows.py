"""A FITS table as rows of text, so that it reads like any other table."""

import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from pjoint_handlers.formats import fits, fits_clock, source
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.grid import Grid, NotATable, Row
from pjoint_handlers.timescale import EARLIEST_S, LATEST_S, to_iso

_CHUNK_ROWS = 10_000
_TIMES = (*columns.TRIGGER_TIME, "time", "seed_time", "event_time", "t0")
_SKY = (*columns.RA, *columns.DEC, *columns.LIKELY_RA, *columns.LIKELY_DEC)
_SKY_COORD_PART = re.compile(r"\.(ra|l|lon)$")
_SERIALIZED = re.compile(r"--BEGIN-ASTROPY-SERIALIZED-COLUMNS-- *\n(.*?)--END-ASTROPY", re.DOTALL)


def read_fits(path: Path, named: columns.Named) -> Grid:
    """The first table that has the most columns of known names."""
    table = max(
        fits.extensions(path), key=lambda t: columns.count_known(t.names, named), default=None
    )
    if table is None:
        raise NotATable(f"{path}: a FITS file without a table")
    units = [table.unit(index) for index in range(len(table.names))]
    if any(map(_SKY_COORD_PART.search, table.names)):
        return _with_frames(table)
    if table.header.word("RADESYS", table.header.word("RADECSYS")).startswith("FK4"):
        is_sky = (columns.key(name) in _SKY for name in table.names)
        units = ["B1950" if sky else unit for sky, unit in zip(is_sky, units, strict=True)]
    return Grid(table.names, units, partial(_rows, table, columns.keys(table.names, named)))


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


def _rows(table: fits.Extension, keys: tuple[str, ...]) -> Iterator[Row]:
    """Rows numbered from 1. Times that the header explains are written in UTC."""
    row_size = table.header.count("NAXIS1")
    for first in range(0, len(table), _CHUNK_ROWS):
        data = table.data[first * row_size : (first + _CHUNK_ROWS) * row_size]
        chunk = fits.Extension(table.header, data)
        texts = [_texts(chunk, index, key in _TIMES) for index, key in enumerate(keys)]
        yield from enumerate(map(list, zip(*texts, strict=True)), start=first + 1)


def _texts(table: fits.Extension, index: int, is_time: bool) -> list[str]:
    raw, header, n = table.raw(index), table.header, index + 1
    if raw.dtype.kind == "V" or not raw.shape[1]:
        return [""] * len(table)
    is_text = raw.dtype.kind == "S" and header.word(f"TFORM{n}")[0] not in "IFED"
    if is_time and not is_text and fits_clock.has_epoch(header):
        return [
            to_iso(time_s) if EARLIEST_S <= time_s < LATEST_S else ""
            for time_s in fits_clock.instants(table, index).tolist()
        ]
    if is_time and (scale := fits_clock.scale_of(table, index)) != "UTC":
        raise header.error(f"the column {table.names[index]} is in {scale}; write it in UTC")
    if is_text:
        return [text.split(b"\0")[0].decode(errors="replace").strip() for text in raw[:, 0]]
    values = table.numbers(index)
    shown = raw if f"TSCAL{n}" not in header and f"TZERO{n}" not in header else values
    texts = np.where(np.isnan(values), "", (values if raw.dtype.kind == "S" else shown).astype(str))
    return [" ".join(row).removesuffix(".0") for row in texts.tolist()]
