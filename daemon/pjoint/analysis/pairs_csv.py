"""pairs.csv: one row for each seed, partner and shift."""

import csv
import io
import struct
from collections.abc import Iterable
from functools import lru_cache
from itertools import repeat
from typing import TextIO

import numpy as np

from pjoint.analysis.pair_rows import COLUMNS, PairRows, pair_rows
from pjoint.analysis.snapshot import Snapshot
from pjoint.values.arrays import Floats
from pjoint.values.pairs import SEARCH, SHIFT, STATUSES, Score
from pjoint_handlers.tables.table import spreadsheet_safe
from pjoint_handlers.timescale import to_iso

# Of a row, those that differ by shift: from `shift_s`, and from `search_snr`.
Cells = tuple[str, str]


def write_pairs(snapshot: Snapshot, file: TextIO) -> None:
    file.write(_joined(*COLUMNS) + "\n")
    for rows in pair_rows(snapshot):
        seed, trigger = rows.seed, rows.seed.trigger
        time = to_iso(trigger.time_s)
        first = _joined(trigger.id, time, seed.duration_s, trigger.snr, rows.partner)
        last = _joined(
            trigger.stream, trigger.classification, trigger.tense, int(rows.in_background)
        )
        sky = _joined(*rows.seed_ra_dec)
        cells = [_on_time(rows), *_shifted(rows)]
        file.write("".join([f"{first},{paper},{last},{search},{sky}\n" for paper, search in cells]))


def _on_time(rows: PairRows) -> Cells:
    pair = rows.pair
    score, peak = pair.score or Score(), pair.peak
    search = (peak.snr, peak.offset_s, peak.duration_s) if peak else (None,) * len(SEARCH)
    return (
        _joined(0, rows.status, pair.partner_snr, score.p_joint, score.far_hz),
        _joined(*search, " ".join(pair.flags)),
    )


def _shifted(rows: PairRows) -> Iterable[Cells]:
    shifts = rows.shifts
    snrs, *peak = np.array([shifts[name] for name in ("partner_snr", *SEARCH)], float).round(3)
    unsearched = np.isnan(peak[0])
    if unsearched.all() and np.isnan(snrs).all():
        return _unscored(shifts.tobytes())
    paper = zip(
        _shift_texts(shifts["shift_s"].tobytes()),
        map(STATUSES.__getitem__, shifts["status"].tolist()),
        *map(_texts, (snrs, *rows.shifted_scores())),
        strict=True,
    )
    search = zip(*map(_texts, np.where(unsearched, np.nan, peak)), repeat(""))  # and no flags
    return zip(map(",".join, paper), map(",".join, search), strict=True)


@lru_cache(maxsize=64)
def _unscored(shifts: bytes) -> tuple[Cells, ...]:
    """Most seeds of a catalog have no rates, and so the same rows."""
    rows = np.frombuffer(shifts, SHIFT)
    return tuple((f"{row['shift_s']:g},{STATUSES[row['status']]},,,", ",,,") for row in rows)


@lru_cache(maxsize=64)
def _shift_texts(shifts_s: bytes) -> list[str]:
    return [f"{shift_s:g}" for shift_s in np.frombuffer(shifts_s, SHIFT["shift_s"]).tolist()]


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
