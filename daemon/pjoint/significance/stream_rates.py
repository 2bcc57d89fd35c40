"""How often a stream triggers, which every false-alarm rate is proportional to."""

from dataclasses import dataclass
from math import inf

import numpy as np

from pjoint.partners.interface import TriggerHistory
from pjoint.settings.rules import Rules
from pjoint.values.arrays import Floats
from pjoint.values.triggers import StoredTrigger
from pjoint_models.contents import YEAR_S

OWN_S = 120.0  # triggers this near a seed may be of its own event, and so are no background
FEWEST_NEIGHBOURS = 30  # with fewer, only the settings speak for a stream

_NEIGHBOURS = 200  # on each side, from which a stream's rate is measured
_SCALES_S = (YEAR_S, 30 * 86400, 86400, 3600)
_STORM_SIGMA = 3
_OUTAGE = 8  # a silence of this many mean gaps; a steady stream has one in 3,000 gaps


@dataclass(frozen=True, slots=True)
class StreamRates:
    rules: Rules
    triggers: TriggerHistory

    def stated_hz(self, stream: str) -> float:
        return self.rules.streams[stream].rate_per_year / YEAR_S

    def rate_hz(self, stream: str, around: StoredTrigger) -> float:
        """A stream's stated rate, or its measured one while it is busier than stated."""
        return max(self.stated_hz(stream), self.measured_hz(stream, around))

    def measured_hz(self, stream: str, around: StoredTrigger) -> float:
        """A stream's long-run rate, or a shorter span's if that is clearly higher; 0 if too few.

        Each span includes the seed, so a storm of triggers counts in full only while it lasts.
        """
        return _counted_hz(self._background_s(stream, around))

    def is_silent(self, stream: str, seed: StoredTrigger) -> bool:
        """Whether a stream was out at a seed's time, going by how long it sent nothing.

        A wrong yes would flatter an alert. So the lower of its stated and measured rates is taken,
        and only the time counts in which seeds came, as at other times nobody may have listened.
        """
        near_s = [time_s - seed.centre_s for time_s, _ in self.triggers.around(stream, seed, 1)]
        first_s, _ = self.triggers.span_s(seed.trigger.stream, seed.world) or (0.0, 0.0)
        since_s = min((at_s for at_s in near_s if at_s < 0), default=first_s - seed.centre_s)
        until_s, stated_hz = max([0.0, *near_s]), self.stated_hz(stream)
        if (until_s - since_s) * stated_hz <= _OUTAGE:
            return False
        seeds_s = self._background_s(seed.trigger.stream, seed)
        if not (seeds_hz := _counted_hz(seeds_s)):
            return False  # too few seeds to know for how long anyone listened
        gaps_s = np.diff(np.sort(np.append(seeds_s, 0.0)).clip(since_s, until_s))
        heard_s = until_s - since_s - float(gaps_s[gaps_s * seeds_hz > _OUTAGE].sum())
        return heard_s * min(stated_hz, self.measured_hz(stream, seed) or inf) > _OUTAGE

    def _background_s(self, stream: str, around: StoredTrigger) -> Floats:
        """Times from the seed's, with its own stretch cut out unless that is a storm in itself."""
        excludes = self.rules.alerts.excludes
        near = self.triggers.around(stream, around, _NEIGHBOURS + FEWEST_NEIGHBOURS)
        near.sort(key=lambda row: row[0])
        times_s = np.array([time_s for time_s, _ in near]) - around.centre_s
        counts = np.array([not excludes(kind) for _, kind in near], bool)
        cut_s = OWN_S if np.count_nonzero(np.abs(times_s) <= OWN_S) <= FEWEST_NEIGHBOURS else 0.0
        before = np.flatnonzero(times_s < -cut_s)[-_NEIGHBOURS:]
        after = np.flatnonzero(times_s >= cut_s)[:_NEIGHBOURS]
        return np.append(
            times_s[before[counts[before]]] + cut_s, times_s[after[counts[after]]] - cut_s
        )


def _counted_hz(apart_s: Floats) -> float:
    rate_hz = 0.0
    for scale_s in _SCALES_S:
        if len(within := apart_s[np.abs(apart_s) <= scale_s]) >= FEWEST_NEIGHBOURS:
            local_hz = (len(within) - 1) / _live_s(within)
            if local_hz * (1 - _STORM_SIGMA / len(within) ** 0.5) > rate_hz:
                rate_hz = local_hz
    return rate_hz


def _live_s(apart_s: Floats) -> float:
    """The span of these times and the seed's, less its outages. At most half is taken for such."""
    edges_s = np.sort(np.append(apart_s, 0.0))
    gaps_s, span_s = np.diff(edges_s), float(np.ptp(edges_s))
    is_beside_seed = (edges_s[1:] == 0) | (edges_s[:-1] == 0)
    outages_s = gaps_s[(gaps_s > _OUTAGE * gaps_s.mean()) & ~is_beside_seed]
    return max(span_s - float(outages_s.sum()), span_s / 2, 1.0)
