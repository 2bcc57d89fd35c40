"""How often a stream triggers, which every false-alarm rate is proportional to."""

from dataclasses import dataclass

import numpy as np

from pjoint.partners.interface import Triggers
from pjoint.settings.rules import Rules
from pjoint.values.events import Event
from pjoint_models.contents import YEAR_S

_NEIGHBOURS = 200  # on each side, from which a stream's rate is measured
_FEWEST_NEIGHBOURS = 30
_SCALES_S = (YEAR_S, 30 * 86400, 86400, 3600)
_STORM_SIGMA = 3


@dataclass(frozen=True, slots=True)
class StreamRates:
    rules: Rules
    triggers: Triggers

    def rate_hz(self, stream: str, around: Event) -> float:
        """A stream's stated rate, or its measured one while it is busier than stated."""
        stated_hz = self.rules.streams[stream].rate_per_year / YEAR_S
        return max(stated_hz, self.measured_hz(stream, around))

    def measured_hz(self, stream: str, around: Event) -> float:
        """A stream's long-run rate, or a shorter span's if that is clearly higher; 0 if too few.

        Each span includes the seed, so a storm of triggers counts in full only while it lasts.
        """
        excludes = self.rules.alerts.excludes
        near = self.triggers.around(stream, around, _NEIGHBOURS)
        apart_s = np.array(
            [time_s - around.centre_s for time_s, kind in near if not excludes(kind)]
        )
        rate_hz = 0.0
        for scale_s in _SCALES_S:
            if len(within := apart_s[np.abs(apart_s) <= scale_s]) > _FEWEST_NEIGHBOURS:
                span_s = max(within.max(initial=0) - within.min(initial=0), 1.0)
                local_hz = float((len(within) - 1) / span_s)
                if local_hz * (1 - _STORM_SIGMA / len(within) ** 0.5) > rate_hz:
                    rate_hz = local_hz
        return rate_hz
