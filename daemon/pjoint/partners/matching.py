"""Whether a seed and another stream's trigger coincide, in time and on the sky."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf

from pjoint.partners.interface import TriggerHistory
from pjoint.partners.timing import CoincidenceWindow, Interval, tick_s
from pjoint.settings.rules import Rules
from pjoint.sky import positions
from pjoint.values.findings import PAPER, Coincidence, Finding
from pjoint.values.pairs import Pair
from pjoint.values.status import Status
from pjoint.values.triggers import StoredTrigger

_PREFERENCE: tuple[Status, ...] = ("scored", "follow_up", "sky_mismatch")


@dataclass(frozen=True, slots=True)
class Matcher:
    window: CoincidenceWindow
    rules: Rules
    triggers: TriggerHistory

    def intervals(self, stored: StoredTrigger) -> list[Interval]:
        """Its own, and those of its earlier reports: a revision undoes no match."""
        to_centre = self.rules.streams[stored.trigger.stream].to_centre
        earlier = (
            Interval(time_s + (0.5 if is_start else to_centre) * length_s, length_s)
            for time_s, length_s, is_start in self.triggers.superseded(stored)
        )
        return [Interval(stored.centre_s, stored.duration_s), *earlier]

    def best(
        self, seed: StoredTrigger, own: Sequence[Interval], others: Iterable[StoredTrigger]
    ) -> Pair:
        """The best pair that a seed with these intervals makes with any of the others."""
        in_order = sorted(others, key=lambda other: other.trigger.id)  # not that of their arrival
        return min(
            filter(None, (self._pair(seed, own, other) for other in in_order)),
            key=lambda pair: (_PREFERENCE.index(pair.status), agreement_s(pair)),
            default=Pair(status="no_partner", measured_for=(seed.centre_s, seed.duration_s)),
        )

    def _pair(
        self, seed: StoredTrigger, own: Sequence[Interval], other: StoredTrigger
    ) -> Pair | None:
        """None unless they coincide in time."""
        theirs = self.intervals(other)
        if (closest_s := self.window.closest_s(own, theirs)) is None:
            return None
        status: Status = "follow_up" if either_follows(seed, other) else "scored"
        here, there = seed.trigger.position, other.trigger.position
        separation_deg = round(positions.separation_deg(here, there), 4) if here and there else None
        overlap = chance = None
        if both := comparable_positions(seed, other, self.rules):
            if (overlap := positions.overlap(*both)) < self.rules.alerts.min_sky_overlap:
                status = "sky_mismatch"
            else:
                chance = positions.chance(*both)
        within_s = self.window.within_s(own, theirs, closest_s + tick_s(seed, other) / 2)
        coincidence = Coincidence(
            serial=other.serial,
            window_s=round(self.window.within_s(own, theirs), 6),
            closeness_s=float(f"{within_s:.5g}"),
            separation_deg=separation_deg,
            sky_overlap=None if overlap is None else float(f"{overlap:.4g}"),
            sky_chance=chance,
        )
        findings = {}
        if (snr := other.trigger.snr) is not None:
            findings[PAPER] = Finding(snr=snr, time_s=other.centre_s, duration_s=other.duration_s)
        return Pair(
            status=status,
            measured_for=(seed.centre_s, seed.duration_s),
            findings=findings,
            coincidence=coincidence,
        )


def eligible(triggers: Iterable[StoredTrigger], rules: Rules) -> list[StoredTrigger]:
    """Those that may confirm a seed: neither retracted, nor of an excluded class."""
    excludes = rules.alerts.excludes
    return [t for t in triggers if not t.retracted and not excludes(t.trigger.classification)]


def comparable_positions(
    one: StoredTrigger, other: StoredTrigger, rules: Rules
) -> positions.Positions | None:
    """Each with its stream's systematic error. None unless both have one, with an error."""
    here, there = one.trigger.position, other.trigger.position
    if not (here and there) or None in (here.error_deg, there.error_deg):
        return None
    return (
        *(here, rules.streams[one.trigger.stream].systematic_deg),
        *(there, rules.streams[other.trigger.stream].systematic_deg),
    )


def agreement_s(pair: Pair) -> float:
    """Closeness times sky chance: the lower, the better the two agree.

    A pair that the first release stored has neither, and counts as the worst in its window.
    """
    if (found := pair.coincidence) is None:
        return inf
    return (found.closeness_s or found.window_s or inf) * (found.sky_chance or 1.0)


def either_follows(seed: StoredTrigger, other: StoredTrigger) -> bool:
    return bool(seed.trigger.follows or other.trigger.follows)
