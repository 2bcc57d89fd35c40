"""Gathers what the rates show at a seed's own time, from one width of bins after another."""

import numpy as np

from pjoint.partners.choice import Choice
from pjoint.partners.excerpts import excerpt, shown_statistic
from pjoint.partners.geometry import Geometry
from pjoint.partners.lookup import Lookup
from pjoint.statistics.boxcar.statistic import SearchReadings
from pjoint.statistics.coherent.source import described
from pjoint.statistics.coherent.statistic import CoherentSearch
from pjoint.statistics.plan import Plan
from pjoint.values.findings import (
    COHERENT,
    NARROW_SCAN,
    SEARCH,
    WIDE_SCAN,
    Excerpt,
    Finding,
    Limits,
)
from pjoint.values.pairs import Pair
from pjoint.values.status import Lack
from pjoint_handlers.result import Limit

# Even Gaussian noise in a single template is louder than this 1 time in 700. A fainter excess could
# lie anywhere in half the sky, and is not worth the time to map.
LEAST_SNR_TO_LOCATE = 3.0


class OnTime:
    def __init__(self, geometry: Geometry, plan: Plan) -> None:
        self._geometry, self._plan, self._centre_s = geometry, plan, geometry.seed.centre_s
        self.choice = Choice(geometry.rates.source, rows=1)
        self._findings: dict[str, Finding] = {}
        self._excerpts: dict[str, Excerpt] = {}
        # By their span, and then by duration and spectrum.
        self._limits: dict[tuple[float, float], dict[tuple[float, str], Limit]] = {}

    def offer(self, lookup: Lookup) -> None:
        """The finest bins first."""
        taken = self.choice.offer(lookup)
        for statistic in lookup.statistics:
            if readings := taken.get(name := statistic.COLUMN):
                self._findings[name] = readings.finding(self._plan.duration_s)
                self._excerpts[name] = excerpt(lookup, name, self._findings[name], self._centre_s)
            if isinstance(statistic, CoherentSearch):
                if isinstance(readings, SearchReadings):
                    self._locate(statistic, readings)
                known = self._limits.setdefault(statistic.centres_s, {})
                for limit in statistic.limits(lookup.window, self._centre_s):
                    known.setdefault((limit.duration_s, limit.spectrum), limit)

    def pair(self) -> Pair:
        measured_for = self._centre_s, self._geometry.seed.duration_s
        standing = {
            name: self._findings[name]
            for name, chosen in self.choice.chosen.items()
            if not np.isnan(chosen.snr[0])
        }
        if not standing:
            return self._without_findings(measured_for)
        narrow = NARROW_SCAN.ranking(standing)
        excerpts = {narrow: self._excerpts[narrow if narrow == COHERENT else self._shown(standing)]}
        if (wide := WIDE_SCAN.ranking(standing)) in standing:
            excerpts[wide] = self._excerpts[wide]
        return Pair(
            status="scored",
            measured_for=measured_for,
            findings=standing,
            excerpts=excerpts,
            limits=self._fullest_limits(),
            ranked_by=narrow,
        )

    def _locate(self, statistic: CoherentSearch, readings: SearchReadings) -> None:
        finding, narrow = self._findings[statistic.COLUMN], self._findings.get(COHERENT)
        can_rank = finding is narrow or not (narrow and narrow.snr >= finding.snr)
        if not (can_rank and finding.snr >= LEAST_SNR_TO_LOCATE):
            return
        (number,) = statistic.aim.numbers(readings.asked_s, readings.times_s)
        beam, (first_s, last_s) = statistic.aim.beam(number), statistic.boxcars.span_s
        self._findings[statistic.COLUMN] = described(
            finding,
            readings.curve,
            (self._centre_s + first_s, self._centre_s + last_s),
            statistic.filters.responses,
            self._geometry.pointing(finding.time_s - self._centre_s),
            beam.prior if beam.has_attitude else None,
        )

    def _shown(self, standing: dict[str, Finding]) -> str:
        peak = standing.get(SEARCH)
        is_scanned = bool(peak and len(self._plan.boxcars(peak.bin_width_s).moves) > 1)
        return shown_statistic(standing, is_scanned=is_scanned)

    def _fullest_limits(self) -> Limits | None:
        """Those of the wide scan, unless a gap in it leaves the narrow one with more."""
        spans_s = sorted(self._limits, key=lambda span_s: span_s[0] - span_s[1])
        span_s = max(spans_s, key=lambda each_s: len(self._limits[each_s]), default=None)
        if span_s is None or not self._limits[span_s]:
            return None
        each = sorted(self._limits[span_s].values(), key=lambda limit: limit.duration_s)
        return Limits(span_s=span_s, each=tuple(each))

    def _without_findings(self, measured_for: tuple[float, float]) -> Pair:
        if not self.choice.arrived[0]:
            return Pair(status="waiting", lack="no_rates", measured_for=measured_for)
        lack: Lack = "dead_time" if self.choice.dead[0] else "too_few_rates"
        return Pair(status="no_coverage", lack=lack, measured_for=measured_for)
