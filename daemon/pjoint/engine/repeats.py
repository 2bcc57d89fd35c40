"""Repeats: an instrument can report one event several times, and in several streams."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator

from pjoint.settings.rules import Rules
from pjoint.state.triggers import Triggers
from pjoint.values.triggers import StoredTrigger

REPEAT_PADDING_S = 10.0  # sub-threshold notices lie up to 4 s from the trigger that they repeat


def streams_beside(source: str, rules: Rules) -> list[str]:
    """All the streams of the instrument that has this stream, or these rates."""
    instrument = rules.instrument_of(source)
    return [name for name, other in rules.streams.items() if other.instrument == instrument]


def same_instrument(stored: StoredTrigger, rules: Rules, triggers: Triggers) -> list[StoredTrigger]:
    """Reports of this event in its instrument's other streams."""
    own = stored.trigger.stream
    reach_s = stored.duration_s / 2 + REPEAT_PADDING_S
    return [
        other
        for name in streams_beside(own, rules)
        if name != own
        for other in triggers.near(name, stored, reach_s)
        if abs(other.centre_s - stored.centre_s) <= reach_s + other.duration_s / 2
    ]


def is_repeat(one: StoredTrigger, other: StoredTrigger, rules: Rules) -> bool:
    a, b = one.trigger, other.trigger
    is_near = abs(a.time_s - b.time_s) <= REPEAT_PADDING_S
    return is_near and a.stream != b.stream and a.stream in streams_beside(b.stream, rules)


def located_beside(
    members: Iterable[StoredTrigger], rules: Rules, triggers: Triggers
) -> Iterator[StoredTrigger]:
    """The triggers with a position that the instrument of any of these sent at nearly its time."""
    beside: dict[str, list[StoredTrigger]] = defaultdict(list)
    for trigger in sorted(members, key=lambda stored: stored.trigger.time_s):
        for stream in streams_beside(trigger.trigger.stream, rules):
            beside[stream].append(trigger)
    for stream, known in beside.items():
        times_s = [stored.trigger.time_s for stored in known]
        reach_s = times_s[-1] - times_s[0] + known[0].duration_s / 2 + REPEAT_PADDING_S
        for other in triggers.near(stream, known[0], reach_s):
            at = bisect_left(times_s, other.trigger.time_s - REPEAT_PADDING_S)
            is_near = at < len(known) and times_s[at] <= other.trigger.time_s + REPEAT_PADDING_S
            excluded = rules.alerts.excludes(other.trigger.classification)
            if is_near and other.trigger.position and not (other.retracted or excluded):
                yield other
