"""Which alerts are on one event, and the best position known for it.

An event is a connected group of the alerts that stand. Every link is symmetric and rests on the
journal alone, so no order of arrival and no restart can change the groups.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from pjoint.partners.triggers import sky
from pjoint.settings.rules import Rules
from pjoint.state.store import Store
from pjoint.values.events import Event
from pjoint.values.members import location_fields

SAME_EVENT_S = 30.0  # two instruments have triggered 21 s apart on one burst
REPEAT_PADDING_S = 10.0  # sub-threshold notices lie up to 4 s from the trigger that they repeat
MOST_ALIASES = 10  # besides an alert's own, or each burst of a storm would update all the others

_NOWHERE = ("ra", "dec", "ra_dec_error", "containment_probability", "systematic_included")


def alert_id(seed: Event, rules: Rules) -> str:
    world = () if seed.world == "real" else (seed.world,)
    return ":".join((*world, rules.name, seed.trigger.stream, seed.trigger.id))


def streams_beside(stream: str, rules: Rules) -> list[str]:
    """All the streams of its instrument, itself among them."""
    instrument = rules.streams[stream].instrument
    return [name for name, other in rules.streams.items() if other.instrument == instrument]


class Standing(NamedTuple):
    """An alert that stands."""

    seed: Event
    triggers: list[Event]  # the seed among them
    sharpest: Event


@dataclass(frozen=True)
class Group:
    """The alerts on one event."""

    rules: Rules
    alerts: dict[int, Standing]  # by their seeds' serials
    repeats: list[Event]  # other triggers of their instruments, which may be better placed

    @property
    def seeds(self) -> list[Event]:
        return [self.alerts[serial].seed for serial in sorted(self.alerts)]

    def names(self, seed: Event) -> dict[str, Any]:
        """An alert's fields that name its event."""
        own = (alert_id(trigger, self.rules) for trigger in self.alerts[seed.serial].triggers)
        aliases = {self._id, *self._aliases, *own}
        return {"event_id": self._id, "event_aliases": sorted(aliases)}

    def position(self, seed: Event) -> dict[str, Any]:
        """An alert's fields for the sharpest position that does not contradict its own."""
        own = self.alerts[seed.serial].sharpest
        best = next(t for t in self._by_spread if t == own or _agree(t, own, self.rules)).trigger
        instrument = self.rules.streams[best.stream].instrument if best.position else None
        fields = dict.fromkeys(_NOWHERE) | location_fields(best.position)
        return fields | {"position_from": instrument}

    @cached_property
    def _id(self) -> str:
        return min(alert_id(alert.seed, self.rules) for alert in self.alerts.values())

    @cached_property
    def _aliases(self) -> list[str]:
        """The ids of its earliest alerts."""
        timed = sorted((seed.trigger.time_s, alert_id(seed, self.rules)) for seed in self.seeds)
        return [name for _, name in timed[:MOST_ALIASES]]

    @cached_property
    def _by_spread(self) -> list[Event]:
        known = [*_triggers(self.alerts), *self.repeats]
        return sorted(known, key=lambda trigger: _spread(trigger, self.rules))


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
            group = Group(self._rules, alerts, list(self._repeats(_triggers(alerts))))
            self._groups |= dict.fromkeys(alerts, group)
        return self._groups.get(serial)

    def _standing(self, serial: int) -> Standing | None:
        if serial not in self._alerts:
            seen = (sighting.trigger for sighting in self._store.sightings.of(serial))
            events = (self._store.events.get(each) for each in seen if each is not None)
            known = {e.serial: e for e in events if e.trigger.stream in self._rules.streams}
            self._alerts[serial] = None
            if seed := known.get(serial):
                sharpest = min(known.values(), key=lambda trigger: _spread(trigger, self._rules))
                self._alerts[serial] = Standing(seed, list(known.values()), sharpest)
        return self._alerts[serial]

    def _are_linked(self, one: Standing, other: Standing) -> bool:
        """For two alerts that are close in time."""
        a, b = one.seed.trigger, other.seed.trigger
        is_repeat = (
            a.stream != b.stream
            and a.stream in streams_beside(b.stream, self._rules)
            and abs(a.time_s - b.time_s) <= REPEAT_PADDING_S
        )
        shared = {t.serial for t in one.triggers} & {t.serial for t in other.triggers}
        return is_repeat or bool(shared) or _agree(one.sharpest, other.sharpest, self._rules)

    def _repeats(self, triggers: Iterable[Event]) -> Iterator[Event]:
        beside: dict[str, list[Event]] = defaultdict(list)
        for trigger in sorted(triggers, key=lambda event: event.trigger.time_s):
            for stream in streams_beside(trigger.trigger.stream, self._rules):
                beside[stream].append(trigger)
        for stream, known in beside.items():
            times_s = [event.trigger.time_s for event in known]
            reach_s = times_s[-1] - times_s[0] + known[0].duration_s / 2 + REPEAT_PADDING_S
            for other in self._store.events.near(stream, known[0], reach_s):
                at = bisect_left(times_s, other.trigger.time_s - REPEAT_PADDING_S)
                is_near = at < len(known) and times_s[at] <= other.trigger.time_s + REPEAT_PADDING_S
                excluded = self._rules.alerts.excludes(other.trigger.classification)
                if is_near and not (other.retracted or excluded):
                    yield other


def _triggers(alerts: dict[int, Standing]) -> Iterable[Event]:
    return {t.serial: t for alert in alerts.values() for t in alert.triggers}.values()


def _spread(event: Event, rules: Rules) -> tuple[bool, float, str, str]:
    """Sharper positions, which overlap more with themselves, sort first."""
    trigger, sharpness = event.trigger, 0.0
    if trigger.position and trigger.position.error_deg is not None:
        place = trigger.position, rules.streams[trigger.stream].systematic_deg
        sharpness = sky.overlap(*place, *place)
    return trigger.position is None, -sharpness, trigger.stream, trigger.id


def _agree(one: Event, other: Event, rules: Rules) -> bool:
    """True unless both have a position with an error, and those exclude each other."""
    a, b = sorted((one.trigger, other.trigger), key=lambda trigger: (trigger.stream, trigger.id))
    if not (a.position and b.position) or None in (a.position.error_deg, b.position.error_deg):
        return True
    overlap = sky.overlap(
        *(a.position, rules.streams[a.stream].systematic_deg),
        *(b.position, rules.streams[b.stream].systematic_deg),
    )
    return overlap >= rules.alerts.min_sky_overlap
