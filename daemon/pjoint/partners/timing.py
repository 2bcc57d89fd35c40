"""Whether two triggers coincide in time, and how closely."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf, remainder
from typing import NamedTuple

from pjoint.settings.rules import Pairing
from pjoint.values.triggers import StoredTrigger

_ROUNDINGS_S = (1.0, 0.1)
_TICK_S = 0.01  # the finest to which missions' times are trusted


class Interval(NamedTuple):
    centre_s: float
    duration_s: float


@dataclass(frozen=True, slots=True)
class CoincidenceWindow:
    """How long after the seed's interval the partner's may come."""

    earliest_s: float
    latest_s: float

    @classmethod
    def of(cls, pairing: Pairing) -> "CoincidenceWindow":
        return cls(*(pairing.window_s or (-pairing.padding_s, pairing.padding_s)))

    @property
    def reach_s(self) -> float:
        return max(-self.earliest_s, self.latest_s)

    def offsets_s(self, durations_s: float) -> tuple[float, float]:
        """The least and the most between the centres of two intervals that last this in all."""
        return self.earliest_s - durations_s / 2, self.latest_s + durations_s / 2

    def width_s(self, durations_s: float) -> float:
        return self.latest_s - self.earliest_s + durations_s

    def closest_s(self, seed: Sequence[Interval], partner: Sequence[Interval]) -> float | None:
        """The least offset at which any two of their intervals coincide, if any do."""
        offsets = self._offsets(seed, partner)
        return min((abs(at) for at, least, most in offsets if least <= at <= most), default=None)

    def within_s(
        self, seed: Sequence[Interval], partner: Sequence[Interval], offset_s: float = inf
    ) -> float:
        """For how long, as the partner slides past the seed, they coincide at least this closely.

        Each interval that a trigger has had is another chance, and so adds to this.
        """
        spans_s = sorted(
            (max(least, -offset_s) - at, min(most, offset_s) - at)
            for at, least, most in self._offsets(seed, partner)
        )
        total_s, reached_s = 0.0, -inf
        for start_s, stop_s in spans_s:
            if start_s < stop_s > reached_s:
                total_s, reached_s = total_s + stop_s - max(start_s, reached_s), stop_s
        return total_s

    def _offsets(
        self, seed: Sequence[Interval], partner: Sequence[Interval]
    ) -> Iterable[tuple[float, float, float]]:
        for a, b in product(seed, partner):
            yield b.centre_s - a.centre_s, *self.offsets_s(a.duration_s + b.duration_s)


def tick_s(seed: StoredTrigger, partner: StoredTrigger) -> float:
    """The step of their offset. Times that are both rounded are often equal by chance."""
    times_s = seed.trigger.time_s, partner.trigger.time_s
    for step_s in _ROUNDINGS_S:
        if all(abs(remainder(time_s, step_s)) < 1e-6 for time_s in times_s):
            return step_s
    return _TICK_S
