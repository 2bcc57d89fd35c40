"""The verdict on a seed whose pairs have been measured."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

from msgspec import structs

from pjoint.engine.objections import after_objections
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
        pending = self.store.tasks.partners_pending(seed.serial)
        pairs = {
            partner: self._renewed(seed, partner, pair, is_pending=partner in pending)
            for partner, pair in self._with_views(seed, pending).items()
        }
        for partner, pair in pairs.items():
            self.store.pairs.save(seed.serial, partner, pair)

        before, barred = self.store.triggers.verdict(seed.serial), self._barred(seed)
        if any(map(_awaits_score, pairs.values())) and not barred and self._has_alerted(seed):
            # Its alert stands as it is. The work that it awaits will have it judged again.
            self.store.triggers.mark(seed.serial, None)
            return
        is_whole = pending <= pairs.keys()
        outcome = barred or _outcome(pairs.values(), is_whole=is_whole)
        significant = outcome == "alert" and any(
            pair.score and pair.score.significant for pair in pairs.values()
        )
        if significant != before.significant:
            self.veto_again(seed)
        self.store.triggers.save_verdict(seed.serial, outcome, significant)
        self.store.results.mark_due(seed.serial)

    def _with_views(self, seed: StoredTrigger, pending: set[str]) -> dict[str, Pair]:
        """Its pairs, with what each spacecraft could see. That is known long before the rates are.

        A view outlives the track that it came from, and no prediction replaces a measured one.
        """
        pairs = self.store.pairs.of(seed.serial)
        unmeasured = Pair(
            status="waiting", lack="no_rates", measured_for=(seed.centre_s, seed.duration_s)
        )
        for pairing in self.rules.pairings_of(seed.trigger.stream):
            pair = pairs.get(pairing.partner, unmeasured if pairing.partner in pending else None)
            if not (pair and (view := self.partners[pairing].view(seed))):
                continue
            if not (view.is_predicted and pair.view and not pair.view.is_predicted):
                pairs[pairing.partner] = structs.replace(pair, view=view)
        return pairs

    def _renewed(self, seed: StoredTrigger, partner: str, pair: Pair, *, is_pending: bool) -> Pair:
        """The pair with the status and score that hold now. It has no score if it awaits work."""
        pair = after_objections(seed, partner, pair, self.rules, self.store.triggers)
        if (pairing := self.rules.pairing(seed.trigger.stream, partner)) is None:
            return self._as_left(pair)
        if pair.status == "waiting" and not is_pending:  # its last look met a fault
            return structs.replace(pair, status="no_coverage")
        if pair.measured_for != (seed.centre_s, seed.duration_s):  # it is being measured anew
            return structs.replace(pair, score=None) if _passes(pair) else pair
        if pair.status != "scored" or (pair.score and pair.scored_for == seed.traits):
            return pair
        pair = self.scorer.scored(pairing, seed, pair)
        if pair.score is None:
            self.store.tasks.open_count(seed.serial, partner, SAMPLING_REACH_S)
        return pair

    def _as_left(self, pair: Pair) -> Pair:
        """Its pairing has been removed, so nothing will measure or score it again."""
        if pair.status == "waiting" or _awaits_score(pair):
            return structs.replace(pair, status="no_coverage")
        met = pair.coincidence and self.store.triggers.get(pair.coincidence.serial)
        if met and not eligible([met], self.rules):
            return Pair(status="no_partner", measured_for=pair.measured_for)
        return pair

    def _has_alerted(self, seed: StoredTrigger) -> bool:
        """Whether subscribers have an alert on it that stands."""
        last = self.store.triggers.alert(seed.serial)
        return last is not None and last.alert_type != "retraction"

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
            if serial != burst.serial and self.rules.pairing(seed.trigger.stream, partner_name):
                self.store.pairs.save(serial, partner_name, structs.replace(pair, score=None))
                self.store.triggers.mark(serial, "judge")


def _passes(pair: Pair) -> bool:
    return bool(pair.score and pair.score.passes)


def _awaits_score(pair: Pair) -> bool:
    return pair.status == "scored" and pair.score is None


def _outcome(pairs: Collection[Pair], *, is_whole: bool) -> Outcome:
    """`is_whole` unless a partner has yet to be measured."""
    statuses = {pair.status for pair in pairs}
    if any(map(_passes, pairs)):
        return "alert"
    if any(map(_awaits_score, pairs)):
        return "waiting"
    if any(pair.needs_background for pair in pairs):
        return "needs_background"
    if "scored" in statuses:
        return "below_threshold"
    if "waiting" in statuses or not is_whole:
        return "waiting"
    looked_at = statuses - {"no_partner"}
    return "no_coverage" if looked_at and looked_at <= {"no_coverage", "hidden"} else "no_partner"
