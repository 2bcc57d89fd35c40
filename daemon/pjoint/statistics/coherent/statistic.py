"""`coherent_snr`: the loudest of some boxcars, its detectors summed as a burst would light them.

It tries the boxcars of `search_snr`, with the same baselines, vetoes and flags. Only the last step
differs. `search_snr` takes whichever detectors are loudest, and noise has many ways to make some
so. This takes just the patterns that a burst can make from the directions of its prior.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.statistic import BoxcarSearch
from pjoint.statistics.coherent import limits
from pjoint.statistics.coherent.aim import Aim
from pjoint.statistics.coherent.beam import Filters
from pjoint.statistics.coherent.filtering import FilteredBoxcars, filtered
from pjoint.statistics.coherent.throttling import is_throttled
from pjoint.statistics.kernel import Loudest
from pjoint.statistics.plan import Plan
from pjoint.values.arrays import Floats, Mask
from pjoint.values.findings import COHERENT, WIDE_COHERENT
from pjoint_handlers.result import Limit


@dataclass(frozen=True, slots=True)
class CoherentSearch(BoxcarSearch):
    COLUMN = COHERENT
    METHOD = "coherent-boxcar/1"

    aim: Aim
    filters: Filters
    centres_s: tuple[float, float]  # the offsets between which its limits hold
    # A time whose boxcars are all fainter than this may get any SNR below it. That is much quicker.
    floor: float = 0.0

    @classmethod
    def of(cls, plan: Plan, source: RateSource, width_s: float) -> Self | None:
        if not (plan.aim and (filters := Filters.of(source))):
            return None
        return cls(plan.boxcars(width_s), source, plan.aim, filters, plan.centres_s)

    @property
    def reach_s(self) -> tuple[float, float]:
        own = peaks.reach_s(self.boxcars, self.source)
        of_limits = limits.reach_s(self.centres_s, self.source, self.boxcars.width_s)
        return min(own[0], of_limits[0]), max(own[1], of_limits[1])

    def find(self, curve: Cleaned, times_s: Floats) -> peaks.Peaks:
        loudest = Loudest.of_none(len(times_s), curve.counts.shape[1])
        for boxcars in filtered(curve, times_s, self.boxcars, self.aim, self.filters):
            _keep_loudest(boxcars, loudest, self.floor)
        loudest.snr[self._lack_channels(curve, times_s)] = np.nan
        return peaks.Peaks.of(loudest, self.boxcars, self.source)

    def limits(self, window: Window, time_s: float) -> list[Limit]:
        times_s, width_s = np.array([time_s]), self.boxcars.width_s
        if self._lack_channels(curve := self.cleaned(window, times_s), times_s).any():
            return []
        return limits.limits(curve, width_s, time_s, self.centres_s, self.aim, self.filters)

    def _lack_channels(self, curve: Cleaned, times_s: Floats) -> Mask:
        """Such a time has no SNR and no limit, since a burst could be missed there."""
        came_summed = peaks.lack_channels(curve, times_s, self.boxcars)
        return came_summed | is_throttled(curve, self.boxcars.width_s, times_s, self.reach_s)


class WideCoherentSearch(CoherentSearch):
    COLUMN = WIDE_COHERENT
    METHOD = "wide-coherent-boxcar/1"

    @classmethod
    def of(cls, plan: Plan, source: RateSource, width_s: float) -> Self | None:
        return super().of(plan.wide, source, width_s) if plan.wide else None


def _keep_loudest(boxcars: FilteredBoxcars, loudest: Loudest, floor: float) -> None:
    """Overwrite the rows of `loudest` in which one of these boxcars is louder.

    Trying every direction is dear, and no boxcar's SNR exceeds its bound. So each time's highest
    bound is tried first, and then only those that could beat the best so far.
    """
    found, rows = boxcars.found, np.arange(len(boxcars.times_s))
    shape = len(rows), len(boxcars.swept.moves)
    has_value = (found.live > 0) | (found.bounds > 0)
    bounds = np.where(has_value, found.bounds, -np.inf).reshape(shape)
    snrs = np.where(has_value, 0.0, -np.inf).reshape(shape)  # 0 stands if the Earth hides the beam

    is_highest = np.arange(shape[1]) == bounds.argmax(axis=1)[:, None]
    for is_next in is_highest, ~is_highest:
        to_beat = np.maximum(np.maximum(loudest.snr, snrs.max(axis=1)), floor)
        places = np.flatnonzero(is_next & (bounds > to_beat[:, None]))
        for beam, some, by_detector, gains in boxcars.by_beam(places):
            if len(beam.prior.weights):
                snrs.flat[some] = beam.snr(by_detector, gains, boxcars.detectors)

    loudest.live[:] += found.live.reshape(shape).sum(axis=1)
    loudest.vetoed[:] = np.maximum(loudest.vetoed, found.vetoed.reshape(shape).max(axis=1))
    louder = rows[snrs.max(axis=1) > loudest.snr]
    places = louder * shape[1] + snrs[louder].argmax(axis=1)
    loudest.snr[louder] = snrs.flat[places]
    loudest.first[louder], loudest.bins[louder] = boxcars.firsts[places], boxcars.swept.shape.bins
    # The detectors' own SNRs, in the filter that shows the most.
    filter_ = (np.maximum(found.snrs[:, places], 0) ** 2).sum(axis=2).argmax(axis=0)
    is_live = found.gains[filter_, places] != 0
    loudest.by_detector[louder] = np.where(is_live, found.snrs[filter_, places], np.nan)
