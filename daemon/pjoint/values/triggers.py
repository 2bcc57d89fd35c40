"""A trigger: all that the reports of one trigger say, taken together."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec import Struct, structs

from pjoint.settings.rules import Stream
from pjoint_handlers.messages import Tense, Trigger
from pjoint_handlers.notices import rank

SAME_TRIGGER_S = 60.0
# Every interval of a seed is held against every one of its partner, at each revision of either. So
# their number is bounded. GBM, which revises most, sends about ten notices of a trigger.
MOST_INTERVALS = 16

# Real, simulated and test data are kept apart: one never revises or confirms another.
World = Literal["real", "injection", "test"]
Outcome = Literal[
    "alert",
    "needs_background",  # louder than at all other times, but those are too few for an alert
    "below_threshold",
    "excluded_class",
    "retracted",
    "waiting",
    "no_coverage",
    "no_partner",
]


def world_of(tense: Tense) -> World:
    return tense if tense in ("injection", "test") else "real"


class Traits(NamedTuple):
    """What a trigger's own instrument says of its nature and strength."""

    classification: str | None
    snr: float | None
    far_hz: float | None
    p_astro: float | None


# Another trigger of a stream: the time of its centre, and then its `Traits`.
Neighbour = tuple[float, str | None, float | None, float | None, float | None]


class StoredTrigger(Struct, frozen=True):
    serial: int
    trigger: Trigger
    centre_s: float
    duration_s: float
    retracted: bool = False

    @property
    def world(self) -> World:
        return world_of(self.trigger.tense)

    @property
    def traits(self) -> Traits:
        trigger = self.trigger
        return Traits(trigger.classification, trigger.snr, trigger.far_hz, trigger.p_astro)


def merged(reports: Sequence[Trigger]) -> Trigger:
    """Merge reports, given in order of arrival, which only breaks ties between revisions."""
    trigger, *revisions = ranked = sorted(reports, key=rank)
    for revision in revisions:
        known = {name: v for name, v in structs.asdict(revision).items() if v is not None}
        trigger = structs.replace(trigger, **known)
    if trigger.keeps_time and (timed := [report for report in ranked if not report.keeps_time]):
        return structs.replace(trigger, time_s=timed[-1].time_s, keeps_time=False)
    return trigger


def superseded_intervals(
    trigger: Trigger, reports: Sequence[Trigger]
) -> set[tuple[float, float | None, bool]]:
    """The intervals that a trigger's reports gave, but for the one that it has now.

    Each is a time, a duration if any is known, and whether that time is known to be its start.
    Of very many, only the first and the last are kept.
    """

    def interval(
        time_s: float, start_offset_s: float | None, duration_s: float | None
    ) -> tuple[float, float | None, bool]:
        return time_s + (start_offset_s or 0), duration_s, start_offset_s is not None

    given, offset_s = [], None
    for report in sorted(reports, key=rank):
        if report.start_offset_s is not None:
            offset_s = report.start_offset_s  # it holds for later reports too
        if not report.keeps_time:
            given.append(interval(report.time_s, offset_s, report.duration_s or trigger.duration_s))
    now = interval(trigger.time_s, trigger.start_offset_s, trigger.duration_s)
    others = [each for each in dict.fromkeys(given) if each != now]
    return {*others[: MOST_INTERVALS // 2], *others[-MOST_INTERVALS // 2 :]}


def without_map(report: Trigger) -> Trigger:
    if not (report.position and report.position.sky_map):
        return report
    return structs.replace(report, position=structs.replace(report.position, sky_map=None))


def are_two_triggers(one: Trigger, other: Trigger, stream: Stream) -> bool:
    """Whether two first reports with one id are too far apart for one to revise the other.

    Einstein Probe and SVOM do not number theirs, and move a time within a long interval.
    """
    longest_s = max(report.duration_s or stream.default_duration_s for report in (one, other))
    both_first = one.record_number == other.record_number == 1
    return both_first and abs(one.time_s - other.time_s) > max(SAME_TRIGGER_S, longest_s)


def fold(serial: int, reports: Sequence[Trigger], stream: Stream) -> StoredTrigger:
    trigger = merged(reports)
    duration_s = trigger.duration_s or stream.default_duration_s
    if trigger.start_offset_s is not None:
        centre_s = trigger.time_s + trigger.start_offset_s + duration_s / 2
        return StoredTrigger(serial, trigger, centre_s, duration_s)
    return StoredTrigger(
        serial, trigger, trigger.time_s + stream.to_centre * duration_s, duration_s
    )
