"""pairs.csv: one row for each seed, partner and shift."""

import csv
import io
import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

import numpy as np

from pjoint.analysis.pair_rows import (
    SEARCH_COLUMNS,
    PairRows,
    all_columns,
    later_columns,
    pair_rows,
)
from pjoint.analysis.snapshot import Snapshot
from pjoint.values.arrays import Floats
from pjoint.values.findings import PAPER
from pjoint.values.pairs import Score
from pjoint.values.status import STATUSES
from pjoint_handlers.tables.table import spreadsheet_safe
from pjoint_handlers.timescale import to_iso

# Of a row, those that differ by shift: from `shift_s`, from `search_snr`, and the later columns.
Cells = tuple[str, str, str]


def write_pairs(snapshot: Snapshot, file: TextIO) -> None:
    file.write(_joined(*all_columns()) + "\n")
    later = later_columns()
    for rows in pair_rows(snapshot):
        seed, trigger = rows.seed, rows.seed.trigger
        time = to_iso(trigger.time_s)
        first = _joined(trigger.id, time, seed.duration_s, trigger.snr, rows.partner)
        last = _joined(
            trigger.stream, trigger.classification, trigger.tense, int(rows.in_background)
        )
        sky = _joined(*rows.seed_ra_dec)
        cells = [_on_time(rows, later), *_shifted(rows, later)]
        lines = [f"{first},{paper},{last},{search},{sky}{more}\n" for paper, search, more in cells]
        file.write("".join(lines))


def _on_time(rows: PairRows, later: list[str]) -> Cells:
    score, found = rows.pair.score or Score(), rows.on_time
    return (
        _joined(0, rows.status, found.get(PAPER), score.p_joint, score.far_hz),
        _joined(*map(found.get, SEARCH_COLUMNS), " ".join(rows.pair.flags)),
        "".join(f",{found.get(name, '')}" for name in later),
    )


def _shifted(rows: PairRows, later: list[str]) -> Iterable[Cells]:
    shifts = rows.shifts
    times, statuses = shifts["shift_s"].tobytes(), shifts["status"].tobytes()
    if not shifts.has_snr.any():
        return _unscored(times, statuses, len(later))

    def column(name: str) -> Iterable[str]:
        return _texts(shifts[name].astype(float).round(3))

    paper = zip(
        _shift_texts(times),
        map(STATUSES.__getitem__, statuses),
        column(PAPER),
        *map(_texts, rows.shifted_scores()),
        strict=True,
    )
    no_flags = [""] * len(shifts)
    search = zip(*map(column, SEARCH_COLUMNS), no_flags, strict=True)
    more = zip([""] * len(shifts), *map(column, later), strict=True)  # so that each has its comma
    return zip(*(map(",".join, part) for part in (paper, search, more)), strict=True)


@lru_cache(maxsize=64)
def _unscored(shifts_s: bytes, statuses: bytes, later_columns: int) -> tuple[Cells, ...]:
    """Most seeds of a catalog have no rates, and so the same rows."""
    rows = zip(_shift_texts(shifts_s), statuses, strict=True)
    return tuple((f"{at},{STATUSES[code]},,,", ",,,", "," * later_columns) for at, code in rows)


@lru_cache(maxsize=64)
def _shift_texts(shifts_s: bytes) -> list[str]:
    return [f"{shift_s:g}" for shift_s in np.frombuffer(shifts_s, "<f4").tolist()]


def _texts(values: Floats) -> Iterable[str]:
    """Millions of rounded numbers have only thousands of values, so each is written once."""
    return map(_text, values.view(np.int64).tolist())


@lru_cache(maxsize=1 << 15)
def _text(bits: int) -> str:
    """By its bits, since as keys NaN is not NaN, and −0 is 0."""
    (value,) = struct.unpack("d", struct.pack("q", bits))
    return "" if value != value else repr(value)


def _joined(*values: object) -> str:
    line = io.StringIO()
    cells = (spreadsheet_safe(value) if isinstance(value, str) else value for value in values)
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue()[:-2]
