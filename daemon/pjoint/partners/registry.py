"""The one place that knows which kind of partner a pairing has."""

from collections.abc import Mapping

from pjoint.partners.interface import Partner, Triggers
from pjoint.partners.rates import statistic
from pjoint.partners.rates.partner import RatesPartner
from pjoint.partners.rates.rings import Rates, RateStore
from pjoint.partners.triggers import partner as coincidence
from pjoint.partners.triggers.partner import TriggerPartner
from pjoint.settings.rules import Pairing, Rules

Partners = Mapping[Pairing, Partner]


def open_rates(rules: Rules, store: RateStore) -> dict[str, Rates]:
    span_s = 3600 * rules.ring_h
    return {name: Rates(name, source, span_s, store) for name, source in rules.rates.items()}


def partners_of(rules: Rules, triggers: Triggers, rates: Mapping[str, Rates]) -> Partners:
    return {
        pairing: RatesPartner(pairing, rules, triggers, rates[pairing.partner])
        if pairing.partner in rates
        else TriggerPartner(pairing, rules, triggers)
        for pairing in rules.pairings
    }


def statistic_of(pairing: Pairing, rules: Rules) -> str:
    """The name of the pairing's `partner_snr`, for which its model must have been made."""
    return statistic.NAME if pairing.partner in rules.rates else coincidence.NAME
