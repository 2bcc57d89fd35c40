"""Rates as a partner: the follow-up of a seed in one instrument's light curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec import structs

from pjoint.partners.interface import Measurement, Ranking, Triggers
from pjoint.partners.rates.lookup import Lookup, look_up, reach_s
from pjoint.partners.rates.rings import SAMPLING_REACH_S, Rates
from pjoint.partners.stream_rates import StreamRates
from pjoint.settings.rules import Pairing, Rules
from pjoint.values.arrays import Floats
from pjoint.values.events import Event, World
from pjoint.values.pairs import (
    CODE,
    FIRST_SHIFT_S,
    SHIFT,
    Chance,
    Pair,
    Shifts,
    Status,
    shift_times_s,
)
from pjoint_handlers.alert import Member
from pjoint_handlers.timescale import to_iso
from pjoint_models.contents import YEAR_S

ENOUGH_REACHED = 20  # a chance from this many is good to about a fifth
_MARGIN = 100  # sampling may stop this far below the threshold
_PIECE_BINS = 50_000  # how many bins' worth of times are looked up at once


@dataclass(frozen=True, slots=True)
class RatesPartner:
    pairing: Pairing
    rules: Rules
    triggers: Triggers
    rates: Rates

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from the seed its follow-up, or that of its shifts, depends on the rates."""
        furthest_s = float(np.abs(self._shift_times_s(seed_duration_s, shifts)).max(initial=0))
        return furthest_s + max(reach_s(seed_duration_s, w) for w in self.rates.widths_s)

    def is_outdated(self, was: Event, seed: Event) -> bool:
        return (was.centre_s, was.duration_s) != (seed.centre_s, seed.duration_s)

    def has_data_for(self, seed: Event) -> bool:
        return any(True for _ in self._lookups(seed, np.zeros(1)))

    def on_time(self, seed: Event, *, settled: bool) -> Measurement[Pair] | None:
        """Coarser bins are tried where finer ones have too many gaps, but not if those are dead."""
        measured_for = seed.centre_s, seed.duration_s
        status: Status = "waiting"
        for lookup, world, final in self._lookups(seed, np.zeros(1)):
            if not (final or settled):
                return None
            snr, offset_s = lookup.measure()
            if not np.isnan(snr[0]):
                pair = Pair(
                    status="scored",
                    measured_for=measured_for,
                    partner_snr=float(snr[0]),
                    time_offset_s=round(float(offset_s[0]), 4),
                    rates_world=world,
                    bin_width_s=lookup.bin_width_s,
                    boxcar_s=round(lookup.template.boxcar * lookup.bin_width_s, 6),
                    partial=bool(np.isnan(lookup.window.counts).any()),
                    light_curve=lookup.light_curve(),
                )
                return Measurement(pair, final)
            if lookup.dead[0]:
                return Measurement(Pair(status="no_coverage", measured_for=measured_for), final)
            if lookup.arrived[0]:
                status = "no_coverage"
        return Measurement(Pair(status=status, measured_for=measured_for), final=False)

    def shifted(self, seed: Event, count: int, *, settled: bool) -> Measurement[Shifts] | None:
        shifts_s = self._shift_times_s(seed.duration_s, count)
        shifts, all_final = np.zeros(count, SHIFT), True
        shifts["shift_s"], shifts["status"] = shifts_s, CODE["waiting"]
        shifts["partner_snr"] = np.nan
        pieces = (shifts_s - shifts_s.min(initial=0)) // (_PIECE_BINS * self.rates.widths_s[0])
        for piece in np.unique(pieces)[::-1]:  # the latest rates are the likeliest to be missing
            rows = np.flatnonzero(pieces == piece)
            unknown, final = np.ones(len(rows), bool), False
            for lookup, _, complete in self._lookups(seed, shifts_s[rows]):
                if not ((final := complete) or settled):
                    return None
                snr = lookup.measure()[0]
                shifts["partner_snr"][rows[unknown]] = snr[unknown]
                shifts["status"][rows[unknown & lookup.arrived]] = CODE["no_coverage"]
                shifts["status"][rows[unknown & ~np.isnan(snr)]] = CODE["scored"]
                unknown &= np.isnan(snr) & ~lookup.dead
                if not unknown.any():
                    break
            all_final &= final and not unknown.any()
        return Measurement(shifts, all_final)

    def rank(self, seed: Event, pair: Pair, shifted_rate_hz: float | None) -> Ranking:
        """The seed stream's rate times the chance of such an SNR. The pair counts as a sample."""
        seeds_hz = StreamRates(self.rules, self.triggers).rate_hz(self.pairing.seed, seed)
        wanted = max(int(_MARGIN * (seeds_hz * YEAR_S) / self.rules.alerts.far_per_year), 1000)
        chance = pair.chance or self._chance(seed, pair, wanted)
        enough = pair.chance or chance.reached >= ENOUGH_REACHED or chance.samples >= wanted
        return Ranking(
            structs.replace(pair, chance=chance),
            seeds_hz * (chance.reached + 1) / (chance.samples + 1),
            "sampled_rates",
            is_limit=chance.reached == 0,
            improves_within_s=None if enough else SAMPLING_REACH_S,
        )

    def member(self, seed: Event, pair: Pair) -> Member:
        time = to_iso(seed.centre_s + (pair.time_offset_s or 0))
        return Member(
            ref_instrument=self.rates.source.instrument,
            ref_ID=f"rates-{time[:-4]}",
            stream=self.pairing.partner,
            trigger_time=time,
            independent=True,
            rate_snr=pair.partner_snr,
            rate_duration=pair.boxcar_s,
            bin_width_s=pair.bin_width_s,
            light_curve=pair.light_curve,
        )

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        own_s = self.rates.live_s(world, start_s, stop_s)
        live_s = own_s or self.rates.live_s("real", start_s, stop_s)
        return min(live_s, stop_s - start_s)  # the pages count in whole hours

    def _chance(self, seed: Event, pair: Pair, wanted: int) -> Chance:
        """Repeat a pair's follow-up at distinct times, outward from the seed, as needed."""
        assert pair.bin_width_s and pair.boxcar_s and pair.partner_snr is not None  # noqa: PT018
        width_s = pair.bin_width_s
        step_s = pair.boxcar_s + 2 * width_s
        first_s = max(FIRST_SHIFT_S, 2 * step_s)
        distances_s = np.arange(first_s, SAMPLING_REACH_S, step_s)
        per_piece = max(1, int(_PIECE_BINS * width_s / step_s))
        ring = self.rates.ring(pair.rates_world, width_s)
        reached = samples = 0
        for at in range(0, len(distances_s), per_piece):
            for side in (-1, 1):
                times_s = seed.centre_s + side * distances_s[at : at + per_piece]
                if lookup := look_up(ring, times_s, seed.duration_s):
                    snr, _ = lookup.measure()
                    reached += int(np.count_nonzero(snr >= pair.partner_snr))
                    samples += int(np.count_nonzero(~np.isnan(snr)))
            if reached >= ENOUGH_REACHED or samples >= wanted:
                break
        return Chance(reached, samples)

    def _lookups(self, seed: Event, shifts_s: Floats) -> Iterator[tuple[Lookup, World, bool]]:
        """The rates near these times, finest bins first, with their world and whether final.

        Any seed may use real rates, but a real seed uses no others. Only the first choice can be
        final: while that has a gap, the gap may yet be filled.
        """
        worlds: list[World] = ["real"] if seed.world == "real" else [seed.world, "real"]
        for choice, (world, width_s) in enumerate(product(worlds, self.rates.widths_s)):
            ring = self.rates.ring(world, width_s)
            if lookup := look_up(ring, seed.centre_s + shifts_s, seed.duration_s):
                yield lookup, world, choice == 0 and bool(lookup.window.arrived.all())

    def _shift_times_s(self, seed_duration_s: float, count: int) -> Floats:
        return shift_times_s(count, seed_duration_s + 2 * self.rates.widths_s[-1])
