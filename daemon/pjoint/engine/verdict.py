"""The verdict on a seed whose pairs have been measured."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from math import isnan

from msgspec import structs

from pjoint.engine.evidence import shows_burst
from pjoint.engine.monitor import Monitor
from pjoint.partners.registry import Partners
from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance import scores
from pjoint.significance.registry import Rankers
from pjoint.state.store import Store
from pjoint.statistics.registry import column_of
from pjoint.values.pairs import Pair, Score
from pjoint.values.shifts import VETO_S
from pjoint.values.triggers import Outcome, StoredTrigger
from pjoint_models.model import Model


@dataclass(frozen=True, slots=True)
class Verdicts:
    rules: Rules
    models: Mapping[str, Model]
    store: Store
    monitor: Monitor
    partners: Partners
    rankers: Rankers
    # Each pairing's first seed that was fainter than any that its model knows.
    below_model: dict[str, StoredTrigger] = field(default_factory=dict)

    def judge(self, seed: StoredTrigger, *, afresh: bool = False) -> None:
        """Score a seed's pairs, and record why it does or does not alert.

        A score stands until its evidence changes, whatever model, thresholds or pairings have come
        since. So a change of settings retracts nothing.
        """
        pairs, is_settled = self.store.pairs.of(seed.serial), True
        is_whole = True
        for pairing in self.rules.pairings_of(seed.trigger.stream):
            if (pair := pairs.get(pairing.partner)) is None:
                is_whole = False
                continue
            stands = pair.score and pair.scored_for == seed.traits and not afresh
            if pair.measured_for != (seed.centre_s, seed.duration_s):
                is_settled &= not (pair.score and pair.score.passes)
            elif pair.status == "scored" and not stands:
                pair = self._scored(pairing, seed, pair)
                if pair.score is None:
                    self.store.tasks.open_count(seed.serial, pairing.partner, SAMPLING_REACH_S)
                    is_settled = False
            pairs[pairing.partner] = pair
            self.store.pairs.save(seed.serial, pairing.partner, pair)

        before, barred = self.store.triggers.verdict(seed.serial), self._barred(seed)
        if before.outcome == "alert" and not (is_settled or barred):
            # Its alert stands as it is until the work in hand is done, which has it judged again.
            self.store.triggers.mark(seed.serial, None)
            return
        outcome = barred or _outcome(pairs.values(), is_whole=is_whole)
        significant = outcome == "alert" and any(
            pair.score and pair.score.significant for pair in pairs.values()
        )
        if significant != before.significant:
            self.veto_again(seed)
        self.store.triggers.save_verdict(seed.serial, outcome, significant)
        self.store.results.mark_due(seed.serial)

    def _scored(self, pairing: Pairing, seed: StoredTrigger, pair: Pair) -> Pair:
        """It has no score if it needs a count first."""
        model, alerts = self.models.get(pairing.name), self.rules.alerts
        snr = pair.snr(column_of(model.statistic if model else None))
        if model and isnan(snr) and pair.score and pair.score.p_joint is not None:
            return pair  # an earlier model scored it, by a statistic that this one does not read
        if not model or seed.trigger.snr is None or isnan(snr):
            pair, counted = self._count(pairing, seed, pair)
            return structs.replace(pair, score=counted, scored_for=seed.traits)

        score = scores.by_model(model, seed.trigger.snr, snr, alerts)
        if score.below_model:
            self.below_model.setdefault(pairing.name, seed)
        if (peak := pair.peak) and not alerts.model_only:
            loud = scores.could_pass(peak.snr, self.rules.streams[pairing.seed], alerts)
            if loud and not score.significant:
                pair, counted = self._count(pairing, seed, pair)
                if counted is None:
                    return structs.replace(pair, score=None)
                score = scores.despite_model(score, counted)
            elif peak.vetoed and not shows_burst(pair):
                score = structs.replace(score, significant=False)  # the model scored an artefact
        return structs.replace(pair, score=score, scored_for=seed.traits)

    def _count(
        self, pairing: Pairing, seed: StoredTrigger, pair: Pair
    ) -> tuple[Pair, Score | None]:
        shifted_rate_hz = self.monitor.background(pairing, seed.world).partner_rate_hz
        if ranking := self.rankers[pairing].rank(seed, pair, shifted_rate_hz):
            return ranking.pair, scores.by_rate(ranking, self.rules.alerts)
        return pair, None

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


def _outcome(pairs: Collection[Pair], *, is_whole: bool) -> Outcome:
    statuses = {pair.status for pair in pairs}
    if any(pair.score and pair.score.passes for pair in pairs):
        return "alert"
    if any(pair.status == "scored" and not pair.score for pair in pairs):
        return "waiting"  # for its count
    if "scored" in statuses:
        return "below_threshold"
    if "waiting" in statuses or not is_whole:
        return "waiting"
    return "no_coverage" if statuses - {"no_partner"} == {"no_coverage"} else "no_partner"
