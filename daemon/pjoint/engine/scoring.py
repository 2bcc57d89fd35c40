"""Gives one pair its score, by its chance, by its pairing's model, or by both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isnan

from msgspec import structs

from pjoint.settings.rules import Pairing, Rules
from pjoint.significance import scores
from pjoint.significance.census import Census
from pjoint.significance.registry import Rankers
from pjoint.statistics.registry import column_of
from pjoint.values.findings import NARROW_SCAN
from pjoint.values.pairs import Pair, Score
from pjoint.values.triggers import StoredTrigger
from pjoint_models.model import Model


@dataclass(frozen=True, slots=True)
class Scorer:
    rules: Rules
    models: Mapping[str, Model]
    rankers: Rankers
    census: Census
    # Each pairing's first seed that was fainter than any that its model knows.
    below_model: dict[str, StoredTrigger] = field(default_factory=dict)

    def scored(self, pairing: Pairing, seed: StoredTrigger, pair: Pair) -> Pair:
        """It has no score if its background must be counted first."""
        score = self._by_model(pairing, seed, pair)
        if score is None or self._could_pass_by_chance(pair):
            chances = self.rankers[pairing].chances(seed, pair)
            if not chances:
                return structs.replace(pair, score=None)
            stream, alerts = self.census.around(seed), self.rules.alerts
            pair, counted = scores.best_of(
                [(chance.pair, scores.by_chance(chance, stream, alerts)) for chance in chances]
            )
            score = scores.by_either(score, counted) if score else counted
        if scores.is_doubtful(pair):
            score = structs.replace(score, significant=False)
        return structs.replace(pair, score=score, scored_for=seed.traits)

    def _by_model(self, pairing: Pairing, seed: StoredTrigger, pair: Pair) -> Score | None:
        """None without a model, or without the two SNRs that it reads."""
        if (model := self.models.get(pairing.name)) is None or seed.trigger.snr is None:
            return None
        if any(name in NARROW_SCAN for name in pair.barred_scans):
            return None
        if isnan(snr := pair.snr(column_of(model.statistic))):
            # An earlier model may have scored it by a statistic that this one does not read.
            return pair.score if pair.score and pair.score.p_joint is not None else None
        score = scores.by_model(model, seed.trigger.snr, snr, self.rules.alerts)
        if score.below_model:
            self.below_model.setdefault(pairing.name, seed)
        return score

    def _could_pass_by_chance(self, pair: Pair) -> bool:
        snrs = [pair.findings[name].snr for name in pair.excerpts if name in pair.findings]
        return (
            not self.rules.alerts.model_only and max(snrs, default=0) >= scores.LEAST_SNR_TO_COUNT
        )
