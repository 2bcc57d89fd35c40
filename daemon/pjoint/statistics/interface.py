"""What a statistic is. To add one, write a subclass and list it in `registry.py`.

A statistic is a pure function of a window of rates: it has no clock, journal or seed. So the same
code measures a seed's own time, its shifts, and the background that it is ranked against.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics.plan import Plan
from pjoint.values.arrays import Floats, Indices
from pjoint.values.findings import Finding


@dataclass(frozen=True, kw_only=True)
class Readings:
    """A statistic's findings at some times, with a row for each."""

    snr: Floats  # NaN where too little is live
    times_s: Floats  # with `durations_s`, the interval that has this SNR
    durations_s: Floats
    bin_width_s: float
    # The share of what it would like to try that was live. A time with less had fewer trials.
    covered: Floats | float = 1.0
    # How many detectors it searched in full. If coarser bins have more, those are tried too.
    detectors: Indices | float = np.inf

    def finding(self, seed_duration_s: float) -> Finding:
        """For readings at one time. A subclass may add what is too dear to work out for many."""
        return Finding(
            snr=float(self.snr[0]),
            time_s=float(self.times_s[0]),
            duration_s=round(float(self.durations_s[0]), 6),
            bin_width_s=self.bin_width_s,
        )


class Statistic(ABC):
    """An instance is set up for one kind of seed and one bin width.

    It must be frozen, and hold all that its values depend on beside the window. Seeds with equal
    instances then share their background, and no others do.
    """

    COLUMN: ClassVar[str]  # its name in results and shifts, which ends in `_snr`
    METHOD: ClassVar[str]  # with a version, so that a model is used only on what it was fitted to
    SEARCHES: ClassVar[bool] = False  # whether it chooses its interval, which is then published

    @classmethod
    @abstractmethod
    def of(cls, plan: Plan, source: RateSource, width_s: float) -> Self | None:
        """None if the plan has no use for it."""

    @property
    @abstractmethod
    def reach_s(self) -> tuple[float, float]:
        """The stretch on which a value depends, from the time asked for."""

    @abstractmethod
    def measure(self, window: Window, times_s: Floats) -> Readings:
        """The window holds the reach of each time, with NaN where the rates are missing."""

    @property
    def step_s(self) -> float:
        """How far apart two times must be to count as separate trials."""
        before_s, after_s = self.reach_s
        return after_s - before_s

    def bins_needed(self, window: Window, times_s: Floats) -> slice:
        ends_s = np.array([times_s.min(), times_s.max()]) + self.reach_s
        return slice(*window.first_bin_from(ends_s).tolist())
