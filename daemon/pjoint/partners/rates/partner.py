"""Rates as a partner: the follow-up of a seed in one instrument's light curves."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec import structs

from pjoint.partners.interface import Measurement, Ranking, Sighting, TriggerHistory
from pjoint.partners.rates import measure
from pjoint.partners.rates.lookup import Lookup, look_up, reach_s
from pjoint.rates.rings import SAMPLING_REACH_S, Rates
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance.sampling import Sampler, without
from pjoint.significance.stream_rates import StreamRates
from pjoint.statistics.boxcar.doubts import CLEAR_SNR
from pjoint.statistics.plan import Plan
from pjoint.values.arrays import Floats
from pjoint.values.pairs import Chance, Pair, Shifts, shift_times_s, unmeasured_shifts
from pjoint.values.triggers import StoredTrigger, World
from pjoint_handlers.alert import Member
from pjoint_handlers.timescale import to_iso
from pjoint_models.contents import YEAR_S

# Sampling may stop this far below the threshold; sooner with many detectors, which are dear.
_MARGIN, _MARGIN_WITH_DETECTORS = 100, 30
_PIECE_S = 1500.0  # how long a run of shifts is looked up at once


@dataclass(frozen=True, slots=True)
class RatesPartner:
    pairing: Pairing
    rules: Rules
    triggers: TriggerHistory
    rates: Rates

    @property
    def instrument(self) -> str:
        return self.rates.source.instrument

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from the seed its follow-up, or that of its shifts, depends on the rates."""
        stream = self.rules.streams[self.pairing.seed]
        # Its time, from which a scan is laid out, may be at either end of its interval.
        ends_s = (-seed_duration_s / 2, seed_duration_s / 2)
        plans = {Plan.lasting(seed_duration_s, stream, self.pairing, at_s) for at_s in ends_s}
        return max(self._reach_s(plan, shifts) for plan in plans)

    def is_outdated(self, was: StoredTrigger, seed: StoredTrigger) -> bool:
        measured = (
            (e.centre_s, e.duration_s, self._plan(e), self._set_off(e)) for e in (was, seed)
        )
        return next(measured) != next(measured)

    def has_data_for(self, seed: StoredTrigger) -> bool:
        return any(True for _ in self._lookups(seed, np.zeros(1)))

    def on_time(self, seed: StoredTrigger, *, settled: bool) -> Measurement[Pair] | None:
        result = measure.on_time(seed, self._lookups(seed, np.zeros(1)), settled=settled)
        if result and result.found.status == "scored" and self._set_off(seed):
            return Measurement(structs.replace(result.found, status="follow_up"), result.final)
        return result

    def shifted(
        self, seed: StoredTrigger, count: int, *, settled: bool
    ) -> Measurement[Shifts] | None:
        shifts_s = self._shift_times_s(self._plan(seed), count)
        shifts, final = unmeasured_shifts(shifts_s), True
        pieces = (shifts_s - shifts_s.min(initial=0)) // _PIECE_S
        for piece in sorted(set(pieces.tolist()), reverse=True):  # the latest may well be missing
            rows = pieces == piece
            lookups = self._lookups(seed, shifts_s[rows])
            if (found := measure.shifted(seed, shifts_s[rows], lookups, settled=settled)) is None:
                return None
            shifts[rows], final = found.found, final and found.final
        return Measurement(shifts, final)

    def rank(self, seed: StoredTrigger, pair: Pair, shifted_rate_hz: float | None) -> Ranking:
        """The seed stream's rate times the chance of such a `search_snr`."""
        seeds_hz = StreamRates(self.rules, self.triggers).rate_hz(self.pairing.seed, seed)
        margin = _MARGIN_WITH_DETECTORS if self.rates.source.detectors else _MARGIN
        wanted = max(int(margin * (seeds_hz * YEAR_S) / self.rules.alerts.far_per_year), 1000)
        chance = pair.chance or self._chance(seed, pair, wanted)
        if chance.loud_at_s and self.rules.streams[self.pairing.seed].gamma_rays:
            span_s = seed.centre_s - SAMPLING_REACH_S, seed.centre_s + SAMPLING_REACH_S
            bursts = self.triggers.bursts(seed.world, *span_s)
            others = [(at_s - seed.centre_s, length_s) for at_s, length_s in bursts]
            chance = without(chance, [burst for burst in others if burst[0]])  # not by its own
        return Ranking(
            structs.replace(pair, chance=chance),
            seeds_hz * chance.value,
            "sampled_rates",
            is_limit=chance.reached == chance.vetoed,
            improves_within_s=None if pair.chance or chance.enough else SAMPLING_REACH_S,
        )

    def accidents_hz(self, seed: StoredTrigger, pair: Pair, up_to_hz: float) -> float:
        """Rates have an SNR for every seed that they cover."""
        if pair.status != "scored":
            return 0.0
        rates = StreamRates(self.rules, self.triggers)
        if rates.stated_hz(self.pairing.seed) >= up_to_hz:
            return up_to_hz
        return min(rates.rate_hz(self.pairing.seed, seed), up_to_hz)

    def shows_burst(self, pair: Pair) -> bool:
        return pair.peak is not None and pair.peak.snr >= CLEAR_SNR

    def sighting(self, seed: StoredTrigger, pair: Pair) -> Sighting | None:
        return Sighting(seed.trigger.time_s + pair.peak.offset_s, None) if pair.peak else None

    def member(self, seed: StoredTrigger, pair: Pair) -> Member:
        time, peak = to_iso(seed.centre_s + (pair.time_offset_s or 0)), pair.peak
        return Member(
            ref_instrument=self.instrument,
            ref_ID=f"rates-{time[:-4]}",
            stream=self.pairing.partner,
            trigger_time=time,
            independent=pair.status != "follow_up",
            rate_snr=pair.partner_snr,
            rate_duration=pair.boxcar_s,
            bin_width_s=pair.bin_width_s,
            light_curve=pair.light_curve,
            search_snr=pair.search_snr,
            search_offset_s=peak.offset_s if peak else None,
            search_duration_s=peak.duration_s if peak else None,
            detectors=list(peak.detectors) if peak and peak.detectors else None,
        )

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        own_s = self.rates.live_s(world, start_s, stop_s)
        live_s = own_s or self.rates.live_s("real", start_s, stop_s)
        return min(live_s, stop_s - start_s)  # the pages count in whole hours

    def _plan(self, seed: StoredTrigger) -> Plan:
        return Plan.of(seed, self.rules.streams[self.pairing.seed], self.pairing)

    def _reach_s(self, plan: Plan, shifts: int) -> float:
        furthest_s = float(abs(self._shift_times_s(plan, shifts)[-1])) if shifts else 0.0
        ends_s = (reach_s(self.rates.source, plan, width_s) for width_s in self.rates.widths_s)
        return furthest_s + max(max(-before_s, after_s) for before_s, after_s in ends_s)

    def _set_off(self, seed: StoredTrigger) -> bool:
        """Whether this instrument set the seed's search off, or may have."""
        names = {"unknown", *re.findall("[a-z]+", self.rates.source.instrument.casefold())}
        return not names.isdisjoint(re.findall("[a-z]+", (seed.trigger.follows or "").casefold()))

    def _chance(self, seed: StoredTrigger, pair: Pair, wanted: int) -> Chance:
        if pair.peak is None:
            return Chance(0, 0)
        place = self.rates, pair.rates_world, self._plan(seed), seed.centre_s, pair.peak.bin_width_s
        in_full = not self.rules.streams[self.pairing.seed].gamma_rays
        return Sampler.around(*place).chance(seed.centre_s, wanted, in_full=in_full)

    def _lookups(self, seed: StoredTrigger, shifts_s: Floats) -> Iterator[tuple[Lookup, bool]]:
        """The rates near these times, finest bins first, each with whether it is final.

        Any seed may use real rates, but a real seed uses no others. Only the first choice can be
        final: while that has a gap, the gap may yet be filled.
        """
        worlds: list[World] = ["real"] if seed.world == "real" else [seed.world, "real"]
        plan = self._plan(seed)
        for choice, (world, width_s) in enumerate(product(worlds, self.rates.widths_s)):
            if lookup := look_up(self.rates, world, width_s, seed.centre_s + shifts_s, plan):
                yield lookup, choice == 0 and bool(lookup.window.arrived[lookup.needed].all())

    def _shift_times_s(self, plan: Plan, count: int) -> Floats:
        return shift_times_s(count, plan.extent_s + 2 * self.rates.widths_s[-1])
