"""How often the same search, at other times, is as loud as a seed's. Counted, never fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from msgspec import structs

from pjoint.partners.rates.lookup import look_up
from pjoint.rates.rings import SAMPLING_REACH_S, Rates
from pjoint.statistics.plan import Plan
from pjoint.values.arrays import Floats, Mask
from pjoint.values.pairs import FIRST_SHIFT_S, Chance
from pjoint.values.triggers import World

ENOUGH_CLUMPS = 20  # a chance from this many is good to about a fifth
AS_COVERED = 0.9  # a sample with fewer live boxcars and detectors than the seed's had fewer trials

_CLUMP_S = 60.0  # loud samples in one such stretch count as one clump
_PIECE_S = 1500.0
_MOST_PIECES_KEPT = 1000
_MOST_TIMES_KEPT = 5000
_USUAL_SHARE = 0.75  # of the rates of the fullest width, at the probes
_PROBES_S = FIRST_SHIFT_S * 1.3 ** np.arange(24)


class Samples(NamedTuple):
    times_s: Floats
    snr: Floats
    covered: Floats


@dataclass(frozen=True, slots=True)
class Sampler:
    """The search of one plan, repeated side by side through bins of one width."""

    rates: Rates
    world: World
    plan: Plan
    width_s: float

    @classmethod
    def around(
        cls, rates: Rates, world: World, plan: Plan, time_s: float, width_s: float
    ) -> "Sampler":
        """Where fine bins exist only near triggers, like is compared with like in coarser ones."""
        if not rates.source.splice_widths:
            return cls(rates, world, plan, width_s)
        probes_s = [*(time_s - _PROBES_S), *(time_s + _PROBES_S)]
        held = {
            width_s: sum(rates.detectors_in(world, width_s, at_s, at_s + 10) for at_s in probes_s)
            for width_s in rates.widths_s
        }
        usual_s = next(w for w in held if held[w] >= _USUAL_SHARE * max(held.values()))
        coarser = [cls(rates, world, plan, w) for w in rates.widths_s if w >= usual_s]
        return next(
            (b for b in coarser if not np.isnan(b._at(np.array([time_s])).snr[0])), coarser[0]
        )

    @property
    def step_s(self) -> float:
        return self.plan.boxcars(self.width_s).step_s

    def chance(self, time_s: float, wanted: int, *, in_full: bool = False) -> Chance:
        """Sample outward from a time, until enough reach its SNR or `wanted` are in.

        With `in_full`, every sample near it that is as loud counts against it: its exact rank.
        """
        own = self._at(np.array([time_s]))
        if np.isnan(snr := own.snr[0]):
            return Chance(0, 0)
        step_s, apart_s = self.step_s, max(FIRST_SHIFT_S, 2 * self.step_s)
        times_s, snrs, loud_s = [np.empty(0)], [np.empty(0)], np.empty(0)
        samples, as_loud_near = 0, 1
        for pieces in self._outward(time_s):
            for piece in pieces:
                distance_s = np.abs(piece.times_s - time_s)
                usable = (piece.covered >= AS_COVERED * own.covered[0]) & ~np.isnan(piece.snr)
                far = usable & (distance_s >= apart_s) & (distance_s <= SAMPLING_REACH_S)
                loud = piece.snr >= snr
                as_loud_near += _count(loud & (distance_s >= step_s) & (distance_s < apart_s))
                times_s.append(piece.times_s[far])
                snrs.append(piece.snr[far])
                loud_s = np.append(loud_s, piece.times_s[far & loud])
                samples += len(snrs[-1])
            if enough := samples >= wanted * as_loud_near or self._clumps(loud_s) >= ENOUGH_CLUMPS:
                break
        few = self._clumps(loud_s) < ENOUGH_CLUMPS and len(loud_s) <= _MOST_TIMES_KEPT
        clump = as_loud_near if in_full else self._clump_size(np.hstack(times_s), np.hstack(snrs))
        return Chance(
            reached=len(loud_s),
            samples=samples,
            snr=float(snr),
            weight=min(as_loud_near, clump),
            enough=enough,
            step_s=round(step_s, 6),
            loud_at_s=tuple((np.sort(loud_s) - time_s).round(1).tolist()) if few else (),
        )

    def _outward(self, time_s: float) -> Iterator[list[Samples]]:
        """Pieces on a grid of absolute time, so that seeds share them."""
        size = max(1, round(_PIECE_S / self.step_s))
        ends_s = np.array([-1, 1]) * max(FIRST_SHIFT_S, 2 * self.step_s)
        first, last = ((time_s + ends_s) / self.step_s // size).astype(int).tolist()
        yield [self._piece(number, size) for number in range(first, last + 1)]
        for out in count(1):
            if (out - 1) * size * self.step_s > SAMPLING_REACH_S:
                return
            yield [self._piece(number, size) for number in (first - out, last + out)]

    def _piece(self, number: int, size: int) -> Samples:
        kept, key = self.rates.derived, (self.world, self.plan.boxcars(self.width_s), number)
        if key not in kept:
            if len(kept) >= _MOST_PIECES_KEPT:
                del kept[next(iter(kept))]
            kept[key] = self._at((number * size + np.arange(size, dtype=np.float64)) * self.step_s)
        samples: Samples = kept[key]
        return samples

    def _at(self, times_s: Floats) -> Samples:
        if lookup := look_up(self.rates, self.world, self.width_s, times_s, self.plan):
            found = lookup.search()
            return Samples(times_s, found.snr, found.covered)
        return Samples(times_s[:1], np.array([np.nan]), np.zeros(1))

    def _clumps(self, times_s: Floats) -> int:
        return len(np.unique(times_s // max(_CLUMP_S, 2 * self.step_s)))

    def _clump_size(self, times_s: Floats, snrs: Floats) -> int:
        """How many samples one of the background's loudest features spans."""
        if not (most := min(ENOUGH_CLUMPS, len(snrs) // 100)):
            return 1
        return round(most / self._clumps(times_s[np.argpartition(-snrs, most)[:most]]))


def without(chance: Chance, bursts: Sequence[tuple[float, float]]) -> Chance:
    """With known bursts vetoed. Each is its centre from the seed's, and its duration."""
    hit, covered = np.zeros(len(chance.loud_at_s), bool), set[int]()
    for centre_s, duration_s in bursts:
        if (inside := chance.landing_on(centre_s, duration_s)).any():
            half_s = chance.veto_s(duration_s)
            hit |= inside
            ends = ((centre_s + side_s) / chance.step_s for side_s in (-half_s, half_s))
            covered.update(range(*map(round, ends)))
    vetoed = int(hit.sum())
    spared = min(max(len(covered), vetoed), chance.samples - chance.reached + vetoed)
    return structs.replace(chance, vetoed=vetoed, vetoed_samples=spared)


def _count(mask: Mask) -> int:
    return int(np.count_nonzero(mask))
