"""An astropy Table as rows of text, with its units, times and sky coordinates."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from warnings import WarningMessage

import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from astropy.utils.masked import Masked

from pjoint_handlers.tables.grid import Grid, Row, library
from pjoint_handlers.tables.keywords import keywords_of
from pjoint_handlers.timescale import EARLIEST_S, LATEST_S, to_iso

_SCALES = ("utc", "tai", "tt")  # the others are barycentric, or need tables of the Earth's rotation

_Part = tuple[str, str, list[str]]  # a column's name, unit and cells


@contextmanager
def offline(path: Path, kind: str) -> Iterator[list[WarningMessage]]:
    """Run astropy, which left to itself downloads leap seconds when it converts a time."""
    with library(path, kind) as raised, iers.conf.set_temp("auto_download", False):
        yield raised


def grid(table: Any, lines: Sequence[int] | None = None) -> Grid:
    """Rows are numbered from 1, unless their lines are given. To be called `offline`."""
    parts = [part for name in table.colnames for part in _parts(name, table[name])]
    numbers = lines if lines and len(lines) == len(table) else range(1, len(table) + 1)

    def rows() -> Iterator[Row]:
        texts = zip(*(part[2] for part in parts), strict=True)
        return zip(numbers, map(list, texts), strict=True)

    keywords = keywords_of(table.meta)
    return Grid([part[0] for part in parts], [part[1] for part in parts], rows, keywords=keywords)


def _parts(name: str, column: Any) -> list[_Part]:
    if len(column.shape) != 1:
        return [(name, "", [""] * len(column))]
    if isinstance(column, SkyCoord | BaseCoordinateFrame):
        sky = SkyCoord(column).icrs.spherical
        return [
            (f"{name}.ra", "deg", _texts(sky.lon.deg)),
            (f"{name}.dec", "deg", _texts(sky.lat.deg)),
        ]
    if isinstance(column, TimeDelta):
        return [(name, "s", _texts(np.round(column.sec, 9)))]
    if isinstance(column, Time):
        return [(name, *_times(column))]
    return [(name, str(getattr(column, "unit", None) or ""), _texts(column))]


def _times(time: Any) -> tuple[str, list[str]]:
    """In UTC. Times that were given coarsely stay so, for their reader to warn of."""
    if time.scale not in _SCALES:
        return time.scale, _texts(time.isot)
    if time.scale == "utc" and time.format in ("mjd", "jd"):
        days = _filled(time.value)
        if np.array_equal(days, days.round(6), equal_nan=True):
            return f"{time.format}, UTC", _texts(days)
    texts = [
        to_iso(time_s) if EARLIEST_S <= time_s < LATEST_S else text
        for time_s, text in zip(_filled(time.gps).tolist(), _texts(time.mjd), strict=True)
    ]
    if all(text.endswith(".000000Z") for text in texts):
        return "UTC", [text.removesuffix(".000000Z") for text in texts]
    return "UTC", texts


def _filled(values: Any) -> Any:
    return np.asarray(values.filled(np.nan) if hasattr(values, "filled") else values, np.float64)


def _texts(column: Any) -> list[str]:
    mask = np.asarray(getattr(column, "mask", False))
    values = np.asarray(column.unmasked if isinstance(column, Masked) else column)
    if values.dtype.kind == "V":
        return [""] * len(values)
    if values.dtype.kind in "fiuM":  # numpy writes a float32 with its own few digits
        texts = [text.removesuffix(".0") for text in values.astype(str).tolist()]
        texts = ["" if text in ("nan", "NaT") else text for text in texts]
    else:
        texts = list(map(_text, values.tolist()))
    hidden = np.broadcast_to(mask, len(texts)).tolist()
    return ["" if is_hidden else text for text, is_hidden in zip(texts, hidden, strict=True)]


def _text(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None or isinstance(value, np.ndarray | list) else str(value).strip()
