"""A FITS table as rows of text, so that it reads like any other table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pjoint_handlers import timescale
from pjoint_handlers.formats import cells, fits, fits_clock
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.delimited import Row

_CHUNK_ROWS = 10_000
_TIMES = (*columns.TRIGGER_TIME, "time", "seed_time")


def main_table(path: Path) -> fits.Extension | None:
    """The first table that has the most columns of known names."""
    return max(
        fits.extensions(path),
        key=lambda table: sum(columns.key(name) in columns.KNOWN for name in table.names),
        default=None,
    )


def rows(table: fits.Extension) -> Iterator[Row]:
    """Rows numbered from 1. Times that the header explains are written in UTC."""
    row_size = table.header.count("NAXIS1")
    for first in range(0, len(table), _CHUNK_ROWS):
        data = table.data[first * row_size : (first + _CHUNK_ROWS) * row_size]
        chunk = fits.Extension(table.header, data)
        texts = [_texts(chunk, index) for index in range(len(table.names))]
        yield from enumerate(map(list, zip(*texts, strict=True)), start=first + 1)


def _texts(table: fits.Extension, index: int) -> list[str]:
    raw, header, n = table.raw(index), table.header, index + 1
    if raw.dtype.kind == "V" or not raw.shape[1]:
        return [""] * len(table)
    is_time = columns.key(table.names[index]) in _TIMES
    is_text = raw.dtype.kind == "S" and header.word(f"TFORM{n}")[0] not in "IFED"
    if is_time and not is_text and fits_clock.has_epoch(header):
        return [
            timescale.to_iso(time_s) if cells.EARLIEST_S <= time_s < cells.LATEST_S else ""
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
