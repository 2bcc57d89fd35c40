"""The false-alarm rate of an alert, allowing for every way in which its seed could have alerted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import inf

from pjoint.partners.registry import Partners
from pjoint.settings.rules import Pairing, Rules
from pjoint.values.events import Event
from pjoint.values.pairs import Pair
from pjoint.values.rounding import HIGHEST_P_JOINT, up
from pjoint_models.contents import YEAR_S
from pjoint_models.model import Model


@dataclass(frozen=True, slots=True)
class Trials:
    rules: Rules
    models: Mapping[str, Model]
    partners: Partners

    def event_far_hz(self, seed: Event, pairs: Mapping[str, Pair], far_hz: float) -> float:
        """Each way adds the rate at which it gives false alerts that claim `far_hz` or less.

        That is `far_hz` itself, unless it has fewer false alerts in all.
        """
        total_hz = sum(
            min(far_hz, most_hz)
            for pairing in self.rules.pairings_of(seed.trigger.stream)
            if (pair := pairs.get(pairing.partner))
            for most_hz in self._ways(pairing, seed, pair, far_hz)
        )
        return far_hz if total_hz <= far_hz else up(total_hz, 4)

    def _ways(self, pairing: Pairing, seed: Event, pair: Pair, far_hz: float) -> Iterator[float]:
        """The rate of all false alerts, for each way in which this pair could claim `far_hz`."""
        if not (accidents_hz := self.partners[pairing].accidents_hz(seed, pair)):
            return
        alerts, model = self.rules.alerts, self.models.get(pairing.name)
        counted_hz = min(accidents_hz, alerts.far_per_year / YEAR_S)
        is_modelled = pair.score.p_joint is not None if pair.score else seed.trigger.snr is not None
        if model is None or not is_modelled:
            yield counted_hz
            return
        lowest_hz, _ = model.far(HIGHEST_P_JOINT) or (0.0, False)
        if far_hz >= lowest_hz or (pair.score and pair.score.passes and not pair.score.turned_down):
            yield (model.far(alerts.p_joint) or (inf, False))[0]
        if pair.peak and not alerts.model_only:
            yield counted_hz
