"""The verdict on a seed whose pairs have been measured."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

from msgspec import structs

from pjoint.engine.objections import OPEN_TO_OBJECTION, status_in_rates
from pjoint.engine.scoring import Scorer
from pjoint.partners.matching import eligible
from pjoint.partners.registry import Partners
from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.settings.rules import Rules
from pjoint.state.store import Store
from pjoint.values.pairs import Pair
from pjoint.values.shifts import VETO_S
from pjoint.values.triggers import Outcome, StoredTrigger


@dataclass(frozen=True, slots=True)
class Verdicts:
    rules: Rules
    store: Store
    partners: Partners
    scorer: Scorer

    def judge(self, seed: StoredTrigger) -> None:
        """Score a seed's pairs, and record why it does or does not alert.

        A score stands until its evidence changes, whatever model, thresholds or pairings have come
        since. So a change of settings retracts nothing.
        """
        pairs, is_in_hand = self.store.pairs.of(seed.serial), False
        for partner, stored in pairs.items():
            pair = self._after_objections(seed, partner, stored)
            if pairing := self.rules.pairing(seed.trigger.stream, partner):
                stands = pair.score and pair.scored_for == seed.traits
                if pair.measured_for != (seed.centre_s, seed.duration_s):
                    is_in_hand |= _passes(pair)  # the seed has moved, and is being measured anew
                elif pair.status == "scored" and not stands:
                    pair = self.scorer.scored(pairing, seed, pair)
                    if pair.score is None:
                        self.store.tasks.open_count(seed.serial, partner, SAMPLING_REACH_S)
                        is_in_hand = True
            pairs[partner] = pair
            self.store.pairs.save(seed.serial, partner, pair)

        before, barred = self.store.triggers.verdict(seed.serial), self._barred(seed)
        if before.outcome == "alert" and is_in_hand and not barred:
            # Its alert stands as it is. The work in hand will have the seed judged again.
            self.store.triggers.mark(seed.serial, None)
            return
        is_whole = self.store.tasks.partners_pending(seed.serial) <= pairs.keys()
        outcome = barred or _outcome(pairs.values(), is_whole=is_whole)
        significant = outcome == "alert" and any(
            pair.score and pair.score.significant for pair in pairs.values()
        )
        if significant != before.significant:
            self.veto_again(seed)
        self.store.triggers.save_verdict(seed.serial, outcome, significant)
        self.store.results.mark_due(seed.serial)

    def _after_objections(self, seed: StoredTrigger, partner: str, pair: Pair) -> Pair:
        """The partner's instrument may since have spoken against what it showed."""
        if pair.coincidence and not self.rules.pairing(seed.trigger.stream, partner):
            # Nothing measures such a pair anew, so only this would notice its trigger's retraction.
            if not eligible([self.store.triggers.get(pair.coincidence.serial)], self.rules):
                return Pair(status="no_partner", measured_for=pair.measured_for)
        elif pair.excerpts and pair.status in OPEN_TO_OBJECTION:
            status = status_in_rates(seed, partner, pair, self.rules, self.store.triggers)
            if status != pair.status:
                return structs.replace(pair, status=status, score=None)
        return pair

    def _barred(self, seed: StoredTrigger) -> Outcome | None:
        """Why it may not alert, whatever its pairs show."""
        if seed.retracted:
            return "retracted"
        return "excluded_class" if self.rules.alerts.excludes(seed.trigger.classification) else None

    def veto_again(self, burst: StoredTrigger) -> None:
        """A confident burst has come or gone: recount the seeds whose background has it."""
        longest_of = cache(self.store.triggers.longest_s)
        for pairing, partner in self.partners.items():
            if longest_s := longest_of(pairing.seed):
                reach_s = partner.reach_s(longest_s, self.rules.shifts) + burst.duration_s + VETO_S
                span_s = burst.centre_s - reach_s, burst.centre_s + reach_s
                self.store.pairs.mark_span_stale(pairing, burst.world, *span_s)
        for serial, partner_name, pair in self.store.pairs.with_loud_samples(burst):
            seed = self.store.triggers.get(serial)
            if serial != burst.serial and pair.measured_for == (seed.centre_s, seed.duration_s):
                self.store.pairs.save(serial, partner_name, structs.replace(pair, score=None))
                self.store.triggers.mark(serial, "judge")


def _passes(pair: Pair) -> bool:
    return bool(pair.score and pair.score.passes)


def _outcome(pairs: Collection[Pair], *, is_whole: bool) -> Outcome:
    """`is_whole` unless a partner has yet to be measured."""
    statuses = {pair.status for pair in pairs}
    if any(map(_passes, pairs)):
        return "alert"
    if any(pair.status == "scored" and not pair.score for pair in pairs):
        return "waiting"  # for its count
    if any(pair.needs_background for pair in pairs):
        return "needs_background"
    if "scored" in statuses:
        return "below_threshold"
    if "waiting" in statuses or not is_whole:
        return "waiting"
    return "no_coverage" if statuses - {"no_partner"} == {"no_coverage"} else "no_partner"
