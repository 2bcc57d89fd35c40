"""A seed's result: its verdict, and what each partner showed.

The record on the results topic and the seed's alert are both made from this and from nothing else.
"""

from dataclasses import dataclass
from math import inf

from pjoint.settings.rules import Rules
from pjoint.state.store import Store
from pjoint.state.triggers import Triggers
from pjoint.values.findings import CLEAR_SNR
from pjoint.values.pairs import Evidence, Pair, Score
from pjoint.values.triggers import Outcome, StoredTrigger

_UNSCORED = Score()


@dataclass(frozen=True, slots=True)
class SeedResult:
    seed: StoredTrigger
    outcome: Outcome
    significant: bool
    evidence: list[Evidence]

    @classmethod
    def of(cls, seed: StoredTrigger, rules: Rules, store: Store) -> "SeedResult":
        """Its pairs are in the order of its pairings. Those of pairings since removed come last."""
        pairs = store.pairs.of(seed.serial)
        paired = [pairing.partner for pairing in rules.pairings_of(seed.trigger.stream)]
        evidence = [
            Evidence(partner, pairs[partner], pairs[partner].score or _UNSCORED)
            for partner in dict.fromkeys([*paired, *sorted(pairs)])
            if partner in pairs
        ]
        outcome, significant = store.triggers.verdict(seed.serial)
        return cls(seed, outcome or "waiting", significant, evidence)

    @property
    def confirming(self) -> list[Evidence]:
        """The pairs that pass, the rarest first, and then the follow-ups."""
        found = (e for e in self.evidence if e.score.passes or e.pair.status == "follow_up")
        return sorted(found, key=lambda each: (not each.score.passes, each.score.far_hz or inf))


def shows_burst(pair: Pair) -> bool:
    """Whether rates clearly saw something at the seed, even if that is too little to pass.

    A trigger never does: one that does not pass may as well be another burst's.
    """
    return pair.peak is not None and pair.peak.snr >= CLEAR_SNR


def time_offset_s(seed: StoredTrigger, pair: Pair, triggers: Triggers) -> float | None:
    """The partner's time minus the seed's, each as it is published.

    Their centres would not do: where a trigger's time lies in its interval is often assumed.
    """
    if pair.coincidence:
        return round(triggers.get(pair.coincidence.serial).trigger.time_s - seed.trigger.time_s, 4)
    if pair.excerpt:
        return round(seed.centre_s - seed.trigger.time_s + pair.excerpt.offset_s, 4)
    return None
