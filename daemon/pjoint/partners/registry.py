"""The one place that knows which kind of partner a pairing has."""

from collections.abc import Mapping

from pjoint.partners import in_triggers
from pjoint.partners.in_rates import RatesPartner
from pjoint.partners.in_triggers import TriggerPartner
from pjoint.partners.interface import Partner, TriggerHistory
from pjoint.rates.rings import Rates, RateStore
from pjoint.settings.rules import Pairing, Rules
from pjoint.statistics.registry import STATISTICS
from pjoint.values.findings import PAPER

Partners = Mapping[Pairing, Partner]


def open_rates(rules: Rules, store: RateStore) -> dict[str, Rates]:
    span_s = 3600 * rules.ring_h
    return {name: Rates(name, source, span_s, store) for name, source in rules.rates.items()}


def partners_of(rules: Rules, triggers: TriggerHistory, rates: Mapping[str, Rates]) -> Partners:
    return {
        pairing: RatesPartner(pairing, rules, rates[pairing.partner])
        if pairing.partner in rates
        else TriggerPartner(pairing, rules, triggers)
        for pairing in rules.pairings
    }


def method_of(pairing: Pairing, rules: Rules, column: str = PAPER) -> str:
    """How the pairing measures one of its SNRs. Its model must have been made for just that.

    A scan is part of the method, since the wider it is, the louder is its noise.
    """
    if pairing.partner not in rules.rates:
        return in_triggers.METHOD
    statistic = next(kind for kind in STATISTICS if column == kind.COLUMN)
    if not (statistic.SEARCHES and pairing.scan_s):
        return statistic.METHOD
    earliest_s, latest_s = pairing.scan_s
    lengths = " ".join(f"{length_s:g}" for length_s in sorted(pairing.scan_durations_s))
    scan = f"scanned from {earliest_s:g} to {latest_s:g} s in boxcars of {lengths} s"
    return f"{statistic.METHOD}, {scan}"
