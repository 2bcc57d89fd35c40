"""Triggers as a partner: two coincide within a window, and are ranked by how well."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from math import inf
from statistics import fmean

import numpy as np

from pjoint.partners.interface import Measurement, Ranking, Triggers
from pjoint.partners.stream_rates import FEWEST_NEIGHBOURS, OWN_S, StreamRates
from pjoint.partners.triggers import accidents, sky
from pjoint.partners.triggers.accidents import Prospect
from pjoint.partners.triggers.footprint import footprint
from pjoint.partners.triggers.timing import Interval, Window, tick_s
from pjoint.settings.rules import Pairing, Rules
from pjoint.values.arrays import Floats
from pjoint.values.events import Event, World
from pjoint.values.members import trigger_member
from pjoint.values.pairs import CODE, Pair, Shifts, Status, shift_times_s, unmeasured_shifts
from pjoint_handlers.alert import FarMethod, Member
from pjoint_handlers.messages import Position, Trigger

NAME = "trigger-coincidence/1"

_PREFERENCE: tuple[Status, ...] = ("scored", "follow_up", "sky_mismatch")
_PEERS = 63  # of each stream, that stand for its mix of durations, classes and positions

_Positions = tuple[Position, sky.Systematic, Position, sky.Systematic]


@dataclass(frozen=True, slots=True)
class TriggerPartner:
    pairing: Pairing
    rules: Rules
    triggers: Triggers

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from a seed's centre the interval of a partner can matter."""
        furthest_s = float(np.abs(self._shift_times_s(seed_duration_s, shifts)).max(initial=0))
        return furthest_s + seed_duration_s / 2 + self._window.reach_s

    def is_outdated(self, was: Event, seed: Event) -> bool:
        return True

    def has_data_for(self, seed: Event) -> bool:
        return True

    def on_time(self, seed: Event, *, settled: bool) -> Measurement[Pair]:
        own = self._intervals(seed)
        pairs = {o.trigger.id: self._pair(seed, own, o) for o in self._candidates(seed, 0)}
        return Measurement(_best(seed, pairs), final=True)

    def shifted(self, seed: Event, count: int, *, settled: bool) -> Measurement[Shifts]:
        shifts_s, own = self._shift_times_s(seed.duration_s, count), self._intervals(seed)
        met: dict[int, list[Event]] = {}
        for other in self._candidates(seed, count):
            # The seed's own partner is no accident.
            if self._window.closest_s(own, self._intervals(other)) is None:
                least_s, most_s = self._window.offsets_s(seed.duration_s + other.duration_s)
                offsets_s = other.centre_s - seed.centre_s - shifts_s
                for index in np.flatnonzero((least_s <= offsets_s) & (offsets_s <= most_s)):
                    met.setdefault(int(index), []).append(other)
        shifts = unmeasured_shifts(shifts_s)
        shifts["status"] = CODE["no_partner"]
        for at, others in met.items():
            moved = [Interval(seed.centre_s + shifts_s[at], seed.duration_s)]
            pair = _best(seed, {o.trigger.id: self._pair(seed, moved, o) for o in others})
            snr = np.nan if pair.partner_snr is None else pair.partner_snr
            rate_hz = sum(1 / self._window.width_s(seed.duration_s + o.duration_s) for o in others)
            shifts[["status", "partner_snr", "partner_rate_hz"]][at] = (
                CODE[pair.status],
                snr,
                rate_hz,
            )
        return Measurement(shifts, final=True)

    def rank(self, seed: Event, pair: Pair, shifted_rate_hz: float | None) -> Ranking:
        rates = StreamRates(self.rules, self.triggers)
        method: FarMethod = "stated_rates"
        seeds, partners = self.pairing.seed, self.pairing.partner
        if shifted_rate_hz is None:
            seeds_hz, partners_hz = rates.rate_hz(seeds, seed), rates.rate_hz(partners, seed)
        else:
            method = "shifted_background"
            seeds_hz = rates.measured_hz(seeds, seed) or rates.rate_hz(seeds, seed)
            # Shifts that fall in the partner's outages dilute their estimate.
            partners_hz = max(shifted_rate_hz, rates.measured_hz(partners, seed))
        exposure_s = self._exposure_s(seed, pair, _agreement_s(pair))
        return Ranking(pair, seeds_hz * partners_hz * exposure_s, method)

    def accidents_hz(self, seed: Event, pair: Pair) -> float:
        rates, partners = StreamRates(self.rules, self.triggers), self.pairing.partner
        if seed.trigger.follows or (
            pair.partner_serial is None and rates.is_silent(partners, seed)
        ):
            return 0.0
        both_hz = rates.rate_hz(self.pairing.seed, seed) * rates.rate_hz(partners, seed)
        return both_hz * self._exposure_s(seed, pair, inf)

    def member(self, seed: Event, pair: Pair) -> Member:
        assert pair.partner_serial is not None
        trigger = self.triggers.get(pair.partner_serial).trigger
        instrument = self.rules.streams[trigger.stream].instrument
        return trigger_member(trigger, instrument, independent=pair.status == "scored")

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        """From its first trigger to its last."""
        first_s, last_s = self.triggers.span_s(self.pairing.partner, world) or (0.0, 0.0)
        return max(0.0, min(stop_s, last_s) - max(start_s, first_s))

    @property
    def _window(self) -> Window:
        return Window.of(self.pairing)

    def _pair(self, seed: Event, own: Sequence[Interval], other: Event) -> Pair | None:
        """None unless they coincide in time."""
        theirs = self._intervals(other)
        if (closest_s := self._window.closest_s(own, theirs)) is None:
            return None
        status: Status = "follow_up" if seed.trigger.follows or other.trigger.follows else "scored"
        here, there = seed.trigger.position, other.trigger.position
        overlap = chance = None
        if both := self._positions(seed, other):
            if (overlap := sky.overlap(*both)) < self.rules.alerts.min_sky_overlap:
                status = "sky_mismatch"
            else:
                chance = sky.chance(*both)
        within_s = self._window.within_s(own, theirs, closest_s + tick_s(seed, other) / 2)
        return Pair(
            status=status,
            measured_for=(seed.centre_s, seed.duration_s),
            partner_snr=other.trigger.snr,
            time_offset_s=round(other.centre_s - seed.centre_s, 4),
            partner_serial=other.serial,
            window_s=round(self._window.within_s(own, theirs), 6),
            closeness_s=float(f"{within_s:.5g}"),
            separation_deg=round(sky.separation_deg(here, there), 4) if here and there else None,
            sky_overlap=None if overlap is None else float(f"{overlap:.4g}"),
            sky_chance=chance,
            seed_traits=(seed.trigger.classification, seed.trigger.far_hz),
        )

    def _exposure_s(self, seed: Event, pair: Pair, agreement_s: float) -> float:
        """Times the streams' rates, this gives the rate of accidents that rank at least as well."""
        seeds = [seed, *self._peers(self.pairing.seed, seed)]
        partners = self._peers(self.pairing.partner, seed)
        if pair.partner_serial is not None:
            partners.insert(0, self.triggers.get(pair.partner_serial))
        partners = partners or [self._unknown_partner()]
        rarities = accidents.rarities([each.trigger for each in seeds])
        if len(seeds) == 1:
            stream = self.rules.streams[self.pairing.seed]
            rarities = accidents.stated_rarities(seed.trigger, stream, _PEERS)
            seeds *= len(rarities)
        limits_s = accidents.limits_s(agreement_s, rarities)
        mix = zip(cycle(zip(seeds, limits_s.tolist(), strict=True)), cycle(partners))
        return fmean(
            accidents.exposure_s(self._prospect(one, other), limit_s)
            for (one, limit_s), other in islice(mix, max(len(seeds), len(partners)))
        )

    def _prospect(self, seed: Event, other: Event) -> Prospect:
        if seed.trigger.follows or other.trigger.follows:
            return Prospect(0.0, None)
        window_s = self._window.within_s(self._intervals(seed), self._intervals(other))
        both = self._positions(seed, other)
        return Prospect(window_s, both and footprint(*both, self.rules.alerts.min_sky_overlap))

    def _positions(self, seed: Event, other: Event) -> _Positions | None:
        """None unless both have one, with an error."""
        here, there, streams = seed.trigger.position, other.trigger.position, self.rules.streams
        if not (here and there) or None in (here.error_deg, there.error_deg):
            return None
        return (
            *(here, streams[self.pairing.seed].systematic_deg),
            *(there, streams[self.pairing.partner].systematic_deg),
        )

    def _intervals(self, event: Event) -> list[Interval]:
        """Its own, and those of its earlier reports: a revision undoes no match."""
        to_centre = self.rules.streams[event.trigger.stream].to_centre
        earlier = self.triggers.superseded(event)
        return [
            Interval(event.centre_s, event.duration_s),
            *(Interval(time_s + to_centre * length_s, length_s) for time_s, length_s in earlier),
        ]

    def _candidates(self, seed: Event, shifts: int) -> list[Event]:
        reach_s = self.reach_s(seed.duration_s, shifts)
        return self._eligible(self.triggers.ever_near(self.pairing.partner, seed, reach_s))

    def _peers(self, stream: str, seed: Event) -> list[Event]:
        peers = self._eligible(self.triggers.nearest(stream, seed, _PEERS, beyond_s=OWN_S))
        return peers[:_PEERS] if len(peers) >= FEWEST_NEIGHBOURS else []

    def _eligible(self, events: list[Event]) -> list[Event]:
        excludes = self.rules.alerts.excludes
        return [e for e in events if not e.retracted and not excludes(e.trigger.classification)]

    def _unknown_partner(self) -> Event:
        """Stands for a stream that has sent nothing yet."""
        usual_s = self.rules.streams[self.pairing.partner].default_duration_s
        return Event(0, Trigger(stream=self.pairing.partner, id="", time_s=0.0), 0.0, usual_s)

    def _shift_times_s(self, seed_duration_s: float, count: int) -> Floats:
        usual_s = self.rules.streams[self.pairing.partner].default_duration_s
        return shift_times_s(count, self._window.width_s(seed_duration_s + usual_s))


def _agreement_s(pair: Pair) -> float:
    """Closeness times sky chance. A pair stored without them counts as the worst in its window."""
    return (pair.closeness_s or pair.window_s or inf) * (pair.sky_chance or 1.0)


def _best(seed: Event, by_id: dict[str, Pair | None]) -> Pair:
    pairs = (pair for _, pair in sorted(by_id.items()) if pair)  # ties ignore the order of arrival
    return min(
        pairs,
        key=lambda pair: (_PREFERENCE.index(pair.status), _agreement_s(pair)),
        default=Pair(status="no_partner", measured_for=(seed.centre_s, seed.duration_s)),
    )
