"""Triggers as a partner: another stream's trigger that coincides with the seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pjoint.partners.interface import Measurement, TriggerHistory
from pjoint.partners.matching import Matcher, eligible
from pjoint.partners.timing import CoincidenceWindow, Interval
from pjoint.settings.rules import Pairing, Rules
from pjoint.values.arrays import Floats
from pjoint.values.findings import PAPER
from pjoint.values.pairs import Pair
from pjoint.values.shifts import Shifts, shift_times_s
from pjoint.values.status import CODE
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger, World

METHOD = "trigger-coincidence/1"


@dataclass(frozen=True)
class TriggerPartner:
    """Its measurements are final and take one step. A later trigger opens the task again."""

    pairing: Pairing
    rules: Rules
    triggers: TriggerHistory

    def reach_s(self, seed_duration_s: float, shifts: int = 0) -> float:
        """How far from a seed's centre the interval of a partner can matter."""
        furthest_s = np.abs(self._shift_times_s(seed_duration_s, shifts)).max() if shifts else 0
        return float(furthest_s) + seed_duration_s / 2 + self._matcher.window.reach_s

    def reach_of(self, seed: StoredTrigger, shifts: int = 0) -> float:
        return self.reach_s(seed.duration_s, shifts)

    def is_outdated(self, was: StoredTrigger, seed: StoredTrigger) -> bool:
        return True

    def has_data_for(self, seed: StoredTrigger) -> bool:
        return True

    def on_time(self, seed: StoredTrigger, *, settled: bool) -> Steps[Measurement[Pair]]:
        yield from ()
        others = self._candidates(seed, 0)
        own = self._matcher.intervals(seed) if others else []
        return Measurement(self._matcher.best(seed, own, others), final=True)

    def shifted(
        self, seed: StoredTrigger, count: int, *, settled: bool
    ) -> Steps[Measurement[Shifts]]:
        yield from ()
        matcher = self._matcher
        shifts_s = self._shift_times_s(seed.duration_s, count)
        shifts = Shifts.unmeasured(shifts_s)
        shifts.put("status", slice(None), CODE["no_partner"])
        for row, others in self._met_at(shifts_s, seed).items():
            moved = Interval(seed.centre_s + shifts_s[row], seed.duration_s)
            pair = matcher.best(seed, [moved], others)
            shifts.put("status", row, CODE[pair.status])
            if pair.partner_snr is not None:
                shifts.put(PAPER, row, pair.partner_snr)
        return Measurement(shifts, final=True)

    def view(self, seed: StoredTrigger) -> None:
        return None

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        """From its first trigger to its last."""
        first_s, last_s = self.triggers.span_s(self.pairing.partner, world) or (0.0, 0.0)
        return max(0.0, min(stop_s, last_s) - max(start_s, first_s))

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(CoincidenceWindow.of(self.pairing), self.rules, self.triggers)

    def _met_at(self, shifts_s: Floats, seed: StoredTrigger) -> dict[int, list[StoredTrigger]]:
        """The triggers that coincide with the seed at each shift, by the shift's row."""
        matcher, window = self._matcher, self._matcher.window
        met: dict[int, list[StoredTrigger]] = {}
        for other in self._candidates(seed, len(shifts_s)):
            if window.closest_s(matcher.intervals(seed), matcher.intervals(other)) is not None:
                continue  # the seed's own partner is no accident
            least_s, most_s = window.offsets_s(seed.duration_s + other.duration_s)
            offsets_s = other.centre_s - seed.centre_s - shifts_s
            for row in np.flatnonzero((least_s <= offsets_s) & (offsets_s <= most_s)):
                met.setdefault(int(row), []).append(other)
        return met

    def _candidates(self, seed: StoredTrigger, shifts: int) -> list[StoredTrigger]:
        reach_s = self.reach_s(seed.duration_s, shifts)
        return eligible(self.triggers.ever_near(self.pairing.partner, seed, reach_s), self.rules)

    def _shift_times_s(self, seed_duration_s: float, count: int) -> Floats:
        usual_s = self.rules.streams[self.pairing.partner].default_duration_s
        return shift_times_s(count, self._matcher.window.width_s(seed_duration_s + usual_s))
