"""`search_snr`: the loudest of some boxcars, in the detectors and channels that show it best."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from msgspec import structs

from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.doubts import doubts, vetoes
from pjoint.statistics.interface import Readings, Statistic
from pjoint.statistics.paper import Template, centre_bins
from pjoint.statistics.plan import Boxcars, Plan
from pjoint.values.arrays import Floats, Indices
from pjoint.values.findings import SEARCH, WIDE, Finding

# Beyond its reach, in which an artefact that overlaps the reach can still be told for one.
_MARGIN_S = 300.0


@dataclass(frozen=True, slots=True)
class BoxcarSearch(Statistic):
    COLUMN = SEARCH
    METHOD = "weighted-boxcar/1"
    SEARCHES = True

    boxcars: Boxcars
    source: RateSource

    @classmethod
    def of(cls, plan: Plan, source: RateSource, width_s: float) -> Self | None:
        return cls(plan.boxcars(width_s), source)

    @property
    def reach_s(self) -> tuple[float, float]:
        return peaks.reach_s(self.boxcars, self.source)

    @property
    def step_s(self) -> float:
        return self.boxcars.step_s

    def measure(self, window: Window, times_s: Floats) -> Readings:
        curve, width_s = self.cleaned(window, times_s), self.boxcars.width_s
        window = curve.window
        found = self.find(curve, times_s)
        return SearchReadings(
            snr=found.snr,
            times_s=window.time_at(found.first + found.bins / 2),
            durations_s=found.bins.astype(float) * width_s,
            bin_width_s=width_s,
            covered=found.covered,
            detectors=self._detectors_searched(window, times_s),
            asked_s=times_s,
            boxcars=self.boxcars,
            curve=curve,
            found=found,
        )

    def cleaned(self, window: Window, times_s: Floats) -> Cleaned:
        # For a long seed the paper's statistic asks for hours, whose channels are dear to gather.
        width_s = self.boxcars.width_s
        needed, margin = self.bins_needed(window, times_s), round(_MARGIN_S / width_s)
        part = window.cut(needed.start - margin, needed.stop + margin)
        return Cleaned.of(part, self.source, width_s)

    def find(self, curve: Cleaned, times_s: Floats) -> peaks.Peaks:
        return peaks.find(curve, times_s, self.boxcars)

    def _detectors_searched(self, window: Window, times_s: Floats) -> Indices:
        """All of the window's, or none if some boxcars lie in bins shared out from coarser ones.

        Such bins cannot show a burst, so the coarser ones must then be searched as well.
        """
        shared_out = np.flatnonzero(window.any_arrived & ~window.native)
        ends = window.first_bin_from(np.add.outer(self.boxcars.span_s, times_s))
        before, after = shared_out.searchsorted(ends)
        return np.where(after > before, 0, len(window.detectors))


class WideSearch(BoxcarSearch):
    COLUMN = WIDE
    METHOD = "wide-weighted-boxcar/1"

    @classmethod
    def of(cls, plan: Plan, source: RateSource, width_s: float) -> Self | None:
        return cls(plan.wide.boxcars(width_s), source) if plan.wide else None


@dataclass(frozen=True, kw_only=True)
class SearchReadings(Readings):
    asked_s: Floats  # the times around which it searched
    boxcars: Boxcars
    curve: Cleaned
    found: peaks.Peaks

    def finding(self, seed_duration_s: float) -> Finding:
        """With the detectors that saw it, and the flags that its shape raises."""
        window, width_s = self.curve.window, self.bin_width_s
        peak, asked_s = self.found, self.asked_s
        centre = int(centre_bins(window, asked_s, width_s)[0])
        half = Template.of(seed_duration_s, width_s).boxcar // 2 + 1
        seeds_bins = slice(max(centre - half, 0), centre + half + 1)
        searched_bins = slice(*window.first_bin_from(asked_s + np.array(self.boxcars.span_s)))
        vetoed = vetoes(self.curve, peak, seeds_bins, searched_bins)
        with np.errstate(invalid="ignore"):
            doubted = doubts(self.curve, peak, width_s, seed_duration_s / width_s)
        names = (window.detectors[at] for at in sorted(peak.detectors(0)))
        return structs.replace(
            super().finding(seed_duration_s),
            detectors=tuple(filter(None, names)),
            flags=tuple(sorted(vetoed | doubted)),
            vetoed=bool(vetoed),
        )
