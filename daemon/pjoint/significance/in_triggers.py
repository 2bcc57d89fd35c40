"""The chance of a pair of triggers: that an unrelated trigger agrees as well with the seed.

A pair's agreement is a = τ s, and lower is better. Its closeness τ is the time for which the two
would be as close, were one slid past the other. Its sky chance s is the share of the sky in which
the partner would agree as well with the seed's position.

For an unrelated partner, τ is uniform up to the window W, and s up to the footprint c, which is the
share of the sky that is no mismatch. The area of that rectangle in which τ s ≤ a is the *exposure*:

    E = a (1 + ln(W c / a))

It is at most W c. Without two positions it is just τ. Partners come at a rate R, so

    chance = 1 − exp(−R E)
"""

from dataclasses import dataclass
from math import expm1, log
from statistics import fmean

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
from pjoint.significance.census import FEWEST_NEIGHBOURS, OWN_S, Census
from pjoint.significance.interface import Chance
from pjoint.sky.footprint import footprint
from pjoint.values.counts import Count
from pjoint.values.pairs import Pair
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger

_PEERS = 63  # each costs a footprint, and so many show any kind of trigger that is not rare


@dataclass(frozen=True, slots=True)
class TriggerRanker:
    pairing: Pairing
    rules: Rules
    triggers: TriggerHistory

    def count(self, seed: StoredTrigger, pair: Pair) -> Steps[dict[str, Count]]:
        """The chance has a formula, so nothing is counted."""
        yield from ()
        return {}

    def chances(self, seed: StoredTrigger, pair: Pair) -> list[Chance]:
        """The one chance, 1 − exp(−R E).

        W and c differ from one partner to the next, so E is averaged over the stream's mix.
        The pair's own partner is among those, as one like any other. That keeps the chance true
        for a kind of trigger that the stream has never sent before.
        """
        assert pair.coincidence
        partners = [self.triggers.get(pair.coincidence.serial), *self._peers(seed)]
        mean_s = fmean(self._exposure_s(seed, other, agreement_s(pair)) for other in partners)
        rate_hz = Census(self.rules, self.triggers).rate_hz(self.pairing.partner, seed)
        return [Chance(-expm1(-rate_hz * mean_s), "stated_rates", pair)]

    def _exposure_s(self, seed: StoredTrigger, other: StoredTrigger, agreement_s: float) -> float:
        """E, were every partner like `other` in its intervals and its position's error."""
        if either_follows(seed, other):
            return 0.0  # it could never confirm the seed
        matcher = Matcher(CoincidenceWindow.of(self.pairing), self.rules, self.triggers)
        window_s = matcher.window.within_s(matcher.intervals(seed), matcher.intervals(other))
        if (both := comparable_positions(seed, other, self.rules)) is None:
            return min(agreement_s, window_s)
        whole_s = window_s * footprint(*both, self.rules.alerts.min_sky_overlap)
        return whole_s if agreement_s >= whole_s else agreement_s * (1 + log(whole_s / agreement_s))

    def _peers(self, seed: StoredTrigger) -> list[StoredTrigger]:
        """The partner's triggers nearest in time, if there are enough to tell their mix."""
        nearest = self.triggers.nearest(self.pairing.partner, seed, _PEERS, beyond_s=OWN_S)
        peers = eligible(nearest, self.rules)
        return peers[:_PEERS] if len(peers) >= FEWEST_NEIGHBOURS else []
