"""Whether a seed and another stream's trigger coincide, in time and on the sky."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf

from pjoint.partners.interface import Triggers
from pjoint.partners.triggers import sky
from pjoint.partners.triggers.accidents import Prospect
from pjoint.partners.triggers.footprint import footprint
from pjoint.partners.triggers.timing import Interval, Window, tick_s
from pjoint.settings.rules import Rules
from pjoint.values.events import Event
from pjoint.values.pairs import Pair, Status

_PREFERENCE: tuple[Status, ...] = ("scored", "follow_up", "sky_mismatch")


@dataclass(frozen=True, slots=True)
class Matcher:
    window: Window
    rules: Rules
    triggers: Triggers

    def intervals(self, event: Event) -> list[Interval]:
        """Its own, and those of its earlier reports: a revision undoes no match."""
        to_centre = self.rules.streams[event.trigger.stream].to_centre
        earlier = (
            Interval(time_s + (0.5 if is_start else to_centre) * length_s, length_s)
            for time_s, length_s, is_start in self.triggers.superseded(event)
        )
        return [Interval(event.centre_s, event.duration_s), *earlier]

    def best(self, seed: Event, own: Sequence[Interval], others: Iterable[Event]) -> Pair:
        """The best pair that a seed with these intervals makes with any of the others."""
        in_order = sorted(others, key=lambda other: other.trigger.id)  # not that of their arrival
        return min(
            filter(None, (self._pair(seed, own, other) for other in in_order)),
            key=lambda pair: (_PREFERENCE.index(pair.status), agreement_s(pair)),
            default=Pair(status="no_partner", measured_for=(seed.centre_s, seed.duration_s)),
        )

    def prospect(self, seed: Event, other: Event) -> Prospect:
        if _either_follows(seed, other):
            return Prospect(0.0, None)
        window_s = self.window.within_s(self.intervals(seed), self.intervals(other))
        both = positions(seed, other, self.rules)
        return Prospect(window_s, both and footprint(*both, self.rules.alerts.min_sky_overlap))

    def _pair(self, seed: Event, own: Sequence[Interval], other: Event) -> Pair | None:
        """None unless they coincide in time."""
        theirs = self.intervals(other)
        if (closest_s := self.window.closest_s(own, theirs)) is None:
            return None
        status: Status = "follow_up" if _either_follows(seed, other) else "scored"
        here, there = seed.trigger.position, other.trigger.position
        overlap = chance = None
        if both := positions(seed, other, self.rules):
            if (overlap := sky.overlap(*both)) < self.rules.alerts.min_sky_overlap:
                status = "sky_mismatch"
            else:
                chance = sky.chance(*both)
        within_s = self.window.within_s(own, theirs, closest_s + tick_s(seed, other) / 2)
        return Pair(
            status=status,
            measured_for=(seed.centre_s, seed.duration_s),
            partner_snr=other.trigger.snr,
            time_offset_s=round(other.centre_s - seed.centre_s, 4),
            partner_serial=other.serial,
            window_s=round(self.window.within_s(own, theirs), 6),
            closeness_s=float(f"{within_s:.5g}"),
            separation_deg=round(sky.separation_deg(here, there), 4) if here and there else None,
            sky_overlap=None if overlap is None else float(f"{overlap:.4g}"),
            sky_chance=chance,
            seed_traits=(seed.trigger.classification, seed.trigger.far_hz),
        )


def positions(one: Event, other: Event, rules: Rules) -> sky.Positions | None:
    """Each with its stream's systematic error. None unless both have one, with an error."""
    here, there = one.trigger.position, other.trigger.position
    if not (here and there) or None in (here.error_deg, there.error_deg):
        return None
    return (
        *(here, rules.streams[one.trigger.stream].systematic_deg),
        *(there, rules.streams[other.trigger.stream].systematic_deg),
    )


def agreement_s(pair: Pair) -> float:
    """Closeness times sky chance. A pair stored without them counts as the worst in its window."""
    return (pair.closeness_s or pair.window_s or inf) * (pair.sky_chance or 1.0)


def _either_follows(seed: Event, other: Event) -> bool:
    return bool(seed.trigger.follows or other.trigger.follows)
