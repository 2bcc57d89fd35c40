"""pairs.csv: one row for each seed, partner and shift."""

import csv
import io
from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

import numpy as np

from pjoint.analysis.pair_rows import COLUMNS, PairRows, pair_rows
from pjoint.analysis.results import Results
from pjoint.values.pairs import SEARCH, SHIFT, STATUSES, Score
from pjoint_handlers.tables.table import spreadsheet_safe
from pjoint_handlers.timescale import to_iso

# Of a row, those that differ by shift: from `shift_s`, and from `search_snr`.
Cells = tuple[str, str]


def write_pairs(results: Results, file: TextIO) -> None:
    file.write(_joined(*COLUMNS) + "\n")
    for rows in pair_rows(results):
        seed, trigger = rows.seed, rows.seed.trigger
        time = to_iso(trigger.time_s)
        first = _joined(trigger.id, time, seed.duration_s, trigger.snr, rows.partner)
        last = _joined(
            trigger.stream, trigger.classification, trigger.tense, int(rows.in_background)
        )
        cells = [_on_time(rows), *_shifted(rows)]
        file.write("".join([f"{first},{paper},{last},{search}\n" for paper, search in cells]))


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
    snrs = shifts["partner_snr"].astype(float).round(3)
    if np.isnan(snrs).all() and np.isnan(shifts["search_snr"]).all():
        return _unscored(shifts.tobytes())
    columns = shifts["shift_s"], shifts["status"], snrs, *rows.shifted_scores()
    paper = (
        f"{shift_s:g},{STATUSES[code]},{_cell(snr)},{_cell(p_joint)},{_cell(far_hz)}"
        for shift_s, code, snr, p_joint, far_hz in zip(*(c.tolist() for c in columns), strict=True)
    )
    peaks = zip(*(shifts[name].astype(float).round(3).tolist() for name in SEARCH), strict=True)
    search = (",,," if snr != snr else f"{snr},{at_s},{length_s}," for snr, at_s, length_s in peaks)
    return zip(paper, search, strict=True)


@lru_cache(maxsize=64)
def _unscored(shifts: bytes) -> tuple[Cells, ...]:
    """Most seeds of a catalog have no rates, and so the same rows."""
    rows = np.frombuffer(shifts, SHIFT)
    return tuple((f"{row['shift_s']:g},{STATUSES[row['status']]},,,", ",,,") for row in rows)


def _cell(value: float) -> float | str:
    return "" if value != value else value


def _joined(*values: object) -> str:
    line = io.StringIO()
    cells = (spreadsheet_safe(value) if isinstance(value, str) else value for value in values)
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue()[:-2]
