"""How often accidents in rates are as loud as a pair."""

from dataclasses import dataclass

from msgspec import structs

from pjoint.partners.interface import TriggerHistory
from pjoint.rates.rings import SAMPLING_REACH_S, Rates
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance.interface import Ranking
from pjoint.significance.sampling import Sampler
from pjoint.significance.stream_rates import StreamRates
from pjoint.statistics.plan import Plan
from pjoint.values.counts import Count
from pjoint.values.findings import SEARCH
from pjoint.values.pairs import Pair
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger
from pjoint_models.contents import YEAR_S

# Sampling may stop this far below the threshold; sooner with many detectors, which are dear.
_MARGIN, _MARGIN_WITH_DETECTORS = 100, 30


@dataclass(frozen=True, slots=True)
class RatesRanker:
    pairing: Pairing
    rules: Rules
    triggers: TriggerHistory
    rates: Rates

    def count(self, seed: StoredTrigger, pair: Pair) -> Steps[Count]:
        if not (pair.peak and pair.excerpt):
            return Count(0, 0)
        seeds_hz = StreamRates(self.rules, self.triggers).rate_hz(self.pairing.seed, seed)
        margin = _MARGIN_WITH_DETECTORS if self.rates.source.detectors else _MARGIN
        wanted = max(int(margin * (seeds_hz * YEAR_S) / self.rules.alerts.far_per_year), 1000)
        stream = self.rules.streams[self.pairing.seed]
        plan = Plan.of(seed, stream, self.pairing)
        sampler = Sampler.around(
            self.rates, pair.excerpt.world, plan, SEARCH, seed.centre_s, pair.peak.bin_width_s
        )
        return (yield from sampler.count(seed.centre_s, wanted, in_full=not stream.gamma_rays))

    def rank(
        self, seed: StoredTrigger, pair: Pair, shifted_rate_hz: float | None
    ) -> Ranking | None:
        """The seed stream's rate times the chance of such a `search_snr`."""
        if (count := pair.count) is None:
            return None
        seeds_hz = StreamRates(self.rules, self.triggers).rate_hz(self.pairing.seed, seed)
        if count.loud_at_s and self.rules.streams[self.pairing.seed].gamma_rays:
            span_s = seed.centre_s - SAMPLING_REACH_S, seed.centre_s + SAMPLING_REACH_S
            bursts = self.triggers.bursts(seed.world, *span_s)
            others = [(at_s - seed.centre_s, length_s) for at_s, length_s in bursts]
            count = count.without([burst for burst in others if burst[0]])  # not by its own
        counted = structs.replace(pair, count=count)
        return Ranking(counted, seeds_hz * count.chance, "sampled_rates", not count.as_loud)

    def accidents_hz(self, seed: StoredTrigger, pair: Pair, up_to_hz: float) -> float:
        """Rates have an SNR for every seed that they cover."""
        if pair.status != "scored":
            return 0.0
        rates = StreamRates(self.rules, self.triggers)
        if rates.stated_hz(self.pairing.seed) >= up_to_hz:
            return up_to_hz
        return min(rates.rate_hz(self.pairing.seed, seed), up_to_hz)
