"""How often unrelated triggers agree as well as a pair."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import cycle, islice
from math import fsum, inf

from pjoint.partners.interface import TriggerHistory
from pjoint.partners.matching import (
    Matcher,
    agreement_s,
    comparable_positions,
    either_follows,
    eligible,
)
from pjoint.partners.timing import CoincidenceWindow
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance import accidents
from pjoint.significance.accidents import Prospect
from pjoint.significance.interface import Ranking
from pjoint.significance.stream_rates import FEWEST_NEIGHBOURS, OWN_S, StreamRates
from pjoint.sky.footprint import footprint
from pjoint.values.counts import Count
from pjoint.values.pairs import Pair
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.messages import Trigger

_PEERS = 63  # of each stream, that stand for its mix of durations, classes and positions
_SHARED_TIME_GAIN = (
    2.0  # the most that a rate is taken to gain because two streams observe together
)


@dataclass(frozen=True)
class TriggerRanker:
    pairing: Pairing
    rules: Rules
    triggers: TriggerHistory

    def count(self, seed: StoredTrigger, pair: Pair) -> Steps[Count]:
        yield from ()
        return Count(0, 0)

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
        if seed.trigger.follows or (pair.coincidence is None and rates.is_silent(partners, seed)):
            return 0.0
        stated_hz2, exposure_s = rates.stated_hz(self.pairing.seed) * rates.stated_hz(partners), 0.0
        for part_s in self._exposures_s(seed, pair, inf):
            exposure_s += part_s
            if stated_hz2 * exposure_s >= up_to_hz:
                return up_to_hz
        return min(self._both_rates_hz2(seed) * exposure_s, up_to_hz)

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
        assert pair.coincidence
        return self.triggers.get(pair.coincidence.serial)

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
        if pair.coincidence is not None:
            partners.insert(0, self._other(pair))
        partners = partners or [self._unknown_partner()]
        if len(seeds) > 1:
            rarities = accidents.rarities([each.trigger for each in seeds])
        else:
            stream = self.rules.streams[self.pairing.seed]
            rarities = accidents.stated_rarities(seed.trigger, stream, _PEERS)
        limits_s = accidents.limits_s(within_s, rarities).tolist()
        count, prospect = max(len(limits_s), len(partners)), cache(self._prospect)
        for one, limit_s, other in islice(
            zip(cycle(seeds), cycle(limits_s), cycle(partners)), count
        ):
            yield accidents.exposure_s(prospect(one, other), limit_s) / count

    def _peers(self, stream: str, seed: StoredTrigger) -> list[StoredTrigger]:
        peers = eligible(self.triggers.nearest(stream, seed, _PEERS, beyond_s=OWN_S), self.rules)
        return peers[:_PEERS] if len(peers) >= FEWEST_NEIGHBOURS else []

    def _unknown_partner(self) -> StoredTrigger:
        """Stands for a stream that has sent too few triggers to tell what they are like."""
        trigger = Trigger(stream=self.pairing.partner, id="", time_s=0.0)
        return StoredTrigger(0, trigger, 0.0, self._usual_duration_s)

    def _prospect(self, seed: StoredTrigger, other: StoredTrigger) -> Prospect:
        if either_follows(seed, other):
            return Prospect(0.0, None)
        matcher = self._matcher
        window_s = matcher.window.within_s(matcher.intervals(seed), matcher.intervals(other))
        both = comparable_positions(seed, other, self.rules)
        return Prospect(window_s, both and footprint(*both, self.rules.alerts.min_sky_overlap))
