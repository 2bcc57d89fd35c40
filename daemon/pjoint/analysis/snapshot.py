"""Reads what a daemon or a replay has found, without disturbing it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pjoint.analysis.joint_events import JointEvent, joint_events
from pjoint.engine.background import Background
from pjoint.engine.monitor import Monitor, in_background
from pjoint.engine.results import latest_record
from pjoint.engine.sightings import name_earlier_events
from pjoint.engine.tally import vetoed_shifts
from pjoint.errors import UsageError
from pjoint.partners.registry import method_of, open_rates, partners_of
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.copying import copy_findings
from pjoint.state.journal import Journal
from pjoint.values.arrays import Floats
from pjoint.values.live_time import LiveTime
from pjoint.values.provenance import RunProvenance
from pjoint.values.triggers import StoredTrigger, World
from pjoint_handlers.alert import Alert
from pjoint_handlers.result import Result
from pjoint_handlers.timescale import clock_s
from pjoint_models.model import Model

SKIPS_EMPTY_SHIFTS = "skips_empty_shifts"  # a fact of the journal


@dataclass(frozen=True, slots=True)
class ScoredPairs:
    seed_index: NDArray[np.intp]
    seed_snr: Floats
    partner_snr: Floats
    shift_s: Floats
    simulated: bool
    live_share: float = 1.0  # less if seeds lack `search_snr`, as those of earlier releases do


class Snapshot:
    """A snapshot of a state folder or a replay's folder."""

    def __init__(self, folder: Path, journal: Journal | None = None) -> None:
        """Give the folder's `journal` if it is open already."""
        self._journal = journal or Journal.read(folder)
        if (rules := self._journal.fact("rules", Rules)) is None:
            raise UsageError(f"{folder} holds no results yet")
        self.rules: Rules = rules
        self.skips_empty_shifts = bool(self._journal.fact(SKIPS_EMPTY_SHIFTS))
        self.store = self._journal.store()
        name_earlier_events(rules, self.store)  # it writes only to an old journal's copy

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.close()

    @cached_property
    def models(self) -> dict[str, Model]:
        return self._journal.models()

    @property
    def is_replay(self) -> bool:
        return bool(self._journal.fact("owner") == "replay")

    @cached_property
    def provenance(self) -> RunProvenance:
        """Empty in the folders of earlier releases."""
        return self._journal.fact("provenance", RunProvenance) or RunProvenance()

    def pairings(self, column: str = "partner_snr") -> dict[tuple[str, str], str]:
        """Each (seed, partner), with the name of the statistic in that column."""
        return {(p.seed, p.partner): method_of(p, self.rules, column) for p in self.rules.pairings}

    def seeds(self) -> Iterator[StoredTrigger]:
        """In time order."""
        streams = {pairing.seed for pairing in self.rules.pairings}
        triggers = self.store.triggers.in_time_order()
        verdict_of = self.store.triggers.verdict  # a stream may have lost its pairings since
        return (t for t in triggers if t.trigger.stream in streams or verdict_of(t.serial).outcome)

    def alerts(self) -> Iterator[Alert]:
        """The latest record of each alert, in time order."""
        seeds = self.store.triggers.alerted()
        return (alert for seed in seeds if (alert := self.store.triggers.alert(seed.serial)))

    def results(self) -> Iterator[Result]:
        """The latest record of each seed's result, in time order, be it published yet or not."""
        return map(self.result_of, self.seeds())

    def result_of(self, seed: StoredTrigger) -> Result:
        return latest_record(seed, self.rules, self.store, self._now_s)

    def events(self) -> list[JointEvent]:
        """Each event with the alerts that stand on it, in time order."""
        return joint_events(self.alerts())

    def copy_findings(self, to: Journal) -> None:
        copy_findings(self._journal.db, to.db)

    def background(self, pairing: Pairing) -> Background:
        return self._monitor.background(pairing)

    def live_s(self, seed: str, partner: str) -> float:
        return self.background(self._pairing(seed, partner)).live_s

    def live_time(self, seed: str, partner: str) -> LiveTime:
        """When the seconds of `live_s` were."""
        world, triggers = self._world(seed, partner), self.store.triggers
        start_s, stop_s = triggers.span_s(seed, world) or (0.0, 0.0)
        if partner not in self.rules.rates:
            first_s, last_s = triggers.span_s(partner, world) or (0.0, 0.0)
            return LiveTime.between(max(start_s, first_s), min(stop_s, last_s))
        own = self.store.pages.live.between(partner, world, start_s, stop_s)
        return (
            own if own.seconds else self.store.pages.live.between(partner, "real", start_s, stop_s)
        )

    def sample(self, seed: str, partner: str, column: str = "partner_snr") -> ScoredPairs:
        """The scored pairs that have both SNRs and count towards the background."""
        world = self._world(seed, partner)
        seed_snrs, rows, scored = [], [np.empty((0, 2))], 0
        for stored in self.store.triggers.of_stream(seed, world):
            if stored.trigger.snr is not None and in_background(stored, self.rules):
                shifts = vetoed_shifts(self.store, stored, partner)
                pair = self.store.pairs.of(stored.serial).get(partner)
                scored += pair is not None and pair.status == "scored"
                snrs = np.append(pair.snr(column) if pair else np.nan, shifts.snrs(column))
                found = np.column_stack([snrs, np.append(0, shifts["shift_s"])])
                rows.append(found[~np.isnan(snrs)].round(3))
                seed_snrs.append(stored.trigger.snr)
        index = np.repeat(np.arange(len(seed_snrs)), [len(found) for found in rows[1:]])
        partner_snr, shift_s = np.concatenate(rows).T
        share = float((shift_s == 0).sum() / scored) if scored and column == "search_snr" else 1.0
        seed_snr = np.array(seed_snrs)[index]
        return ScoredPairs(index, seed_snr, partner_snr, shift_s, world != "real", share)

    @cached_property
    def _now_s(self) -> float:
        return (self.is_replay and self.provenance.time_s) or clock_s()

    @cached_property
    def _monitor(self) -> Monitor:
        rates = open_rates(self.rules, self.store.pages)
        partners = partners_of(self.rules, self.store.triggers, rates)
        return Monitor(self.rules, self.models, self.store, partners)

    def _world(self, seed: str, partner: str) -> World:
        return "injection" if self.background(self._pairing(seed, partner)).simulated else "real"

    def _pairing(self, seed: str, partner: str) -> Pairing:
        return next(p for p in self.rules.pairings_of(seed) if p.partner == partner)
