"""The chance of a pair in rates: the share of other times at which the search is as loud."""

from dataclasses import dataclass

from msgspec import structs

from pjoint.partners.geometry import Geometry
from pjoint.partners.interface import TriggerHistory
from pjoint.rates.rings import SAMPLING_REACH_S, Rates
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance.interface import Chance
from pjoint.significance.sampling import Sampler
from pjoint.values.counts import UNCOUNTABLE, Count
from pjoint.values.findings import NARROW_SCAN, WIDE_SCAN
from pjoint.values.pairs import Pair
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger


@dataclass(frozen=True, slots=True)
class RatesRanker:
    pairing: Pairing
    rules: Rules
    triggers: TriggerHistory
    rates: Rates

    def count(self, seed: StoredTrigger, pair: Pair) -> Steps[dict[str, Count]]:
        plan, counts = Geometry(seed, self.pairing, self.rules, self.rates).plan(), {}
        for name in pair.contenders:
            if name in WIDE_SCAN and not self.pairing.wide_scan_s:  # the settings have changed
                continue
            world, width_s = pair.excerpts[name].world, pair.findings[name].bin_width_s
            sampler = Sampler.around(self.rates, world, plan, name, seed.centre_s, width_s)
            counts[name] = yield from sampler.count(seed.centre_s, in_full=not self._sees_bursts)
        return {NARROW_SCAN.ranking(pair.findings): UNCOUNTABLE} | counts

    def chances(self, seed: StoredTrigger, pair: Pair) -> list[Chance]:
        """One for each scan, divided by that scan's share of the false alarms.

        The shares add up to 1, so an unrelated seed gets as low a chance from either scan no more
        often than that chance says. This is Bonferroni's bound, with weights.
        """
        counts = {name: self._without_bursts(seed, count) for name, count in pair.counts.items()}
        wide_share = self.pairing.wide_scan_share if self.pairing.wide_scan_s else 0.0
        chances = []
        for name, count in counts.items():
            share = wide_share if name in WIDE_SCAN else 1 - wide_share
            if share and name not in pair.barred_scans:
                ranked = structs.replace(pair, counts=counts, ranked_by=name)
                chance = min(1.0, count.chance / share)
                chances.append(Chance(chance, "sampled_rates", ranked, share))
        if counts and not chances:  # the one scan that is not barred has left the settings
            return [Chance(1.0, "sampled_rates", pair)]
        return chances

    @property
    def _sees_bursts(self) -> bool:
        """A merger or a neutrino knows nothing of gamma-ray bursts, so its commonest accident is
        to land on an unrelated one. Bursts then stay in its background, and count in full.
        """
        return self.rules.streams[self.pairing.seed].gamma_rays

    def _without_bursts(self, seed: StoredTrigger, count: Count) -> Count:
        """Bursts that have alerted as significant are known to be no noise."""
        if not (count.loud_at_s and self._sees_bursts):
            return count
        span_s = seed.centre_s - SAMPLING_REACH_S, seed.centre_s + SAMPLING_REACH_S
        others = [
            (centre_s - seed.centre_s, duration_s)
            for centre_s, duration_s in self.triggers.bursts(seed.world, *span_s)
            if centre_s != seed.centre_s
        ]
        return count.without(others)
