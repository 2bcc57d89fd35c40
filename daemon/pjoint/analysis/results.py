"""Reads what a daemon or a replay has found, without disturbing it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pjoint.engine.background import Background
from pjoint.engine.monitor import Monitor, in_background
from pjoint.engine.tally import vetoed_shifts
from pjoint.errors import UsageError
from pjoint.partners.registry import open_rates, partners_of, statistic_of
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.journal import Journal
from pjoint.values.arrays import Floats
from pjoint.values.events import Event, World
from pjoint.values.live_time import LiveTime
from pjoint.values.pairs import CODE, Pair
from pjoint_handlers.alert import Alert


@dataclass(frozen=True, slots=True)
class ScoredPairs:
    seed_index: NDArray[np.intp]
    seed_snr: Floats
    partner_snr: Floats
    shift_s: Floats
    simulated: bool


class Results:
    """A snapshot of a state folder or a replay's folder."""

    def __init__(self, folder: Path) -> None:
        self._journal = Journal.read(folder)
        if (rules := self._journal.fact("rules", Rules)) is None:
            raise UsageError(f"{folder} holds no results yet")
        self.rules: Rules = rules
        self.models = self._journal.models()
        self.store = self._journal.store()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.close()

    def pairings(self) -> dict[tuple[str, str], str]:
        """Each (seed, partner), with its statistic."""
        return {(p.seed, p.partner): statistic_of(p, self.rules) for p in self.rules.pairings}

    def seeds(self) -> Iterator[Event]:
        """In time order."""
        streams = {pairing.seed for pairing in self.rules.pairings}
        events = self.store.events.in_time_order()
        return (event for event in events if event.trigger.stream in streams)

    def alerts(self) -> Iterator[Alert]:
        """The latest record of each alert, in time order."""
        seeds = self.store.events.alerted()
        return (alert for seed in seeds if (alert := self.store.events.alert(seed.serial)))

    def background(self, pairing: Pairing) -> Background:
        return self._monitor.background(pairing)

    def live_s(self, seed: str, partner: str) -> float:
        return self.background(self._pairing(seed, partner)).live_s

    def live_time(self, seed: str, partner: str) -> LiveTime:
        """When the seconds of `live_s` were."""
        world, events = self._world(seed, partner), self.store.events
        start_s, stop_s = events.span_s(seed, world) or (0.0, 0.0)
        if partner not in self.rules.rates:
            first_s, last_s = events.span_s(partner, world) or (0.0, 0.0)
            return LiveTime.between(max(start_s, first_s), min(stop_s, last_s))
        own = self.store.pages.live.between(partner, world, start_s, stop_s)
        return (
            own if own.seconds else self.store.pages.live.between(partner, "real", start_s, stop_s)
        )

    def sample(self, seed: str, partner: str) -> ScoredPairs:
        """The scored pairs that have both SNRs and count towards the background."""
        world = self._world(seed, partner)
        seed_snrs, rows = [], [np.empty((0, 2))]
        for event in self.store.events.of_stream(seed, world):
            if event.trigger.snr is not None and in_background(event, self.rules):
                shifts = vetoed_shifts(self.store, event, partner)
                shifts = shifts[shifts["status"] == CODE["scored"]]
                pair = self.store.pairs.of(event.serial).get(partner)
                found = np.column_stack(
                    [
                        np.append(_scored_snr(pair), shifts["partner_snr"]),
                        np.append(0, shifts["shift_s"]),
                    ]
                )
                rows.append(found[~np.isnan(found[:, 0])].round(3))
                seed_snrs.append(event.trigger.snr)
        index = np.repeat(np.arange(len(seed_snrs)), [len(found) for found in rows[1:]])
        partner_snr, shift_s = np.concatenate(rows).T
        return ScoredPairs(index, np.array(seed_snrs)[index], partner_snr, shift_s, world != "real")

    @cached_property
    def _monitor(self) -> Monitor:
        rates = open_rates(self.rules, self.store.pages)
        partners = partners_of(self.rules, self.store.events, rates)
        return Monitor(self.rules, self.models, self.store, partners)

    def _world(self, seed: str, partner: str) -> World:
        return "injection" if self.background(self._pairing(seed, partner)).simulated else "real"

    def _pairing(self, seed: str, partner: str) -> Pairing:
        return next(p for p in self.rules.pairings_of(seed) if p.partner == partner)


def _scored_snr(pair: Pair | None) -> float:
    if pair is None or pair.status != "scored" or pair.partner_snr is None:
        return np.nan
    return pair.partner_snr
