"""Reads the window that the statistics need at some times, in bins of one width."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pjoint.rates.rings import Rates
from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics.interface import Statistic
from pjoint.statistics.paper import centre_bins
from pjoint.statistics.plan import Plan
from pjoint.statistics.registry import STATISTICS
from pjoint.values.arrays import Floats, Indices, Mask
from pjoint.values.triggers import World

# These bound the memory of one follow-up. A seed that would need more is measured in coarser bins.
MAX_BINS = 600_000  # the paper's statistic needs so many for a boxcar of 33,000 bins
MAX_CELLS = 4_000_000  # bins × detectors × channels

_SPARE_BINS = 4  # for the one-bin offset, and for bin edges that step where files join


@dataclass(frozen=True)
class Lookup:
    """A window, and the times and statistics that it was read for."""

    window: Window
    world: World
    width_s: float
    times_s: Floats
    statistics: Sequence[Statistic]

    @cached_property
    def centres(self) -> Indices:
        return centre_bins(self.window, self.times_s, self.width_s)

    @cached_property
    def arrived(self) -> Mask:
        """At which of the times any detector's bin has come, live or dead."""
        return self.window.any_arrived[self.centres]

    @cached_property
    def dead(self) -> Mask:
        return self.arrived & np.isnan(self.window.detector_counts[self.centres]).all(axis=1)

    @cached_property
    def needed(self) -> slice:
        """The bins on which any of the statistics depends."""
        each = [statistic.bins_needed(self.window, self.times_s) for statistic in self.statistics]
        return slice(min(bins.start for bins in each), max(bins.stop for bins in each))

    @property
    def is_complete(self) -> bool:
        return bool(self.window.arrived[self.needed].all())


def statistics_for(plan: Plan, source: RateSource, width_s: float) -> list[Statistic]:
    return [each for kind in STATISTICS if (each := kind.of(plan, source, width_s))]


def reach_s(statistics: Sequence[Statistic], width_s: float) -> tuple[float, float]:
    """The stretch that all these statistics need, from a seed's centre."""
    before_s, after_s = zip(*(statistic.reach_s for statistic in statistics), strict=True)
    spare_s = _SPARE_BINS * width_s
    return min(before_s) - spare_s, max(after_s) + spare_s


def are_too_fine(statistics: Sequence[Statistic], source: RateSource, width_s: float) -> bool:
    """Whether one follow-up in such bins would take too much memory."""
    before_s, after_s = reach_s(statistics, width_s)
    bins = (after_s - before_s) / width_s
    return bins > MAX_BINS or bins * source.cells_a_bin > MAX_CELLS


def span_s(statistics: Sequence[Statistic], width_s: float, times_s: Floats) -> tuple[float, float]:
    before_s, after_s = reach_s(statistics, width_s)
    return times_s.min() + before_s, times_s.max() + after_s


def look_up(
    rates: Rates, world: World, width_s: float, times_s: Floats, statistics: Sequence[Statistic]
) -> Lookup | None:
    """None if there are no such bins near those times."""
    window = rates.window(world, width_s, *span_s(statistics, width_s, times_s))
    return Lookup(window, world, width_s, times_s, statistics) if window else None
