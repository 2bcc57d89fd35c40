"""The false-alarm rate of an alert, allowing for every way in which its seed could have alerted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf

from pjoint.settings.rules import Rules
from pjoint.significance.registry import Rankers
from pjoint.values.pairs import Evidence
from pjoint.values.rounding import HIGHEST_P_JOINT, up
from pjoint.values.triggers import StoredTrigger
from pjoint_models.contents import YEAR_S
from pjoint_models.model import Model


@dataclass(frozen=True, slots=True)
class Trials:
    rules: Rules
    models: Mapping[str, Model]
    rankers: Rankers

    def event_far_hz(self, seed: StoredTrigger, evidence: list[Evidence], far_hz: float) -> float:
        """Each way adds the rate at which it gives false alerts that claim `far_hz` or less.

        That is `far_hz` itself, unless it has fewer false alerts in all.
        """
        total_hz = sum(way_hz for each in evidence for way_hz in self._ways_hz(seed, each, far_hz))
        return far_hz if total_hz <= far_hz else up(total_hz, 4)

    def _ways_hz(self, seed: StoredTrigger, evidence: Evidence, far_hz: float) -> Iterator[float]:
        """A pair can pass by its counted rate, by its model, or by either."""
        (partner, pair, score), alerts = evidence, self.rules.alerts
        if (pairing := self.rules.pairing(seed.trigger.stream, partner)) is None:
            return
        most_hz = min(far_hz, alerts.far_per_year / YEAR_S)
        if not (counted_hz := self.rankers[pairing].accidents_hz(seed, pair, most_hz)):
            return
        model = self.models.get(pairing.name)
        is_modelled = score.p_joint is not None if pair.score else seed.trigger.snr is not None
        if model is None or not is_modelled:
            yield counted_hz
            return
        passed = score.passes and not score.turned_down
        if passed or far_hz >= (model.far(HIGHEST_P_JOINT) or (0.0, False))[0]:
            yield min(far_hz, (model.far(alerts.p_joint) or (inf, False))[0])
        if pair.search_snr is not None and not alerts.model_only:
            yield counted_hz
