"""Gathers what the rates show at a seed's own time, from one width of bins after another."""

import numpy as np
from msgspec import structs

from pjoint.partners.choice import Choice
from pjoint.partners.excerpts import excerpt, shown_statistic
from pjoint.partners.geometry import Geometry
from pjoint.partners.lookup import Lookup
from pjoint.statistics.boxcar.statistic import SearchReadings
from pjoint.statistics.coherent.source import FEWEST_DETECTORS, described
from pjoint.statistics.coherent.statistic import CoherentSearch
from pjoint.statistics.plan import Plan
from pjoint.values.findings import (
    CLEAR_SNR,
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
from pjoint.values.triggers import World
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
        self._peak_flux: float | None = None  # of the last clear excess that had one
        self._too_few: dict[str, World] = {}  # the findings of too few detectors to be located
        # By their span, and then by duration and spectrum.
        self._limits: dict[tuple[float, float], dict[tuple[float, str], Limit]] = {}

    def offer(self, lookup: Lookup) -> None:
        """The finest bins first."""
        if has_enough := len(lookup.window.detectors) >= FEWEST_DETECTORS:
            self._forget_too_few(lookup.world)
        taken = self.choice.offer(lookup)
        for statistic in lookup.statistics:
            if readings := taken.get(name := statistic.COLUMN):
                self._findings[name] = readings.finding(self._plan.duration_s)
                self._excerpts[name] = excerpt(lookup, name, self._findings[name], self._centre_s)
            if isinstance(statistic, CoherentSearch):
                if isinstance(readings, SearchReadings):
                    self._locate(statistic, readings)
                    if not has_enough:
                        self._too_few[name] = lookup.world
                self._keep_lowest(
                    statistic.centres_s, statistic.limits(lookup.window, self._centre_s)
                )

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

    def _forget_too_few(self, world: World) -> None:
        """They yield even to a fainter finding, since that can show a burst to lie elsewhere."""
        for name in [name for name, its_world in self._too_few.items() if its_world == world]:
            self.choice.chosen[name].forget(np.array([True]))
            del self._too_few[name], self._findings[name]

    def _locate(self, statistic: CoherentSearch, readings: SearchReadings) -> None:
        finding, narrow = self._findings[statistic.COLUMN], self._findings.get(COHERENT)
        can_rank = finding is narrow or not (narrow and narrow.snr >= finding.snr)
        if not (can_rank and finding.snr >= LEAST_SNR_TO_LOCATE):
            return
        (number,) = statistic.aim.numbers(readings.asked_s, readings.times_s)
        beam = statistic.aim.beam(number)
        finding = described(
            finding,
            readings.curve,
            self._searched_s(finding.bin_width_s),
            statistic.filters.responses,
            self._geometry.pointing(finding.time_s - self._centre_s),
            beam.prior if beam.has_attitude else None,
        )
        self._findings[statistic.COLUMN] = self._with_peak_flux(finding)

    def _searched_s(self, width_s: float) -> tuple[float, float]:
        """By either scan. A burst that begins in the narrow one often peaks beyond it."""
        plans = filter(None, (self._plan, self._plan.wide))
        ends_s = [end_s for plan in plans for end_s in plan.boxcars(width_s).span_s]
        return self._centre_s + min(ends_s), self._centre_s + max(ends_s)

    def _with_peak_flux(self, finding: Finding) -> Finding:
        """Bins of over 1.024 s may be loudest, yet give no peak flux. That of finer ones stays."""
        if finding.source is None:
            return finding
        peak_flux = finding.source.peak_photon_flux or self._peak_flux
        if finding.snr >= CLEAR_SNR:
            self._peak_flux = peak_flux
        source = structs.replace(finding.source, peak_photon_flux=peak_flux)
        return structs.replace(finding, source=source)

    def _keep_lowest(self, span_s: tuple[float, float], limits: list[Limit]) -> None:
        """The finest bins need not give the best limit, since they may have fewer detectors."""
        known = self._limits.setdefault(span_s, {})
        for limit in limits:
            key = limit.duration_s, limit.spectrum
            known[key] = min(known.get(key, limit), limit, key=lambda each: each.energy_flux)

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
