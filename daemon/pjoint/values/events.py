"""An event: all that the reports of one trigger say, taken together."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct, structs

from pjoint.settings.rules import Stream
from pjoint_handlers.messages import Tense, Trigger

# Real, simulated and test data are kept apart: one never revises or confirms another.
World = Literal["real", "injection", "test"]
Outcome = Literal[
    "alert",
    "below_threshold",
    "excluded_class",
    "retracted",
    "waiting",
    "no_coverage",
    "no_partner",
]


def world_of(tense: Tense) -> World:
    return tense if tense in ("injection", "test") else "real"


class Event(Struct, frozen=True):
    serial: int
    trigger: Trigger
    centre_s: float
    duration_s: float
    retracted: bool = False

    @property
    def world(self) -> World:
        return world_of(self.trigger.tense)


def fold(serial: int, reports: Sequence[Trigger], stream: Stream) -> Event:
    """Merge reports, given in order of arrival, which only breaks ties between revisions."""
    trigger, *revisions = sorted(reports, key=lambda r: (r.record_number, r.issued_s or 0))
    for revision in revisions:
        known = {name: v for name, v in structs.asdict(revision).items() if v is not None}
        trigger = structs.replace(trigger, **known)
    duration_s = trigger.duration_s or stream.default_duration_s
    to_centre = {"start": 0.5, "centre": 0.0, "end": -0.5}[stream.time_marks]
    return Event(serial, trigger, trigger.time_s + to_centre * duration_s, duration_s)
