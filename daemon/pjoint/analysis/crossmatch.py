"""The paper's catalog recovery: which known bursts are among some triggers, and how many by chance.

The rule is that of the notes to the paper's table of recovered bursts.
"""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TextIO

import numpy as np

from pjoint.analysis.snapshot import Snapshot
from pjoint.analysis.table_scores import assumed_pairing, p_joints
from pjoint.engine.monitor import in_background
from pjoint.sky.positions import separation_deg
from pjoint.statistics.registry import column_of
from pjoint.values.rounding import probability_text
from pjoint.values.triggers import World
from pjoint_handlers.messages import Position
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.bursts import Burst
from pjoint_handlers.tables.pairs import PairTable, read_pairs
from pjoint_handlers.tables.positions import PositionColumns
from pjoint_handlers.tables.table import Table, spreadsheet_safe
from pjoint_handlers.tables.triggers import TriggerColumns
from pjoint_handlers.timescale import to_iso
from pjoint_models.model import Model

PADDING_S = 1.0
MAX_OFFSET_DEG = 30.0
CHANCE_SHIFTS_S = (-10_000.0, -2000.0, -1000.0, 1000.0, 2000.0, 10_000.0)
CONFIDENT_P = 0.9

# The statuses in pairs.csv that show a partner to have had data at the seed's time.
_MEASURED = ("scored", "sky_mismatch", "disowned", "follow_up")


@dataclass(frozen=True, slots=True)
class Candidate:
    id: str
    time_s: float
    position: Position | None = None
    p_joint: float | None = None


@dataclass(frozen=True, slots=True)
class CandidateList:
    candidates: list[Candidate]
    notes: list[str]  # what was assumed of their table, or doubted
    unmeasured: int = 0  # the seeds that are left out, as no partner had data for them


@dataclass(frozen=True, slots=True)
class Match:
    burst: Burst
    candidate: Candidate
    offset_deg: float | None  # None for a candidate without a position, matched by its time alone


@dataclass(frozen=True, slots=True)
class Recovery:
    matches: list[Match]  # one a burst, in time order
    chance_matches: float  # the mean number with the catalog shifted in time


@dataclass(frozen=True, slots=True)
class KnownPair:
    """Where a known burst lies in the plane of the two SNRs."""

    burst: Burst
    seed_snr: float
    partner_snr: float


def read_candidates(table: Table, model: Model) -> CandidateList:
    """A table's triggers or events, or the measured seeds of pairs.csv, scored by the model."""
    column = column_of(model.statistic)
    if table.find("seed_time") and not table.catalog:
        return _seeds(read_pairs(table, column), model)
    scores, notes = {}, []
    if table.find(column, *columns.PARTNER_SNR, *columns.PARTNER_RHO2):
        pairs = read_pairs(table, column)
        lines = (line for line, _ in table.rows())
        scores = dict(zip(lines, p_joints(pairs, model).tolist(), strict=True))
        notes = assumed_pairing(pairs, model)
    reader = TriggerColumns(table)
    candidates = [
        Candidate(trigger.id, trigger.time_s, trigger.position, _known(scores.get(line, math.nan)))
        for (line, _), trigger in reader.rows(model.seed)  # a match does not depend on the stream
    ]
    return CandidateList(
        candidates, [*reader.faults(), *filter(None, [reader.assumptions()]), *notes]
    )


def recover(candidates: Sequence[Candidate], bursts: Sequence[Burst]) -> Recovery:
    candidates = sorted(candidates, key=lambda candidate: candidate.time_s)
    bursts = sorted(bursts, key=lambda burst: burst.time_s)
    times_s = np.array([candidate.time_s for candidate in candidates])

    def matches(shift_s: float) -> list[Match]:
        found = []
        for burst in bursts:
            start_s = burst.time_s + shift_s
            first = np.searchsorted(times_s, start_s - PADDING_S, "left")
            stop = np.searchsorted(times_s, start_s + burst.t90_s + PADDING_S, "right")
            if match := _best(burst, candidates[first:stop]):
                found.append(match)
        return found

    chance = [len(matches(shift_s)) for shift_s in CHANCE_SHIFTS_S]
    return Recovery(matches(0.0), sum(chance) / len(chance))


