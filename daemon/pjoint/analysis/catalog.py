"""The table of events as a file."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from astropy.table import Table
from astropy.time import Time

from pjoint.errors import UsageError
from pjoint_handlers.tables.table import spreadsheet_safe
from pjoint_models import atomic


def write_catalog(events: Table, path: Path) -> None:
    """In the format that the name's ending says."""
    if (encode := _FORMATS.get(path.suffix.lower())) is None:
        raise UsageError(f"{path}: end the name in {', '.join(_FORMATS)}, to say which format")
    atomic.write(path, encode(events))


def _as_csv(events: Table) -> bytes:
    return _text(_plain(events, spreadsheet_safe), "ascii.csv")


def _as_ecsv(events: Table) -> bytes:
    return _text(events, "ascii.ecsv")


def _as_fits(events: Table) -> bytes:
    """FITS holds only printable ASCII, so all else is spelled out."""
    table = _plain(events, lambda text: text.encode("unicode_escape").decode(), zone="")
    table.meta.update(EXTNAME="CATALOG", TIMESYS="UTC", RADESYS="ICRS")
    table.write(file := io.BytesIO(), format="fits")
    return file.getvalue()


def _text(table: Table, kind: str) -> bytes:
    table.write(file := io.StringIO(), format=kind)
    return file.getvalue().encode()


def _plain(events: Table, safe: Callable[[str], str], zone: str = "Z") -> Table:
    """With times as text, which any program reads."""
    table = events.copy()
    for name, column in events.columns.items():
        if isinstance(column, Time):
            table[name] = np.array([time + zone for time in column.isot], str)
        elif column.dtype.kind == "U":
            table[name] = np.array([safe(text) for text in column.tolist()], str)
    return table


_FORMATS = {".csv": _as_csv, ".ecsv": _as_ecsv, ".fits": _as_fits}
