"""pairs.csv: one row for each seed, partner and shift."""

import csv
import io
from collections.abc import Iterable
from functools import lru_cache
from typing import TextIO

import numpy as np

from pjoint.analysis.results import Results
from pjoint.engine.monitor import in_background
from pjoint.engine.tally import vetoed_shifts
from pjoint.partners.snrs import column_of, shifted_snrs
from pjoint.values.events import Event
from pjoint.values.pairs import SEARCH, SHIFT, STATUSES, Pair, Score, Shifts
from pjoint.values.rounding import published_p_joint
from pjoint_handlers.tables.table import spreadsheet_safe
from pjoint_handlers.timescale import to_iso
from pjoint_models.model import Model

COLUMNS = (
    *("seed_id", "seed_time", "duration_s", "seed_snr", "partner"),
    *("shift_s", "status", "partner_snr", "p_joint", "far_hz"),
    *("seed_stream", "seed_class", "tense", "in_background"),
    *SEARCH,
    "flags",
)
Cells = tuple[
    str, str
]  # of a row, those that differ by shift: from `shift_s`, and from `search_snr`


def write_pairs(results: Results, file: TextIO) -> None:
    """A stream of triggers that has none at all is no partner, and gets no rows."""
    rules, store = results.rules, results.store
    partners = {
        *rules.rates,
        *(stream for stream in rules.streams if store.events.longest_s(stream)),
    }
    file.write(_joined(*COLUMNS) + "\n")
    for seed in results.seeds():
        trigger, pairs = seed.trigger, store.pairs.of(seed.serial)
        counted = int(in_background(seed, rules))
        last = _joined(trigger.stream, trigger.classification, trigger.tense, counted)
        for pairing in rules.pairings_of(trigger.stream):
            if pairing.partner in partners and (pair := pairs.get(pairing.partner)):
                time = to_iso(trigger.time_s)
                first = _joined(trigger.id, time, seed.duration_s, trigger.snr, pairing.partner)
                shifts = vetoed_shifts(store, seed, pairing.partner)
                rows = [
                    _on_time(seed, pair),
                    *_shifted(seed, shifts, results.models.get(pairing.name)),
                ]
                file.write(
                    "".join([f"{first},{paper},{last},{search}\n" for paper, search in rows])
                )


def _on_time(seed: Event, pair: Pair) -> Cells:
    score, peak = pair.score or Score(), pair.peak
    status = "retracted" if seed.retracted else pair.status
    search = (peak.snr, peak.offset_s, peak.duration_s) if peak else (None,) * len(SEARCH)
    return (
        _joined(0, status, pair.partner_snr, score.p_joint, score.far_hz),
        _joined(*search, " ".join(pair.flags)),
    )


def _shifted(seed: Event, shifts: Shifts, model: Model | None) -> Iterable[Cells]:
    snrs = shifts["partner_snr"].astype(float).round(3)
    if np.isnan(snrs).all() and np.isnan(shifts["search_snr"]).all():
        return _unscored(shifts.tobytes())
    p_joints = np.full(len(shifts), np.nan)
    if model and seed.trigger.snr is not None:
        read = shifted_snrs(shifts, column_of(model.statistic))
        p_joints = published_p_joint(model.p_joint(seed.trigger.snr, read))
    rows = shifts["shift_s"].tolist(), shifts["status"].tolist(), snrs.tolist(), p_joints.tolist()
    paper = (
        f"{shift_s:g},{STATUSES[code]},{'' if snr != snr else snr},{_score(model, p_joint)}"
        for shift_s, code, snr, p_joint in zip(*rows, strict=True)
    )
    peaks = zip(*(shifts[name].astype(float).round(3).tolist() for name in SEARCH), strict=True)
    search = (",,," if snr != snr else f"{snr},{at_s},{length_s}," for snr, at_s, length_s in peaks)
    return zip(paper, search, strict=True)


@lru_cache(maxsize=64)
def _unscored(shifts: bytes) -> tuple[Cells, ...]:
    """Most seeds of a catalog have no rates, and so the same rows."""
    rows = np.frombuffer(shifts, SHIFT)
    return tuple((f"{row['shift_s']:g},{STATUSES[row['status']]},,,", ",,,") for row in rows)


def _score(model: Model | None, p_joint: float) -> str:
    if model is None or p_joint != p_joint:
        return ","
    far = model.far(p_joint)
    return f"{p_joint},{far[0] if far else ''}"


def _joined(*values: object) -> str:
    line = io.StringIO()
    cells = (spreadsheet_safe(value) if isinstance(value, str) else value for value in values)
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue()[:-2]
