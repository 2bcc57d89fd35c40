"""A message's way in: check it, store it, and make the tasks that it affects due."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import get_args

from msgspec import structs

from pjoint.engine.agenda import Agenda
from pjoint.engine.grouping import SAME_EVENT_S
from pjoint.engine.objections import may_object
from pjoint.engine.repeats import REPEAT_PADDING_S, same_instrument, streams_beside
from pjoint.partners.matching import eligible
from pjoint.partners.registry import Partners
from pjoint.rates.ring import Change
from pjoint.rates.rings import Rates
from pjoint.rates.sources import rate_source, track_source
from pjoint.rates.track import PREDICTION_REACH_H
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.store import Store
from pjoint.state.tasks import Moment, Settling, Task
from pjoint.values.triggers import StoredTrigger, World, fold, world_of
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import RateBlock, Report, Tense, TrackBlock, Trigger, default_stream
from pjoint_handlers.timescale import to_iso

MAX_AHEAD_S = 3600.0  # of the clock, which may be slow


def meant_by(report: Report) -> list[Report]:
    """A retraction that names no stream means both default ones, and a plain one every tense."""
    if isinstance(report, Trigger):
        return [report]
    streams = [report.stream] if report.stream else [default_stream(snr) for snr in (None, 1.0)]
    tenses: list[Tense] = [report.tense]
    if world_of(report.tense) == "real":
        tenses += ["injection", "test"]
    return [structs.replace(report, stream=s, tense=t) for s, t in product(streams, tenses)]


@dataclass(frozen=True, slots=True)
class Intake:
    rules: Rules
    store: Store
    rates: Mapping[str, Rates]
    partners: Partners
    agenda: Agenda

    def add_rates(self, block: RateBlock, now_s: float) -> None:
        _refuse_future(block.stop_s, now_s)
        name = rate_source(block, self.rules)
        if change := self.rates[name].insert(block):
            self.store.tasks.touch(
                name, block.start_s, block.stop_s, Moment.at(now_s, self.rules.settle_s)
            )
        if change is Change.REVIVED:
            self._plan_revived(name, block, now_s)

    def add_track(self, block: TrackBlock, now_s: float) -> None:
        _refuse_future(block.stop_s, now_s)
        name = track_source(block, self.rules)
        if span_s := self.rates[name].insert_track(block):
            self._plan_tracked(name, world_of(block.tense), span_s, now_s)
            self._plan_recounts(name, span_s, now_s)

    def add_report(self, report: Report, now_s: float, may_wait: bool) -> list[StoredTrigger]:
        """Gives the states of the trigger, old and new, if it has changed."""
        if (stream := self.rules.streams.get(report.stream)) is None:
            known = ", ".join(self.rules.streams)
            raise BadMessage(f"the settings have no stream {report.stream!r}, only {known}")
        if isinstance(report, Trigger):
            _refuse_future(report.time_s, now_s)
            if not (may_wait or self._is_spared(report)):
                raise BadMessage("too many seeds are waiting for rates: see max_waiting_seeds")

        states = self.store.triggers.record(report, stream, now_s)
        if states:
            self._plan_seed(states[0], states[-1], is_new=len(states) == 1, now_s=now_s)
        for state in states:
            self._plan_partner(state, now_s)
            self._plan_repeat(state)
            self._plan_objection(state)
        return states

    def _plan_repeat(self, stored: StoredTrigger) -> None:
        """Alerts list their seeds' repeats, and take the position of any member's."""
        for repeat in same_instrument(stored, self.rules, self.store.triggers):
            if self.store.triggers.alert(repeat.serial):
                self.store.triggers.mark(repeat.serial, "judge")
        streams = streams_beside(stored.trigger.stream, self.rules)
        for serial in self.store.sightings.seen_by(streams, stored, REPEAT_PADDING_S):
            self.store.triggers.mark(serial, "judge")

    def _plan_objection(self, stored: StoredTrigger) -> None:
        """A trigger can speak against its own earlier reports, and its instrument's rates."""
        triggers = self.store.triggers
        if not eligible([stored], self.rules):
            for seed in list(triggers.paired_with(stored.serial)):
                triggers.mark(seed.serial, "judge")
        if not may_object(stored, self.rules):
            return
        instrument = self.rules.instrument_of(stored.trigger.stream)
        for pairing, partner in self.partners.items():
            is_its_rates = (
                pairing.partner in self.rates
                and self.rules.instrument_of(pairing.partner) == instrument
            )
            if is_its_rates and (longest_s := triggers.longest_s(pairing.seed)):
                reach_s = partner.reach_s(longest_s) + stored.duration_s / 2 + SAME_EVENT_S
                for seed in triggers.near(pairing.seed, stored, reach_s):
                    triggers.mark(seed.serial, "judge")

    def _plan_seed(
        self, was: StoredTrigger, seed: StoredTrigger, *, is_new: bool, now_s: float
    ) -> None:
        pairings = self.rules.pairings_of(seed.trigger.stream)
        if pairings or self.store.triggers.verdict(seed.serial).outcome:  # or it once had some
            self.store.triggers.mark(seed.serial, "judge")
        for pairing in pairings:
            if is_new or self.partners[pairing].is_outdated(was, seed):
                self._schedule(seed, pairing, False, now_s)
                self._schedule(seed, pairing, True, now_s)

    def _plan_partner(self, stored: StoredTrigger, now_s: float) -> None:
        for pairing, shifted, reach_s in self._reaches(stored.trigger.stream):
            for seed in self.store.triggers.ever_near(
                pairing.seed, stored, reach_s + stored.duration_s / 2
            ):
                self._schedule(seed, pairing, shifted, now_s)

    def _plan_revived(self, name: str, block: RateBlock, now_s: float) -> None:
        """Dead bins leave no gap to wait for, so follow-ups that met these may have closed."""
        for pairing, shifted, reach_s in self._reaches(name):
            span_s = block.start_s - reach_s, block.stop_s + reach_s
            for seed in self.store.triggers.between(pairing.seed, world_of(block.tense), *span_s):
                self._schedule(seed, pairing, shifted, now_s)

    def _plan_tracked(
        self, name: str, world: World, span_s: tuple[float, float], now_s: float
    ) -> None:
        """Seeds beside new samples are measured again. Others may now get a better prediction."""
        (start_s, stop_s), track = span_s, self.rates[name].track
        served = get_args(World) if world == "real" else [world]
        far_s = 3600 * (PREDICTION_REACH_H + 2)  # an hour's orbit is fitted with those beside it
        for (pairing, shifted, reach_s), each in product(self._reaches(name), served):
            if shifted:
                continue
            wide_s = max(reach_s, far_s)
            for seed in self.store.triggers.between(
                pairing.seed, each, start_s - wide_s, stop_s + wide_s
            ):
                apart_s = max(start_s - seed.centre_s, seed.centre_s - stop_s)
                if apart_s <= reach_s and apart_s <= self.partners[pairing].reach_of(seed):
                    self._schedule(seed, pairing, False, now_s)
                    self.store.triggers.mark(seed.serial, "judge")
                elif apart_s <= far_s and not track.measured(each, seed.centre_s):
                    self.store.triggers.mark(seed.serial, "judge")

    def _plan_recounts(self, name: str, span_s: tuple[float, float], now_s: float) -> None:
        """A count that is not final takes up a new track as it does new rates."""
        _, *times_s = Moment.at(now_s, self.rules.settle_s)
        for task in self.store.tasks.overlapping(name, *span_s):
            if task.kind == "count":
                self.store.tasks.put_back(task, Settling(*times_s))

    def _reaches(self, partner_name: str) -> Iterator[tuple[Pairing, bool, float]]:
        """How far each pairing's longest seed looks into a partner, on time and shifted."""
        for pairing, partner in self.partners.items():
            is_wanted = pairing.partner == partner_name
            if is_wanted and (longest_s := self.store.triggers.longest_s(pairing.seed)):
                for shifted in (False, True):
                    yield pairing, shifted, partner.reach_s(longest_s, self.rules.shifts * shifted)

    def _schedule(self, seed: StoredTrigger, pairing: Pairing, shifted: bool, now_s: float) -> None:
        if self.rules.shifts or not shifted:
            reach_s = self.partners[pairing].reach_of(seed, self.rules.shifts * shifted)
            task = Task(seed.serial, pairing.partner, "shifts" if shifted else "on_time")
            self.agenda.open(task, seed, reach_s, Moment.at(now_s, self.rules.settle_s))

    def _is_spared(self, trigger: Trigger) -> bool:
        """When there is no room to wait, only the flooding stream's new seeds are refused."""
        waiting = self.store.tasks.waiting_by_stream
        if waiting[trigger.stream] < max(waiting.values(), default=0) or self.store.triggers.knows(
            trigger
        ):
            return True
        seed = fold(0, [trigger], self.rules.streams[trigger.stream])
        return all(
            self.partners[pairing].has_data_for(seed)
            for pairing in self.rules.pairings_of(trigger.stream)
        )


def _refuse_future(time_s: float, now_s: float) -> None:
    if time_s > now_s + MAX_AHEAD_S:
        days = (time_s - now_s) / 86400
        raise BadMessage(f"its time is {days:.2f} days in the future; it is now {to_iso(now_s)}")
