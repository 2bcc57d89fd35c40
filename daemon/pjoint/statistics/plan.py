"""Which boxcars are tried for a seed: its own interval, and those of its pairing's scan."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from pjoint.settings.rules import Pairing
from pjoint.statistics.coherent.aim import Aim
from pjoint.values.triggers import StoredTrigger

SHORTEST_S = 0.064  # shorter boxcars hold too few counts, and light takes 46 ms to cross an orbit
LONGEST_S = 32.768  # a longer seed is swept with this one, as the background drifts
_STEPS_A_BOXCAR = 4  # a flat pulse is then at most an eighth out of step, and loses as much SNR
# For a seed of unknown length. The paper's statistic needs nine times as much on each side.
_LONGEST_ASSUMED_S = 60.0


class Sweep(NamedTuple):
    """Boxcars of one length, centred between two offsets from the seed's centre."""

    duration_s: float
    earliest_s: float
    latest_s: float


@dataclass(frozen=True, slots=True)
class Plan:
    sweeps: tuple[Sweep, ...]
    duration_s: float  # for which the seed's event is taken to last
    wide: "Plan | None" = None  # the pairing's wide scan
    aim: Aim | None = None  # where the seed lies for the detectors, if the attitude is known

    @staticmethod
    def of(seed: StoredTrigger, pairing: Pairing) -> "Plan":
        time_s = round(seed.trigger.time_s - seed.centre_s, 4)
        return Plan.lasting(seed.duration_s, pairing, time_s, bool(seed.trigger.duration_s))

    @staticmethod
    @lru_cache(maxsize=256)
    def lasting(
        duration_s: float, pairing: Pairing, time_s: float = 0.0, is_given: bool = True
    ) -> "Plan":
        """For a seed of this duration, whose time lies `time_s` from its centre.

        A long duration that the seed has not given is only its stream's bound on where the event
        may be. A scan then takes its place.
        """
        wide = None
        if pairing.wide_scan_s:
            lengths_s = pairing.wide_scan_durations_s
            wide = Plan(_scan(time_s, pairing.wide_scan_s, lengths_s), duration_s)
        spare_s = max(duration_s - LONGEST_S, 0) / 2
        own = Sweep(min(duration_s, LONGEST_S), -spare_s, spare_s)
        if not pairing.scan_s:
            return Plan((own,), duration_s, wide)
        scan = _scan(time_s, pairing.scan_s, pairing.scan_durations_s)
        if spare_s and not is_given:
            likely_s = (each for each in pairing.scan_durations_s if each <= _LONGEST_ASSUMED_S)
            return Plan(scan, max(likely_s, default=_LONGEST_ASSUMED_S), wide)
        return Plan((own, *scan), duration_s, wide)

    @property
    def extent_s(self) -> float:
        """How long a stretch the boxcars cover."""
        first_s = min(sweep.earliest_s - sweep.duration_s / 2 for sweep in self.sweeps)
        last_s = max(sweep.latest_s + sweep.duration_s / 2 for sweep in self.sweeps)
        return round(last_s - first_s, 9)

    @property
    def centres_s(self) -> tuple[float, float]:
        """The first and the last offset at which a burst is looked for: in its scan or its seed."""
        ends_s = [end_s for sweep in self.sweeps for end_s in (sweep.earliest_s, sweep.latest_s)]
        half_s = self.duration_s / 2
        return min(-half_s, *ends_s), max(half_s, *ends_s)

    def boxcars(self, width_s: float) -> "Boxcars":
        return _boxcars(self.sweeps, width_s)


def _scan(
    time_s: float, span_s: tuple[float, float], lengths_s: tuple[float, ...]
) -> tuple[Sweep, ...]:
    earliest_s, latest_s = span_s
    return tuple(Sweep(length_s, time_s + earliest_s, time_s + latest_s) for length_s in lengths_s)


@dataclass(frozen=True, slots=True)
class Boxcars:
    """A plan in bins of one width: each length, and by how many bins it is moved off centre."""

    width_s: float
    moves: tuple[tuple[int, tuple[int, ...]], ...]

    @property
    def span_s(self) -> tuple[float, float]:
        """The stretch that they cover, from the seed's centre."""
        first = min(moves[0] - bins / 2 for bins, moves in self.moves)
        last = max(moves[-1] + bins / 2 for bins, moves in self.moves)
        return first * self.width_s, last * self.width_s

    @property
    def step_s(self) -> float:
        """How far apart two searches must be for no boxcar to be in both, or to overlap itself."""
        first = min(moves[0] for _, moves in self.moves)
        last = max(moves[-1] for _, moves in self.moves)
        return max(last - first + 1, self.moves[-1][0]) * self.width_s


@lru_cache(maxsize=256)
def _boxcars(sweeps: tuple[Sweep, ...], width_s: float) -> Boxcars:
    slack = max(1, round(SHORTEST_S / width_s))  # for the travel time of light, and for rounding
    moves: dict[int, set[int]] = {}
    for duration_s, earliest_s, latest_s in sweeps:
        bins = max(1, round(max(duration_s, SHORTEST_S) / width_s))
        stride = max(1, bins // _STEPS_A_BOXCAR)
        first, last = round(earliest_s / width_s) - slack, round(latest_s / width_s) + slack
        moves.setdefault(bins, set()).update(_moves(first, last, stride))
    return Boxcars(width_s, tuple((bins, tuple(sorted(moves[bins]))) for bins in sorted(moves)))


def _moves(first: int, last: int, stride: int) -> list[int]:
    """Strides outward from the middle, and each end that those leave half a stride away."""
    middle = (first + last) // 2
    earliest = middle - (middle - first) // stride * stride
    moves = list(range(earliest, last + 1, stride))
    ends = (first, moves[0]), (last, moves[-1])
    return moves + [end for end, nearest in ends if 2 * abs(end - nearest) >= stride]
