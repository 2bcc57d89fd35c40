"""The one place that knows which kind of partner a pairing has."""

from collections.abc import Mapping

from pjoint.partners.interface import Partner, TriggerHistory
from pjoint.partners.rates.partner import RatesPartner
from pjoint.partners.snrs import Column
from pjoint.partners.triggers import partner as coincidence
from pjoint.partners.triggers.partner import TriggerPartner
from pjoint.rates.rings import Rates, RateStore
from pjoint.settings.rules import Pairing, Rules
from pjoint.statistics import boxcar, paper

Partners = Mapping[Pairing, Partner]


def open_rates(rules: Rules, store: RateStore) -> dict[str, Rates]:
    span_s = 3600 * rules.ring_h
    return {name: Rates(name, source, span_s, store) for name, source in rules.rates.items()}


def partners_of(rules: Rules, triggers: TriggerHistory, rates: Mapping[str, Rates]) -> Partners:
    return {
        pairing: RatesPartner(pairing, rules, triggers, rates[pairing.partner])
        if pairing.partner in rates
        else TriggerPartner(pairing, rules, triggers)
        for pairing in rules.pairings
    }


def statistic_of(pairing: Pairing, rules: Rules, column: Column = "partner_snr") -> str:
    """The name of one of the pairing's SNRs, for which its model must have been made.

    A scan is part of the name, since the wider it is, the louder is its noise.
    """
    if pairing.partner not in rules.rates:
        return coincidence.NAME
    if column == "partner_snr":
        return paper.NAME
    if not pairing.scan_s:
        return boxcar.NAME
    earliest_s, latest_s = pairing.scan_s
    lengths = " ".join(f"{length_s:g}" for length_s in sorted(pairing.scan_durations_s))
    return f"{boxcar.NAME}, scanned from {earliest_s:g} to {latest_s:g} s in boxcars of {lengths} s"
