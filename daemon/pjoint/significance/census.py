"""How many triggers a stream sends, and how promising they are, around one seed's time.

The settings say what to expect. Once there are enough triggers, they are counted too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pjoint.partners.interface import TriggerHistory
from pjoint.settings.rules import Rules
from pjoint.significance import weights
from pjoint.values.arrays import Floats, Indices
from pjoint.values.triggers import Neighbour, StoredTrigger
from pjoint_models.contents import YEAR_S

OWN_S = 120.0  # assumed: triggers this near a seed may be of its own event, and are not counted
FEWEST_NEIGHBOURS = 30  # which give a rate to 18%; with fewer, only the settings speak for a stream

_NEIGHBOURS = 200  # on each side; together they give a rate to 5%
_SPANS_S = (YEAR_S, 30 * 86400, 86400, 3600)  # to each side: the long run, and then ever less
_STORM_SIGMA = 3  # by which a shorter span must be busier to be believed
_OUTAGE = 8  # a silence of so many mean gaps; a steady stream has one in e⁸ = 3,000 gaps


class AmongSeeds(NamedTuple):
    """A seed among the others of its stream."""

    seeds_per_year: float
    weight: float


class _Counted(NamedTuple):
    rate_hz: float  # 0 if there are too few
    neighbours: list[Neighbour]  # from which that was counted


@dataclass(frozen=True, slots=True)
class Census:
    rules: Rules
    triggers: TriggerHistory

    def rate_hz(self, stream: str, around: StoredTrigger) -> float:
        """The higher of the stated and the counted rate, since too low a one would flatter."""
        return max(self._stated_hz(stream), self._counted(stream, around).rate_hz)

    def around(self, seed: StoredTrigger) -> AmongSeeds:
        """The mean promise is taken over the same triggers as the rate.

        So a storm of unpromising triggers lowers the one as much as it raises the other, and costs
        a promising seed little. Once that mean is counted, the seed is in it, and so weights
        cannot average more than 1.
        """
        stream = self.rules.streams[seed.trigger.stream]
        counted = self._counted(seed.trigger.stream, seed)
        _, *traits = zip((seed.centre_s, *seed.traits), *counted.neighbours, strict=True)
        promises = weights.promises(stream, *traits)
        mean = float(promises.mean()) if counted.neighbours else weights.stated_mean_promise(stream)
        per_year = max(stream.rate_per_year, counted.rate_hz * YEAR_S)
        return AmongSeeds(per_year, weights.weight(float(promises[0]), mean) if mean else 1.0)

    def _stated_hz(self, stream: str) -> float:
        return self.rules.streams[stream].rate_per_year / YEAR_S

    def _counted(self, stream: str, around: StoredTrigger) -> _Counted:
        """Over the long run, or over a shorter span if the stream is clearly busier there.

        Each span includes the seed's time, so a storm counts in full only while it lasts.
        """
        near = self.triggers.around(stream, around, _NEIGHBOURS + FEWEST_NEIGHBOURS)
        if len(near) < FEWEST_NEIGHBOURS:
            return _Counted(0.0, [])
        near.sort(key=lambda neighbour: neighbour[0])
        rows, apart_s = self._unrelated(near, around.centre_s)
        rate_hz, counted = 0.0, rows[:0]
        for span_s in _SPANS_S:
            within = np.abs(apart_s) <= span_s
            if (count := int(within.sum())) >= FEWEST_NEIGHBOURS:
                local_hz = (count - 1) / _live_s(apart_s[within])
                if local_hz * (1 - _STORM_SIGMA / count**0.5) > rate_hz:
                    rate_hz, counted = local_hz, rows[within]
        return _Counted(rate_hz, [near[row] for row in counted.tolist()])

    def _unrelated(self, near: list[Neighbour], time_s: float) -> tuple[Indices, Floats]:
        """Which of these may alert and are not of the seed's event, and how far from it they lie.

        The seed's own stretch is cut out of the time axis, unless it holds a storm in itself.
        """
        times_s, classes, *_ = zip(*near, strict=True)
        apart_s = np.array(times_s) - time_s
        is_storm = np.count_nonzero(np.abs(apart_s) <= OWN_S) > FEWEST_NEIGHBOURS
        cut_s = 0.0 if is_storm else OWN_S
        before = np.flatnonzero(apart_s < -cut_s)[-_NEIGHBOURS:]
        after = np.flatnonzero(apart_s >= cut_s)[:_NEIGHBOURS]
        rows = np.append(before, after)
        if excluded := set(filter(self.rules.alerts.excludes, set(classes))):
            rows = rows[[classes[row] not in excluded for row in rows.tolist()]]
        return rows, apart_s[rows] - np.sign(apart_s[rows]) * cut_s


def _live_s(apart_s: Floats) -> float:
    """For how long a stream was observing, between the first and last of these times.

    Long silences are taken for outages, but not one beside the seed: that is how a storm ends.
    Bursts come in clusters too, so no more than half of the span is ever taken away.
    """
    edges_s = np.sort(np.append(apart_s, 0.0))
    gaps_s, span_s = np.diff(edges_s), float(np.ptp(edges_s))
    is_beside_seed = (edges_s[1:] == 0) | (edges_s[:-1] == 0)
    outages_s = gaps_s[(gaps_s > _OUTAGE * gaps_s.mean()) & ~is_beside_seed]
    return max(span_s - float(outages_s.sum()), span_s / 2, 1.0)
