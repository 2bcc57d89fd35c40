"""Which bins serve each statistic, where an instrument has several widths.

The finest bins are tried first. Coarser ones are tried at a time where the finer gave no value,
or had fewer detectors to search, and then the louder value stands. Two things end the trying:

- Dead bins. The instrument was not counting, so coarser bins that claim otherwise are suspect:
  BAT's 1 s rates go on through the South Atlantic Anomaly.
- A value from simulated or test rates, which are never mixed with real ones.

Widths that are not spliced are different products. All statistics then keep to the one that serves
the paper's, so that they describe the same counts.

A seed's own time and its shifts go by these same rules.
"""

from dataclasses import dataclass

import numpy as np

from pjoint.partners.lookup import Lookup
from pjoint.settings.rules import RateSource
from pjoint.statistics.interface import Readings
from pjoint.values.arrays import Floats, Mask
from pjoint.values.findings import PAPER
from pjoint.values.triggers import World


@dataclass(frozen=True, slots=True)
class Chosen:
    """One statistic's values so far, with a row for each time."""

    snr: Floats
    times_s: Floats
    durations_s: Floats
    detectors: Floats  # the most that have been searched in full

    @classmethod
    def nothing(cls, rows: int) -> "Chosen":
        snr, times_s, durations_s = np.full((3, rows), np.nan)
        return cls(snr, times_s, durations_s, np.zeros(rows))

    def forget(self, rows: Mask) -> None:
        self.snr[rows] = self.times_s[rows] = self.durations_s[rows] = np.nan
        self.detectors[rows] = 0

    def take(self, readings: Readings, wanted: Mask) -> Mask:
        """Keep those that are wanted and louder than what it has, and say which they were."""
        found = wanted & ~np.isnan(readings.snr)
        louder = found & ~(readings.snr <= self.snr)
        self.snr[louder] = readings.snr[louder]
        self.times_s[louder] = readings.times_s[louder]
        self.durations_s[louder] = readings.durations_s[louder]
        self.detectors[found] = np.maximum(self.detectors, readings.detectors)[found]
        return louder


class Choice:
    """What the lookups so far have given at some times. Offer them finest first."""

    def __init__(self, source: RateSource, rows: int) -> None:
        self._source = source
        self.chosen: dict[str, Chosen] = {}  # by statistic
        self.arrived, self.dead, self._closed = np.zeros((3, rows), bool)
        self._world: World | None = None

    def offer(self, lookup: Lookup) -> dict[str, Readings]:
        """Measure what is still wanted. Gives the readings of which any row now stands."""
        if self._world not in (None, lookup.world):
            for chosen in self.chosen.values():
                self._closed |= ~np.isnan(chosen.snr)
        self._world, taken = lookup.world, {}
        for statistic in lookup.statistics:
            chosen = self.chosen.setdefault(statistic.COLUMN, Chosen.nothing(len(lookup.times_s)))
            wanted = ~self._closed & (chosen.detectors < len(lookup.window.detectors))
            if not wanted.any():
                continue
            readings = statistic.measure(lookup.window, lookup.times_s)
            if (rows := chosen.take(readings, wanted)).any():
                taken[statistic.COLUMN] = readings
            if statistic.COLUMN == PAPER and not self._source.splice_widths:
                for other in self.chosen.values():
                    if other is not chosen:
                        other.forget(rows)
        self.arrived |= lookup.arrived
        self.dead |= lookup.dead
        self._closed |= lookup.dead
        return taken

    @property
    def is_made(self) -> bool:
        """Whether no coarser bins could add anything."""
        detectors = max(len(self._source.detectors), 1)
        return all(
            (self._closed | (chosen.detectors >= detectors)).all()
            for chosen in self.chosen.values()
        )
