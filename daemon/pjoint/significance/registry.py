"""The one place that knows how the accidents of each kind of partner are found."""

from collections.abc import Mapping

from pjoint.partners.interface import TriggerHistory
from pjoint.rates.rings import Rates
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance.in_rates import RatesRanker
from pjoint.significance.in_triggers import TriggerRanker
from pjoint.significance.interface import Ranker

Rankers = Mapping[Pairing, Ranker]


def rankers_of(rules: Rules, triggers: TriggerHistory, rates: Mapping[str, Rates]) -> Rankers:
    return {
        pairing: RatesRanker(pairing, rules, triggers, rates[pairing.partner])
        if pairing.partner in rates
        else TriggerRanker(pairing, rules, triggers)
        for pairing in rules.pairings
    }
