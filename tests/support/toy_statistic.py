"""All that a new statistic takes, besides its line in the registry."""

from dataclasses import dataclass

import numpy as np

from pjoint.statistics.interface import Readings, Statistic


@dataclass(frozen=True)
class OneBin(Statistic):
    """The excess of the bin at a time over the one before it."""

    COLUMN = "toy_snr"
    METHOD = "one-bin/1"

    width_s: float

    @classmethod
    def of(cls, plan, source, width_s):
        return cls(width_s)

    @property
    def reach_s(self):
        return -2 * self.width_s, self.width_s

    def measure(self, window, times_s):
        bins = window.bin_holding(times_s)
        now, before = window.counts[bins], window.counts[bins - 1]
        snr = ((now - before) / np.sqrt(now + before)).round(3)
        widths_s = np.full(len(bins), self.width_s)
        return Readings(snr=snr, times_s=times_s, durations_s=widths_s, bin_width_s=self.width_s)
