"""Rates as a partner: the follow-up of a seed in one instrument's light curves."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from msgspec import structs

from pjoint.partners import lookup
from pjoint.partners.choice import Choice
from pjoint.partners.geometry import Geometry
from pjoint.partners.interface import Measurement
from pjoint.partners.lookup import Lookup
from pjoint.partners.on_time import OnTime
from pjoint.rates.rings import Rates
from pjoint.settings.rules import Pairing, Rules
from pjoint.statistics.coherent import limits
from pjoint.statistics.interface import Statistic
from pjoint.statistics.plan import Plan
from pjoint.statistics.registry import STATISTICS
from pjoint.values.arrays import Floats, Mask
from pjoint.values.findings import PAPER, Visibility
from pjoint.values.pairs import Pair
from pjoint.values.shifts import Shifts, place_columns, shift_times_s
from pjoint.values.status import CODE
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger, World

_PIECE_S = 1500.0  # shifts this close together share a window


class _Bins(NamedTuple):
    """A kind of bins in which a seed can be measured."""

    world: World
    width_s: float
    statistics: list[Statistic]
    is_first_choice: bool


@dataclass(frozen=True, slots=True)
class RatesPartner:
    pairing: Pairing
    rules: Rules
    rates: Rates

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        # Its time, from which a scan is laid out, may be at either end of its interval.
        ends_s = (-seed_duration_s / 2, seed_duration_s / 2)
        is_given = seed_duration_s != self.rules.streams[self.pairing.seed].default_duration_s
        plans = {Plan.lasting(seed_duration_s, self.pairing, at_s, is_given) for at_s in ends_s}
        return max(self._reach_s(plan, shifts) for plan in plans)

    def reach_of(self, seed: StoredTrigger, shifts: int = 0) -> float:
        return self._reach_s(self._plan(seed), shifts)

    def is_outdated(self, was: StoredTrigger, seed: StoredTrigger) -> bool:
        def searched(each: StoredTrigger) -> object:
            plan = self._geometry(each).plan()
            return each.centre_s, each.duration_s, plan, self._set_off(each)

        return searched(was) != searched(seed)

    def has_data_for(self, seed: StoredTrigger) -> bool:
        return any(self._bins_near(seed.world, self._plan(seed), np.array([seed.centre_s])))

    def on_time(self, seed: StoredTrigger, *, settled: bool) -> Steps[Measurement[Pair] | None]:
        geometry = self._geometry(seed)
        plan, times_s = geometry.plan(), np.array([seed.centre_s])
        found = OnTime(geometry, plan)
        final = yield from self._try_widths(
            seed.world, plan, times_s, found.choice, found.offer, settled
        )
        if final is None:
            return None
        pair = found.pair()
        if pair.findings and self._set_off(seed):
            pair = structs.replace(pair, status="follow_up")
        return Measurement(pair, final)

    def view(self, seed: StoredTrigger) -> Visibility | None:
        return self._geometry(seed).view()

    def shifted(
        self, seed: StoredTrigger, count: int, *, settled: bool
    ) -> Steps[Measurement[Shifts] | None]:
        plan = _for_shifts(self._plan(seed))
        shifts_s = self._shift_times_s(plan, count)
        shifts, all_final = Shifts.unmeasured(shifts_s), True
        # The paper's statistic reads hours around a long seed, most of which its neighbours share.
        piece_s = max(_PIECE_S, self._reach_s(plan) / 3)
        pieces = (shifts_s - shifts_s.min(initial=0)) // piece_s
        # The latest first, since those are the likeliest to be missing still.
        for number, piece in enumerate(sorted(set(pieces.tolist()), reverse=True)):
            if number:
                yield
            rows = pieces == piece
            choice = Choice(self.rates.source, int(rows.sum()))
            times_s = seed.centre_s + shifts_s[rows]
            final = yield from self._try_widths(
                seed.world, plan, times_s, choice, choice.offer, settled
            )
            if final is None:
                return None
            _fill(shifts, rows, choice, seed.trigger.time_s, shifts_s[rows])
            all_final &= final
        return Measurement(shifts, all_final)

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        own_s = self.rates.live_s(world, start_s, stop_s)
        live_s = own_s or self.rates.live_s("real", start_s, stop_s)
        return min(live_s, stop_s - start_s)  # the pages count in whole hours

    def _try_widths(
        self,
        world: World,
        plan: Plan,
        times_s: Floats,
        choice: Choice,
        offer: Callable[[Lookup], object],
        settled: bool,
    ) -> Steps[bool | None]:
        """Offer the bins near these times, finest first, until the choice is made.

        Gives whether it is final. Only complete bins of the first choice are: while those have a
        gap, the gap may yet be filled. Gives None if it is not final and has not `settled`.
        """
        for number, bins in enumerate(self._bins_near(world, plan, times_s)):
            if not (bins.is_first_choice or settled):
                return None
            if number:
                yield
            found = lookup.look_up(self.rates, bins.world, bins.width_s, times_s, bins.statistics)
            if found is None:
                continue
            final = bins.is_first_choice and found.is_complete
            if not (final or settled):
                return None
            offer(found)
            if choice.is_made:
                return final
            del found  # a paused seed is to hold no window
        return False

    def _bins_near(self, seeds_world: World, plan: Plan, times_s: Floats) -> Iterator[_Bins]:
        """In order of choice. Any seed may use real rates, but a real seed uses no others."""
        worlds: list[World] = ["real"] if seeds_world == "real" else [seeds_world, "real"]
        source = self.rates.source
        for rank, (world, width_s) in enumerate(product(worlds, self.rates.widths_s)):
            if not self.rates.may_have(world, width_s):
                continue
            statistics = lookup.statistics_for(plan, source, width_s)
            if lookup.are_too_fine(statistics, source, width_s):
                continue
            if self.rates.has_bins(world, width_s, *lookup.span_s(statistics, width_s, times_s)):
                yield _Bins(world, width_s, statistics, is_first_choice=rank == 0)

    def _geometry(self, seed: StoredTrigger) -> Geometry:
        return Geometry(seed, self.pairing, self.rules, self.rates)

    def _plan(self, seed: StoredTrigger) -> Plan:
        """Without an aim. The shifts have none either: no model or monitor reads `coherent_snr`."""
        return Plan.of(seed, self.pairing)

    def _reach_s(self, plan: Plan, shifts: int = 0) -> float:
        if shifts:
            furthest_s = float(abs(self._shift_times_s(plan, shifts)[-1]))
            return max(self._reach_s(plan), furthest_s + self._reach_s(_for_shifts(plan)))
        source, widths_s = self.rates.source, self.rates.widths_s
        ends_s = [lookup.reach_s(lookup.statistics_for(plan, source, w), w) for w in widths_s]
        if source.responses:  # an attitude may come, and then the limits are worked out too
            spans_s = [each.centres_s for each in (plan, plan.wide) if each]
            ends_s += [
                limits.reach_s(each_s, source, w) for each_s, w in product(spans_s, widths_s)
            ]
        return max(max(-before_s, after_s) for before_s, after_s in ends_s)

    def _set_off(self, seed: StoredTrigger) -> bool:
        """Whether this instrument set the seed's search off, or may have."""
        names = {"unknown", *re.findall("[a-z]+", self.rates.source.instrument.casefold())}
        return not names.isdisjoint(re.findall("[a-z]+", (seed.trigger.follows or "").casefold()))

    def _shift_times_s(self, plan: Plan, count: int) -> Floats:
        return shift_times_s(count, plan.extent_s + 2 * self.rates.widths_s[-1])


def _for_shifts(plan: Plan) -> Plan:
    """Shifts lie too close together for a wide scan, which has its own count in any case."""
    return replace(plan, wide=None)


def _fill(shifts: Shifts, rows: Mask, choice: Choice, seed_time_s: float, by_s: Floats) -> None:
    """Write a choice into its rows. A shift's status is that of the paper's statistic."""
    if not choice.arrived.any() and all(np.isnan(c.snr).all() for c in choice.chosen.values()):
        return
    unscored = np.where(choice.arrived, CODE["no_coverage"], CODE["waiting"])
    is_scored = ~np.isnan(choice.chosen[PAPER].snr)
    shifts.put("status", rows, np.where(is_scored, CODE["scored"], unscored))
    for kind in STATISTICS:
        if (chosen := choice.chosen.get(kind.COLUMN)) is None:
            continue
        shifts.put(kind.COLUMN, rows, chosen.snr)
        if kind.SEARCHES:
            offset, duration = place_columns(kind.COLUMN)
            shifts.put(offset, rows, chosen.times_s - by_s - seed_time_s)
            shifts.put(duration, rows, chosen.durations_s)
