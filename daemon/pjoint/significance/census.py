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
        """How many seeds its stream has in a year, and what this one weighs among them.

        The mean promise is taken over the same triggers as the rate. So a storm of unpromising
        triggers lowers the one as much as it raises the other, and costs a promising seed little.
        The seed is itself in that mean, or a rare and promising one would never raise it, and the
        weights would average more than 1.
        """
        stream = self.rules.streams[seed.trigger.stream]
        counted = self._counted(seed.trigger.stream, seed)
        seed_and_neighbours = [(seed.centre_s, *seed.traits), *counted.neighbours]
        _, classes, snrs, fars_hz, p_astros = zip(*seed_and_neighbours, strict=True)
        promises = weights.promises(stream, classes, snrs, fars_hz, p_astros)
        own = float(promises[0])
        mean = float(promises.mean()) if counted.neighbours else weights.stated_mean_promise(stream)
        per_year = max(stream.rate_per_year, counted.rate_hz * YEAR_S)
        # If none has any promise, all are alike.
        return AmongSeeds(per_year, weights.weight(own, mean) if mean else 1.0)

    def _stated_hz(self, stream: str) -> float:
        return self.rules.streams[stream].rate_per_year / YEAR_S

    def _counted(self, stream: str, around: StoredTrigger) -> _Counted:
        """The rate over the long run, or over a shorter span if the stream is clearly busier there.

        Each span includes the seed's time, so a storm counts in full only while it lasts.
        """
        # Some more than are wanted, since those of the seed's own event will be cut out.
        near = self.triggers.around(stream, around, _NEIGHBOURS + FEWEST_NEIGHBOURS)
        if len(near) < FEWEST_NEIGHBOURS:
            return _Counted(0.0, [])
        near.sort(key=lambda neighbour: neighbour[0])
        rows, apart_s = self._unrelated(near, around.centre_s)
        rate_hz, counted = 0.0, rows[:0]
        for span_s in _SPANS_S:
            within = np.abs(apart_s) <= span_s
            if (count := int(within.sum())) >= FEWEST_NEIGHBOURS:
                local_hz = (count - 1) / _live_s(apart_s[within])  # n triggers have n − 1 gaps
                error_hz = local_hz / count**0.5
                if local_hz - _STORM_SIGMA * error_hz > rate_hz:
                    rate_hz, counted = local_hz, rows[within]
        return _Counted(rate_hz, [near[row] for row in counted.tolist()])

    def _unrelated(self, near: list[Neighbour], time_s: float) -> tuple[Indices, Floats]:
        """Which of these may alert and are not of the seed's event, and how far from it they lie.

        The seed's own stretch is cut out of the time axis, and the two sides are closed up, so that
        it counts neither as triggers nor as time. But one event does not set off dozens of
        triggers: a stretch with so many holds a storm, and stays.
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
    """For how long a stream was observing, over triggers at these distances from a seed.

    Long silences are taken for outages, but not one beside the seed: that is how a storm ends.
    Bursts come in clusters too, so no more than half of the span is ever taken away.
    """
    edges_s = np.sort(np.append(apart_s, 0.0))
    gaps_s, span_s = np.diff(edges_s), float(np.ptp(edges_s))
    is_beside_seed = (edges_s[1:] == 0) | (edges_s[:-1] == 0)
    outages_s = gaps_s[(gaps_s > _OUTAGE * gaps_s.mean()) & ~is_beside_seed]
    return max(span_s - float(outages_s.sum()), span_s / 2, 1.0)
