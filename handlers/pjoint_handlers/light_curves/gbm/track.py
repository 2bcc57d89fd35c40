"""Fermi's attitude and orbit, from a daily position history or from a trigger's TRIGDAT."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits, fits_clock
from pjoint_handlers.light_curves.gbm import product, trigdat
from pjoint_handlers.light_curves.stretches import Floats
from pjoint_handlers.messages import TrackBlock, track_faults
from pjoint_handlers.timescale import EARLIEST_S, LATEST_S

_HISTORY = "GLAST POS HIST"
_IN_ANOMALY = 2  # a bit of FLAGS
_SPARE_S = 600.0  # a row further than this from the span that its header states is a wrong one
_VERSION = re.compile(r"_v(\d\d)\.fit")


def holds_track(primary: fits.Header) -> bool:
    return primary.word("FILETYPE") == _HISTORY or trigdat.is_trigdat(primary)


def read_track(path: Path) -> list[TrackBlock]:
    """A file's samples in time order. Impossible rows are left out, as the block's `unread` says.

    A file that is damaged, or has no sound row, is an InputError.
    """
    path = Path(path)
    with fits.opened(path) as file:
        if not holds_track(file.primary):
            raise InputError(f"{path}: neither a position history of Fermi's nor a TRIGDAT")
        is_quick_look = trigdat.is_trigdat(file.primary)
        table = product.main_table(file, trigdat.TABLE if is_quick_look else _HISTORY)
    read = _trigdat_columns if is_quick_look else _history_columns
    times_s, quaternions, positions_km, in_anomaly = read(table)

    start_s, stop_s = stated_span_s(table.header)
    is_in_span = (times_s >= start_s - _SPARE_S) & (times_s <= stop_s + _SPARE_S)
    faults = {"an impossible time": ~is_in_span}
    faults |= track_faults(quaternions, positions_km)
    is_sound, left_out = np.ones(len(table), bool), Counter[str]()
    for fault, rows in faults.items():
        left_out[fault] = int(np.count_nonzero(rows & is_sound))
        is_sound &= ~rows
    causes = ", ".join(f"{count:,} with {fault}" for fault, count in left_out.items() if count)
    if not is_sound.any():
        raise InputError(f"{path}: no usable row of attitude and orbit: {causes or 'it is empty'}")

    times_us, first = np.unique(np.rint(times_s[is_sound] * 1e6), return_index=True)
    kept = np.flatnonzero(is_sound)[first]
    version = _VERSION.search(path.name) or _VERSION.search(table.header.text("FILENAME"))
    block = TrackBlock(
        instrument=product.INSTRUMENT,
        times_s=times_us / 1e6,
        quaternions=quaternions[kept],
        positions_km=positions_km[kept],
        in_anomaly=None if in_anomaly is None else in_anomaly[kept],
        quick_look=is_quick_look,
        version=int(version[1]) if version else 0,
        unread=f"rows of its track are left out: {causes}" if causes else None,
    )
    return [block]


_Columns = tuple[Floats, Floats, Floats, NDArray[np.bool_] | None]


def _history_columns(table: fits.Extension) -> _Columns:
    def vectors(prefix: str, parts: str) -> Floats:
        return np.column_stack([product.column(table, prefix + part) for part in parts])

    flags = np.nan_to_num(product.column(table, "FLAGS")).clip(0, 2**31).astype(np.int64)
    times_s = _times_s(table, "SCLK_UTC")  # mission time, despite its name
    return times_s, vectors("QSJ_", "1234"), vectors("POS_", "XYZ") / 1000, flags & _IN_ANOMALY > 0


def _trigdat_columns(table: fits.Extension) -> _Columns:
    """A row's attitude and position are those of its end.

    Rows of different widths that end together have the same ones. And in four real files, an orbit
    passes within 1.3 km rms of the positions at the rows' ends, 6 km at their middles and 13 km at
    their starts. What is left is that the position is renewed only once a second.
    """
    quaternions = product.vectors(table, "SCATTITD", 4)
    return _times_s(table, "ENDTIME"), quaternions, product.vectors(table, "EIC", 3), None


def _times_s(table: fits.Extension, name: str) -> Floats:
    return fits_clock.instants(table, table.require(name))


def stated_span_s(header: fits.Header) -> tuple[float, float]:
    stated_s = np.array([header.number("TSTART"), header.number("TSTOP")])
    start_s, stop_s = fits_clock.to_gps(header, stated_s).tolist()
    if not EARLIEST_S + _SPARE_S <= start_s <= stop_s < LATEST_S - _SPARE_S:
        raise header.error("TSTART to TSTOP is no span between the years 1990 and 2200")
    return start_s, stop_s
