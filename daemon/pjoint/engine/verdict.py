"""The verdict on a seed whose pairs have been measured."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from math import isnan

from msgspec import structs

from pjoint.engine.monitor import Monitor
from pjoint.partners.registry import Partners
from pjoint.partners.snrs import column_of, on_time_snr
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance import scores
from pjoint.state.store import Store
from pjoint.state.tasks import Task
from pjoint.values.pairs import VETO_S, Pair, Score
from pjoint.values.triggers import Outcome, StoredTrigger
from pjoint_models.model import Model


@dataclass(frozen=True, slots=True)
class Verdicts:
    rules: Rules
    models: Mapping[str, Model]
    store: Store
    monitor: Monitor
    partners: Partners
    below_model: dict[str, StoredTrigger] = field(
        default_factory=dict
    )  # each pairing's first such seed

    def judge(self, seed: StoredTrigger, *, afresh: bool = False) -> None:
        """Score a seed's pairs, and record why it does or does not alert.

        Unless `afresh`, a score stands until its evidence changes, whatever model or thresholds
        have come since.
        """
        known = self.store.pairs.of(seed.serial)
        pairings = self.rules.pairings_of(seed.trigger.stream)
        pairs = {p: known[p.partner] for p in pairings if p.partner in known}
        interval = seed.centre_s, seed.duration_s
        barred = self._barred(seed)
        if not barred and any(
            pair.score and pair.score.passes and pair.measured_for != interval
            for pair in pairs.values()
        ):
            self.store.triggers.mark(seed.serial, None)  # revised: judged when measured anew
            return
        for pairing, pair in pairs.items():
            stands = pair.score and pair.scored_for == seed.trigger.snr and not afresh
            if pair.status == "scored" and pair.measured_for == interval and not stands:
                pairs[pairing] = self._score(pairing, seed, pair)
            self.store.pairs.save(seed.serial, pairing.partner, pairs[pairing])

        outcome = barred or _outcome(pairs.values(), is_whole=len(pairs) == len(pairings))
        significant = outcome == "alert" and any(
            pair.score and pair.score.significant for pair in pairs.values()
        )
        if significant != self.store.triggers.verdict(seed.serial).significant:
            self.veto_again(seed)
        self.store.triggers.save_verdict(seed.serial, outcome, significant)

    def _score(self, pairing: Pairing, seed: StoredTrigger, pair: Pair) -> Pair:
        model, alerts = self.models.get(pairing.name), self.rules.alerts
        snr = on_time_snr(pair, column_of(model.statistic if model else None))
        if model and isnan(snr) and pair.score and pair.score.p_joint is not None:
            return pair  # an earlier model scored it, by a statistic that this one does not read
        if not model or seed.trigger.snr is None or isnan(snr):
            pair, score = self._count(pairing, seed, pair)
            return structs.replace(pair, score=score, scored_for=seed.trigger.snr)

        score = scores.by_model(model, seed.trigger.snr, snr, alerts)
        if score.below_model:
            self.below_model.setdefault(pairing.name, seed)
        if (peak := pair.peak) and not alerts.model_only:
            loud = scores.could_pass(peak.snr, self.rules.streams[pairing.seed], alerts)
            if loud and not score.significant:
                pair, counted = self._count(pairing, seed, pair)
                score = scores.despite_model(score, counted)
            elif peak.vetoed and not self.partners[pairing].shows_burst(pair):
                score = structs.replace(score, significant=False)  # the model scored an artefact
        return structs.replace(pair, score=score, scored_for=seed.trigger.snr)

    def _count(self, pairing: Pairing, seed: StoredTrigger, pair: Pair) -> tuple[Pair, Score]:
        shifted_rate_hz = self.monitor.background(pairing, seed.world).partner_rate_hz
        ranking = self.partners[pairing].rank(seed, pair, shifted_rate_hz)
        if ranking.improves_within_s:
            follow_up = Task(seed.serial, pairing.partner, shifted=False)
            self.store.tasks.widen(follow_up, ranking.improves_within_s)
        return ranking.pair, scores.by_rate(ranking, self.rules.alerts)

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
    if "scored" in statuses:
        return "below_threshold"
    if "waiting" in statuses or not is_whole:
        return "waiting"
    return "no_coverage" if statuses - {"no_partner"} == {"no_coverage"} else "no_partner"
