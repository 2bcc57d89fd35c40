"""Triggers as a partner: two coincide within a window, and are ranked by how well."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import cycle, islice
from math import fsum, inf

import numpy as np
from msgspec import structs

from pjoint.partners.interface import Measurement, Ranking, Sighting, TriggerHistory
from pjoint.partners.triggers.matching import Matcher, agreement_s
from pjoint.partners.triggers.timing import CoincidenceWindow, Interval
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance import accidents
from pjoint.significance.stream_rates import FEWEST_NEIGHBOURS, OWN_S, StreamRates
from pjoint.values.arrays import Floats
from pjoint.values.members import trigger_member
from pjoint.values.pairs import CODE, Pair, Shifts, shift_times_s, unmeasured_shifts
from pjoint.values.triggers import StoredTrigger, World
from pjoint_handlers.alert import Member
from pjoint_handlers.messages import Trigger

NAME = "trigger-coincidence/1"

_PEERS = 63  # of each stream, that stand for its mix of durations, classes and positions
_SHARED_TIME_GAIN = (
    2.0  # the most that a rate is taken to gain because two streams observe together
)


@dataclass(frozen=True)
class TriggerPartner:
    pairing: Pairing
    rules: Rules
    triggers: TriggerHistory

    @property
    def instrument(self) -> str:
        return self.rules.streams[self.pairing.partner].instrument

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from a seed's centre the interval of a partner can matter."""
        furthest_s = np.abs(self._shift_times_s(seed_duration_s, shifts)).max() if shifts else 0
        return float(furthest_s) + seed_duration_s / 2 + self._matcher.window.reach_s

    def is_outdated(self, was: StoredTrigger, seed: StoredTrigger) -> bool:
        return True

    def has_data_for(self, seed: StoredTrigger) -> bool:
        return True

    def on_time(self, seed: StoredTrigger, *, settled: bool) -> Measurement[Pair]:
        others = self._candidates(seed, 0)
        own = self._matcher.intervals(seed) if others else []
        return Measurement(self._matcher.best(seed, own, others), final=True)

    def shifted(self, seed: StoredTrigger, count: int, *, settled: bool) -> Measurement[Shifts]:
        matcher, window = self._matcher, self._matcher.window
        shifts_s = self._shift_times_s(seed.duration_s, count)
        met: dict[int, list[StoredTrigger]] = {}
        for other in self._candidates(seed, count):
            # The seed's own partner is no accident.
            if window.closest_s(matcher.intervals(seed), matcher.intervals(other)) is None:
                least_s, most_s = window.offsets_s(seed.duration_s + other.duration_s)
                offsets_s = other.centre_s - seed.centre_s - shifts_s
                for index in np.flatnonzero((least_s <= offsets_s) & (offsets_s <= most_s)):
                    met.setdefault(int(index), []).append(other)
        shifts = unmeasured_shifts(shifts_s)
        shifts["status"] = CODE["no_partner"]
        for at, others in met.items():
            moved = Interval(seed.centre_s + shifts_s[at], seed.duration_s)
            pair = matcher.best(seed, [moved], others)
            shifts["status"][at] = CODE[pair.status]
            shifts["partner_snr"][at] = np.nan if pair.partner_snr is None else pair.partner_snr
            shifts["partner_rate_hz"][at] = sum(
                1 / window.width_s(seed.duration_s + other.duration_s) for other in others
            )
        return Measurement(shifts, final=True)

    def rank(self, seed: StoredTrigger, pair: Pair, shifted_rate_hz: float | None) -> Ranking:
        exposure_s = fsum(self._exposures_s(seed, pair, agreement_s(pair)))
        if shifted_rate_hz is None:
            return Ranking(pair, self._both_rates_hz2(seed) * exposure_s, "stated_rates")
        rates, seeds = self._rates, self.pairing.seed
        seeds_hz = rates.measured_hz(seeds, seed) or rates.stated_hz(seeds)
        partners_hz = self._bounded_hz(shifted_rate_hz, seed)
        return Ranking(pair, seeds_hz * partners_hz * exposure_s, "shifted_background")

    def accidents_hz(self, seed: StoredTrigger, pair: Pair, up_to_hz: float) -> float:
        rates, partners = self._rates, self.pairing.partner
        if seed.trigger.follows or (
            pair.partner_serial is None and rates.is_silent(partners, seed)
        ):
            return 0.0
        stated_hz2, exposure_s = rates.stated_hz(self.pairing.seed) * rates.stated_hz(partners), 0.0
        for part_s in self._exposures_s(seed, pair, inf):
            exposure_s += part_s
            if stated_hz2 * exposure_s >= up_to_hz:
                return up_to_hz
        return min(self._both_rates_hz2(seed) * exposure_s, up_to_hz)

    def shows_burst(self, pair: Pair) -> bool:
        """A trigger that does not pass may as well be another burst's."""
        return False

    def sighting(self, seed: StoredTrigger, pair: Pair) -> Sighting:
        other = self._other(pair)
        return Sighting(other.trigger.time_s, other.serial)

    def member(self, seed: StoredTrigger, pair: Pair) -> Member:
        trigger = self._other(pair).trigger
        member = trigger_member(trigger, self.instrument, independent=pair.status == "scored")
        return structs.replace(
            member, separation_deg=pair.separation_deg, sky_overlap=pair.sky_overlap
        )

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        """From its first trigger to its last."""
        first_s, last_s = self.triggers.span_s(self.pairing.partner, world) or (0.0, 0.0)
        return max(0.0, min(stop_s, last_s) - max(start_s, first_s))

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(CoincidenceWindow.of(self.pairing), self.rules, self.triggers)

    @cached_property
    def _rates(self) -> StreamRates:
        return StreamRates(self.rules, self.triggers)

    @property
    def _usual_duration_s(self) -> float:
        return self.rules.streams[self.pairing.partner].default_duration_s

    def _other(self, pair: Pair) -> StoredTrigger:
        assert pair.partner_serial is not None
        return self.triggers.get(pair.partner_serial)

    def _both_rates_hz2(self, seed: StoredTrigger) -> float:
        seeds_hz = self._rates.rate_hz(self.pairing.seed, seed)
        return seeds_hz * self._rates.rate_hz(self.pairing.partner, seed)

    def _bounded_hz(self, shifted_rate_hz: float, seed: StoredTrigger) -> float:
        """The partner's rate as the shifts met it, kept near its rate around this seed.

        The shifts of all time make it up: outages dilute it, and one storm would raise it for good.
        """
        stated_hz = self._rates.stated_hz(self.pairing.partner)
        if not (measured_hz := self._rates.measured_hz(self.pairing.partner, seed)):
            return max(shifted_rate_hz, stated_hz)
        most_hz = _SHARED_TIME_GAIN * max(measured_hz, stated_hz)
        return min(max(shifted_rate_hz, measured_hz), most_hz)

    def _exposures_s(self, seed: StoredTrigger, pair: Pair, within_s: float) -> Iterator[float]:
        """Their sum, times the streams' rates, is the rate of accidents that rank as well."""
        seeds = [seed, *self._peers(self.pairing.seed, seed)]
        partners = self._peers(self.pairing.partner, seed)
        if pair.partner_serial is not None:
            partners.insert(0, self._other(pair))
        partners = partners or [self._unknown_partner()]
        if len(seeds) > 1:
            rarities = accidents.rarities([each.trigger for each in seeds])
        else:
            stream = self.rules.streams[self.pairing.seed]
            rarities = accidents.stated_rarities(seed.trigger, stream, _PEERS)
        limits_s = accidents.limits_s(within_s, rarities).tolist()
        count, prospect = max(len(limits_s), len(partners)), cache(self._matcher.prospect)
        for one, limit_s, other in islice(
            zip(cycle(seeds), cycle(limits_s), cycle(partners)), count
        ):
            yield accidents.exposure_s(prospect(one, other), limit_s) / count

    def _candidates(self, seed: StoredTrigger, shifts: int) -> list[StoredTrigger]:
        reach_s = self.reach_s(seed.duration_s, shifts)
        return self._eligible(self.triggers.ever_near(self.pairing.partner, seed, reach_s))

    def _peers(self, stream: str, seed: StoredTrigger) -> list[StoredTrigger]:
        peers = self._eligible(self.triggers.nearest(stream, seed, _PEERS, beyond_s=OWN_S))
        return peers[:_PEERS] if len(peers) >= FEWEST_NEIGHBOURS else []

    def _eligible(self, events: list[StoredTrigger]) -> list[StoredTrigger]:
        excludes = self.rules.alerts.excludes
        return [e for e in events if not e.retracted and not excludes(e.trigger.classification)]

    def _unknown_partner(self) -> StoredTrigger:
        """Stands for a stream that has sent too few triggers to tell what they are like."""
        trigger = Trigger(stream=self.pairing.partner, id="", time_s=0.0)
        return StoredTrigger(0, trigger, 0.0, self._usual_duration_s)

    def _shift_times_s(self, seed_duration_s: float, count: int) -> Floats:
        width_s = self._matcher.window.width_s(seed_duration_s + self._usual_duration_s)
        return shift_times_s(count, width_s)
