"""Which alerts are on one event, and the best position known for it.

An event is a connected group of the alerts that stand. Every link is symmetric and rests on the
journal alone, so no order of arrival and no restart can change the groups.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from pjoint.engine.repeats import is_repeat, located_beside
from pjoint.partners.matching import comparable_positions
from pjoint.settings.rules import Rules
from pjoint.sky import positions
from pjoint.state.store import Store
from pjoint.values.triggers import StoredTrigger

SAME_EVENT_S = 30.0  # two instruments have triggered 21 s apart on one burst
MOST_ALIASES = 10  # besides an alert's own, or each burst of a storm would update all the others


def alert_id(seed: StoredTrigger, rules: Rules) -> str:
    world = () if seed.world == "real" else (seed.world,)
    return ":".join((*world, rules.name, seed.trigger.stream, seed.trigger.id))


class Standing(NamedTuple):
    """An alert that stands."""

    seed: StoredTrigger
    triggers: list[StoredTrigger]  # the seed, then its partners from the strongest down
    located: list[StoredTrigger]  # those with a position that no earlier one of these excludes


@dataclass(frozen=True)
class Group:
    """The alerts on one event."""

    rules: Rules
    alerts: dict[int, Standing]  # by their seeds' serials
    located: list[StoredTrigger]  # their triggers and those triggers' repeats, the sharpest first

    @property
    def seeds(self) -> list[StoredTrigger]:
        return [self.alerts[serial].seed for serial in sorted(self.alerts)]

    def names(self, seed: StoredTrigger) -> dict[str, Any]:
        """An alert's fields that name its event."""
        own = (alert_id(trigger, self.rules) for trigger in self.alerts[seed.serial].triggers)
        aliases = {self._id, *self._aliases, *own}
        return {"event_id": self._id, "event_aliases": sorted(aliases)}

    def sharpest(self, seed: StoredTrigger) -> StoredTrigger | None:
        """The trigger with the sharpest position that does not contradict this alert's own."""
        own = self.alerts[seed.serial].located
        return next((each for each in self.located if _all_agree([each], own, self.rules)), None)

    @cached_property
    def _id(self) -> str:
        return min(alert_id(alert.seed, self.rules) for alert in self.alerts.values())

    @cached_property
    def _aliases(self) -> list[str]:
        """The ids of its earliest alerts."""
        timed = sorted((seed.trigger.time_s, alert_id(seed, self.rules)) for seed in self.seeds)
        return [name for _, name in timed[:MOST_ALIASES]]


class Grouping:
    """The groups as the journal has them now. Make a new one when it has changed."""

    def __init__(self, rules: Rules, store: Store) -> None:
        self._rules, self._store = rules, store
        self._groups: dict[int, Group] = {}
        self._alerts: dict[int, Standing | None] = {}

    def of(self, serial: int) -> Group | None:
        """The event of a seed, if its alert stands."""
        if serial not in self._groups and (first := self._standing(serial)):
            alerts, frontier = {serial: first}, [first]
            while frontier:
                one = frontier.pop()
                for near in self._store.sightings.beside(one.seed.serial, SAME_EVENT_S):
                    other = None if near in alerts else self._standing(near)
                    if other and self._are_linked(one, other):
                        alerts[near] = other
                        frontier.append(other)
            group = Group(self._rules, alerts, self._located(alerts.values()))
            self._groups |= dict.fromkeys(alerts, group)
        return self._groups.get(serial)

    def _standing(self, serial: int) -> Standing | None:
        if serial not in self._alerts:
            seen = (sighting.trigger for sighting in self._store.sightings.of(serial))
            members = (self._store.triggers.get(each) for each in seen if each is not None)
            known = {m.serial: m for m in members if m.trigger.stream in self._rules.streams}
            self._alerts[serial] = None
            if seed := known.get(serial):
                located: list[StoredTrigger] = []
                for member in known.values():
                    if member.trigger.position and _all_agree([member], located, self._rules):
                        located.append(member)
                self._alerts[serial] = Standing(seed, list(known.values()), located)
        return self._alerts[serial]

    def _are_linked(self, one: Standing, other: Standing) -> bool:
        """For two alerts that are close in time."""
        return (
            not {t.serial for t in one.triggers}.isdisjoint(t.serial for t in other.triggers)
            or is_repeat(one.seed, other.seed, self._rules)
            or _all_agree(one.located, other.located, self._rules)
        )

    def _located(self, alerts: Iterable[Standing]) -> list[StoredTrigger]:
        own = {t.serial: t for alert in alerts for t in alert.triggers}
        beside = located_beside(own.values(), self._rules, self._store.triggers)
        known, streams = (own | {t.serial: t for t in beside}).values(), self._rules.streams

        def bluntness(stored: StoredTrigger) -> float:
            """A map counts as the circle that an alert would carry: around two arcs, it is huge."""
            assert stored.trigger.position
            systematic_deg = streams[stored.trigger.stream].systematic_deg
            return -positions.sharpness(stored.trigger.position, systematic_deg)

        located = (stored for stored in known if stored.trigger.position)
        return sorted(located, key=lambda stored: (bluntness(stored), _key(stored)))


def _all_agree(some: list[StoredTrigger], others: list[StoredTrigger], rules: Rules) -> bool:
    """True unless one of each has a position with an error, and those exclude each other."""
    for one, other in product(some, others):
        first, second = sorted((one, other), key=_key)
        both = one.serial != other.serial and comparable_positions(first, second, rules)
        if both and positions.overlap(*both) < rules.alerts.min_sky_overlap:
            return False
    return True


def _key(stored: StoredTrigger) -> tuple[str, str]:
    """Orders triggers whatever their order of arrival."""
    return stored.trigger.stream, stored.trigger.id