def known_pairs(
    snapshot: Snapshot, name: str, column: str, world: World, bursts: Sequence[Burst]
) -> list[KnownPair]:
    """The on-time pairs of that pairing's sample that match a burst, one for each burst."""
    (seed, partner), model = name.split(":"), snapshot.models.get(name)
    snrs: dict[Candidate, tuple[float, float]] = {}
    for stored in snapshot.store.triggers.of_stream(seed, world):
        trigger, pair = stored.trigger, snapshot.store.pairs.of(stored.serial).get(partner)
        if pair and trigger.snr is not None and in_background(stored, snapshot.rules):
            both = trigger.snr, pair.snr(column)
            if not math.isnan(both[1]):
                p_joint = float(model.p_joint(*both)) if model else None
                snrs[Candidate(trigger.id, trigger.time_s, trigger.position, p_joint)] = both
    matches = recover(list(snrs), bursts).matches
    return [KnownPair(match.burst, *snrs[match.candidate]) for match in matches]


def summary(recovery: Recovery) -> list[str]:
    matches = recovery.matches
    scores = [m.candidate.p_joint for m in matches if m.candidate.p_joint is not None]
    lines = [f"Bursts recovered: {len(matches)}"]
    if unlocated := sum(match.offset_deg is None for match in matches):
        lines.append(f"  by time alone, as the trigger has no position: {unlocated}")
    if scores:
        confident = sum(p_joint >= CONFIDENT_P for p_joint in scores)
        lines.append(f"  with p_joint >= {CONFIDENT_P}: {confident} of the {len(scores)} scored")
    shifts = len(CHANCE_SHIFTS_S)
    chance = math.ceil(round(10 * recovery.chance_matches, 6)) / 10
    return [*lines, f"Chance matches: {chance} (mean of {shifts} time shifts)"]


def write_matches(matches: Sequence[Match], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(("grb", "t90_s", "id", "trigger_time", "delay_s", "offset_deg", "p_joint"))
    for match in matches:
        burst, candidate = match.burst, match.candidate
        writer.writerow(
            (
                spreadsheet_safe(burst.name),
                f"{burst.t90_s:g}",
                spreadsheet_safe(candidate.id),
                to_iso(candidate.time_s),
                f"{candidate.time_s - burst.time_s:.3f}",
                "" if match.offset_deg is None else f"{match.offset_deg:.1f}",
                "" if candidate.p_joint is None else probability_text(candidate.p_joint, 4),
            )
        )


def _seeds(pairs: PairTable, model: Model) -> CandidateList:
    """A seed has an on-time row for each partner, of which at most one is the model's to score."""
    if pairs.seed_id is None or pairs.time_s is None or pairs.shift_s is None:
        raise pairs.table.lacks("seed_id, seed_time and shift_s")
    statuses = pairs.status or np.where(np.isnan(pairs.partner_snr), "", "scored").tolist()
    scores = p_joints(pairs, model)
    on_time = (pairs.shift_s == 0) & ~np.isnan(pairs.time_s)
    sky = PositionColumns(pairs.table, {})
    seeds: dict[tuple[str, float], Candidate | None] = {}
    for at, row in compress(enumerate(pairs.table.rows()), on_time):
        seed = pairs.seed_id[at], float(pairs.time_s[at])
        candidate = seeds.setdefault(seed, None)
        if statuses[at] in _MEASURED:
            candidate = candidate or Candidate(*seed, sky.position(row))
            if statuses[at] == "scored" and not math.isnan(scores[at]):
                candidate = replace(candidate, p_joint=float(scores[at]))
            seeds[seed] = candidate
    measured = list(filter(None, seeds.values()))
    notes = [*pairs.table.notes, *assumed_pairing(pairs, model)]
    return CandidateList(measured, notes, unmeasured=len(seeds) - len(measured))


def _known(p_joint: float) -> float | None:
    return None if math.isnan(p_joint) else p_joint


def _best(burst: Burst, in_time: Sequence[Candidate]) -> Match | None:
    """Of the candidates that agree on the sky, the one with the highest p_joint, or the first."""
    matches = (Match(burst, c, _offset_deg(burst, c.position)) for c in in_time)
    return max(
        (m for m in matches if m.offset_deg is None or m.offset_deg <= MAX_OFFSET_DEG),
        key=lambda m: -1.0 if m.candidate.p_joint is None else m.candidate.p_joint,
        default=None,
    )


def _offset_deg(burst: Burst, position: Position | None) -> float | None:
    return separation_deg(Position(burst.ra_deg, burst.dec_deg), position) if position else None
