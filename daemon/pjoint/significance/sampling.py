"""Counts how often a seed's own search, repeated at other times, is as loud.

The tail is counted and never fitted, because real noise has one far heavier than a Gaussian's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from pjoint.partners import lookup
from pjoint.rates.rings import SAMPLING_REACH_S, Rates
from pjoint.statistics.interface import Statistic
from pjoint.statistics.plan import Plan
from pjoint.values.arrays import Floats
from pjoint.values.counts import UNCOUNTABLE, Count
from pjoint.values.shifts import FIRST_SHIFT_S
from pjoint.values.steps import Steps
from pjoint.values.triggers import World

ENOUGH_MINUTES = 20  # a chance from this many separate loud minutes is good to 1/√20, about a fifth
AS_COVERED = 0.9  # a sample with a smaller share of the seed's live boxcars had fewer trials

_MINUTE_S = 60.0  # assumed: loud samples in one such stretch have one cause
_PIECE_S = 1500.0  # of rates that are searched in one step, which takes well under a second
_MOST_TIMES_KEPT = 5000  # of loud samples, which are stored with the pair

# Which width the background has is judged at these distances from the seed: 250 s to 33 hours.
# Each probe stands for a time in proportion to its distance, and weighs as much. Otherwise the
# minutes of photons around a seed would outvote whole days of coarser bins that end before it.
_PROBES_S = FIRST_SHIFT_S * 1.14 ** np.arange(48)
_USUAL_SHARE = 0.75  # a width will do if it has this share of the weight that the commonest has


class Samples(NamedTuple):
    times_s: Floats
    snr: Floats
    covered: Floats


@dataclass(frozen=True)
class Sampler:
    """One statistic of one plan, measured side by side through bins of one width."""

    rates: Rates
    world: World
    plan: Plan
    column: str
    width_s: float

    @classmethod
    def around(
        cls, rates: Rates, world: World, plan: Plan, column: str, time_s: float, width_s: float
    ) -> "Sampler":
        """In the bins that the background has, which need not be those of the seed's finding.

        GBM's finest bins exist only near its triggers. The seed is then measured again in the
        finest that are usual, so that like is compared with like.
        """
        if not rates.source.splice_widths:
            return cls(rates, world, plan, column, width_s)
        probes_s = [*(time_s - _PROBES_S), *(time_s + _PROBES_S)]
        held = {
            each_s: sum(
                abs(at_s - time_s) * rates.detectors_in(world, each_s, at_s, at_s + 10)
                for at_s in probes_s
            )
            for each_s in rates.widths_s
        }
        if not any(held.values()):  # no background, so no reason to leave the seed's own bins
            return cls(rates, world, plan, column, width_s)
        usual_s = min(
            each_s for each_s in held if held[each_s] >= _USUAL_SHARE * max(held.values())
        )
        samplers = [cls(rates, world, plan, column, each_s) for each_s in held if each_s >= usual_s]
        for sampler in samplers:
            if not np.isnan(sampler._at(np.array([time_s])).snr[0]):
                return sampler
        return samplers[0]

    def count(self, time_s: float, *, in_full: bool = False) -> Steps[Count]:
        """Sample outward from a time, until enough are as loud or the rates end.

        No threshold has a say in that, so none can change a chance.

        With `in_full`, every loud sample near that time counts against it, and not only as many
        as the background's own loud features span.
        """
        if self.column not in self._statistics:  # the settings have changed
            return UNCOUNTABLE
        own = self._at(np.array([time_s]))
        if np.isnan(own.snr[0]):
            return UNCOUNTABLE
        step_s = self._statistic.step_s
        comparison = _Comparison(time_s, float(own.snr[0]), float(own.covered[0]), step_s)
        for numbers in self._outward(time_s, comparison.apart_s):
            for number in numbers:
                yield
                comparison.add(self._piece(number))
            if comparison.has_enough:
                return comparison.count(enough=True, in_full=in_full)
        return comparison.count(enough=False, in_full=in_full)

    @cached_property
    def _statistics(self) -> dict[str, Statistic]:
        found = lookup.statistics_for(self.plan, self.rates.source, self.width_s)
        return {statistic.COLUMN: statistic for statistic in found}

    @property
    def _statistic(self) -> Statistic:
        return self._statistics[self.column]

    @property
    def _samples_a_piece(self) -> int:
        return max(1, round(_PIECE_S / self._statistic.step_s))

    def _outward(self, time_s: float, apart_s: float) -> Iterator[list[int]]:
        """The numbers of the pieces near a time, and then of one more on each side at a time.

        Pieces lie on a grid of absolute time, so that seeds with the same search share them.
        """
        piece_s = self._samples_a_piece * self._statistic.step_s
        first, last = floor((time_s - apart_s) / piece_s), floor((time_s + apart_s) / piece_s)
        yield list(range(first, last + 1))
        for out in range(1, ceil(SAMPLING_REACH_S / piece_s) + 1):
            yield [first - out, last + out]

    def _piece(self, number: int) -> Samples:
        # The statistic holds all that its values depend on, so no other search can share this key.
        key = self.world, self._statistic, number
        samples: Samples | None = self.rates.derived.get(key)
        if samples is None:
            size = self._samples_a_piece
            times_s = (number * size + np.arange(size, dtype=np.float64)) * self._statistic.step_s
            samples = self._at(times_s)
            span_s = lookup.span_s([self._statistic], self.width_s, times_s)
            self.rates.derived.keep(key, samples, *span_s)
        return samples

    def _at(self, times_s: Floats) -> Samples:
        every_statistic = list(self._statistics.values())
        found = None
        if not lookup.are_too_fine(every_statistic, self.rates.source, self.width_s):
            found = lookup.look_up(self.rates, self.world, self.width_s, times_s, [self._statistic])
        if found is None:
            return Samples(times_s[:1], np.array([np.nan]), np.zeros(1))
        readings = self._statistic.measure(found.window, times_s)
        return Samples(times_s, readings.snr, np.broadcast_to(readings.covered, len(times_s)))


@dataclass(slots=True)
class _Comparison:
    """A count in the making. It keeps little, since many may be paused at once."""

    time_s: float
    snr: float
    covered: float
    step_s: float
    samples: int = 0
    as_loud_near: int = 1  # too near to be compared, and so the seed's own excess; with the seed
    loud_s: Floats = field(default_factory=lambda: np.empty(0))
    top_s: Floats = field(default_factory=lambda: np.empty(0))  # the loudest, however loud
    top_snrs: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def apart_s(self) -> float:
        """Nearer samples may show the seed's own burst. As for the paper's shift."""
        return max(FIRST_SHIFT_S, 2 * self.step_s)

    @property
    def has_enough(self) -> bool:
        return self._minutes(self.loud_s) >= ENOUGH_MINUTES

    def add(self, piece: Samples) -> None:
        distance_s, is_loud = np.abs(piece.times_s - self.time_s), piece.snr >= self.snr
        is_near = (distance_s >= self.step_s) & (distance_s < self.apart_s)
        self.as_loud_near += int(np.count_nonzero(is_loud & is_near))

        is_comparable = (piece.covered >= AS_COVERED * self.covered) & ~np.isnan(piece.snr)
        is_sample = is_comparable & (distance_s >= self.apart_s) & (distance_s <= SAMPLING_REACH_S)
        self.samples += int(np.count_nonzero(is_sample))
        self.loud_s = np.append(self.loud_s, piece.times_s[is_sample & is_loud])

        is_contender = is_sample
        if len(self.top_snrs) == ENOUGH_MINUTES:
            is_contender = is_sample & (piece.snr > self.top_snrs[-1])
        times_s = np.append(self.top_s, piece.times_s[is_contender])
        snrs = np.append(self.top_snrs, piece.snr[is_contender])
        loudest = np.argsort(-snrs, kind="stable")[:ENOUGH_MINUTES]
        self.top_s, self.top_snrs = times_s[loudest], snrs[loudest]

    def count(self, *, enough: bool, in_full: bool) -> Count:
        # With many loud times, to veto a burst among them would change little.
        may_veto = not self.has_enough and len(self.loud_s) <= _MOST_TIMES_KEPT
        loud_at_s = (np.sort(self.loud_s) - self.time_s).round(1).tolist()
        return Count(
            reached=len(self.loud_s),
            samples=self.samples,
            snr=self.snr,
            own_samples=self.as_loud_near
            if in_full
            else min(self.as_loud_near, self._usual_length),
            enough=enough,
            step_s=round(self.step_s, 6),
            loud_at_s=tuple(loud_at_s) if may_veto else (),
        )

    @property
    def _usual_length(self) -> int:
        """How many samples one of the background's own loudest features spans.

        The loudest are the top 20, but no more than the top 1%: below that, noise has no features.
        """
        top_s = self.top_s[: self.samples // 100]
        return round(len(top_s) / self._minutes(top_s)) if len(top_s) else 1

    def _minutes(self, times_s: Floats) -> int:
        return len(np.unique(times_s // max(_MINUTE_S, 2 * self.step_s)))
