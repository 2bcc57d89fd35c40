"""Triggers as a partner: two coincide when their intervals overlap, after a padding."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from pjoint.partners.interface import Measurement, Ranking, Triggers
from pjoint.partners.stream_rates import StreamRates
from pjoint.partners.triggers import sky
from pjoint.settings.rules import Pairing, Rules
from pjoint.values.arrays import Floats
from pjoint.values.events import Event, World
from pjoint.values.members import trigger_member
from pjoint.values.pairs import CODE, Pair, Shifts, Status, shift_times_s, unmeasured_shifts
from pjoint_handlers.alert import FarMethod, Member

NAME = "trigger-coincidence/1"

_PREFERENCE: tuple[Status, ...] = ("scored", "follow_up", "sky_mismatch")
_CLOSEST_DEG = 1e-3  # so that equal coordinates do not make a false-alarm rate of zero


def exposure_s(pair: Pair) -> float:
    """Times the two streams' rates, this gives the rate of accidents at least as close.

    The overlap integral falls with separation. So the chance that an unrelated position overlaps
    as well as this one is the fraction of the sky that lies as close.
    """
    if pair.window_s is None:
        return inf
    if pair.sky_overlap is None or pair.separation_deg is None:
        return pair.window_s
    return pair.window_s * sky.sky_fraction(max(pair.separation_deg, _CLOSEST_DEG))


@dataclass(frozen=True, slots=True)
class TriggerPartner:
    pairing: Pairing
    rules: Rules
    triggers: Triggers

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from a seed's centre the interval of a partner can matter."""
        furthest_s = float(np.abs(self._shift_times_s(seed_duration_s, shifts)).max(initial=0))
        return furthest_s + seed_duration_s / 2 + self.pairing.padding_s

    def is_outdated(self, was: Event, seed: Event) -> bool:
        return True

    def has_data_for(self, seed: Event) -> bool:
        return True

    def on_time(self, seed: Event, *, settled: bool) -> Measurement[Pair]:
        overlapping = [c for c in self._candidates(seed, 0) if self._overlaps(seed, c)]
        return Measurement(self._best(seed, overlapping), final=True)

    def shifted(self, seed: Event, count: int, *, settled: bool) -> Measurement[Shifts]:
        shifts_s = self._shift_times_s(seed.duration_s, count)
        met: dict[int, list[Event]] = {}
        for other in self._candidates(seed, count):
            if not self._overlaps(seed, other):  # the seed's own partner is no accident
                apart_s = np.abs(seed.centre_s + shifts_s - other.centre_s)
                for index in np.flatnonzero(apart_s <= self._window_s(seed, other) / 2):
                    met.setdefault(int(index), []).append(other)
        shifts = unmeasured_shifts(shifts_s)
        shifts["status"] = CODE["no_partner"]
        for at, others in met.items():
            pair = self._best(seed, others)
            snr = np.nan if pair.partner_snr is None else pair.partner_snr
            rate_hz = sum(1 / self._window_s(seed, other) for other in others)
            shifts[["status", "partner_snr", "partner_rate_hz"]][at] = (
                CODE[pair.status],
                snr,
                rate_hz,
            )
        return Measurement(shifts, final=True)

    def rank(self, seed: Event, pair: Pair, shifted_rate_hz: float | None) -> Ranking:
        rates = StreamRates(self.rules, self.triggers)
        method: FarMethod = "stated_rates"
        seeds, partners = self.pairing.seed, self.pairing.partner
        if shifted_rate_hz is None:
            seeds_hz, partners_hz = rates.rate_hz(seeds, seed), rates.rate_hz(partners, seed)
        else:
            method = "shifted_background"
            seeds_hz = rates.measured_hz(seeds, seed) or rates.rate_hz(seeds, seed)
            # Shifts that fall in the partner's outages dilute their estimate.
            partners_hz = max(shifted_rate_hz, rates.measured_hz(partners, seed))
        return Ranking(pair, seeds_hz * partners_hz * exposure_s(pair), method)

    def member(self, seed: Event, pair: Pair) -> Member:
        assert pair.partner_serial is not None
        trigger = self.triggers.get(pair.partner_serial).trigger
        instrument = self.rules.streams[trigger.stream].instrument
        return trigger_member(trigger, instrument, independent=pair.status == "scored")

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        """From its first trigger to its last."""
        first_s, last_s = self.triggers.span_s(self.pairing.partner, world) or (0.0, 0.0)
        return max(0.0, min(stop_s, last_s) - max(start_s, first_s))

    def _best(self, seed: Event, others: Sequence[Event]) -> Pair:
        by_id = sorted(others, key=lambda other: other.trigger.id)  # ties ignore arrival order
        return min(
            (self._pair(seed, other) for other in by_id),
            key=lambda pair: (_PREFERENCE.index(pair.status), exposure_s(pair)),
            default=Pair(status="no_partner", measured_for=(seed.centre_s, seed.duration_s)),
        )

    def _pair(self, seed: Event, other: Event) -> Pair:
        status: Status = "follow_up" if seed.trigger.follows or other.trigger.follows else "scored"
        here, there = seed.trigger.position, other.trigger.position
        separation_deg = overlap = None
        if here and there:
            separation_deg = round(sky.separation_deg(here, there), 4)
            if here.error_deg is not None and there.error_deg is not None:
                streams = self.rules.streams
                overlap = sky.overlap(
                    *(here, streams[self.pairing.seed].systematic_deg),
                    *(there, streams[self.pairing.partner].systematic_deg),
                )
                if overlap < self.rules.alerts.min_sky_overlap:
                    status = "sky_mismatch"
        return Pair(
            status=status,
            measured_for=(seed.centre_s, seed.duration_s),
            partner_snr=other.trigger.snr,
            time_offset_s=round(other.centre_s - seed.centre_s, 4),
            partner_serial=other.serial,
            window_s=self._window_s(seed, other),
            separation_deg=separation_deg,
            sky_overlap=None if overlap is None else float(f"{overlap:.4g}"),
        )

    def _candidates(self, seed: Event, shifts: int) -> list[Event]:
        near = self.triggers.near(self.pairing.partner, seed, self.reach_s(seed.duration_s, shifts))
        excludes = self.rules.alerts.excludes
        return [c for c in near if not c.retracted and not excludes(c.trigger.classification)]

    def _window_s(self, seed: Event, other: Event) -> float:
        """The range of the time between two triggers over which they coincide."""
        return seed.duration_s + other.duration_s + 2 * self.pairing.padding_s

    def _overlaps(self, seed: Event, other: Event) -> bool:
        return abs(seed.centre_s - other.centre_s) <= self._window_s(seed, other) / 2

    def _shift_times_s(self, seed_duration_s: float, count: int) -> Floats:
        usual_s = self.rules.streams[self.pairing.partner].default_duration_s
        return shift_times_s(count, seed_duration_s + usual_s + 2 * self.pairing.padding_s)
