"""A trigger of the blind search: a transient, described as a seed's excess would be."""

import numpy as np
from msgspec import Struct, structs

from pjoint.blind import classes
from pjoint.blind.grouping import Transient
from pjoint.blind.scan import LoudBoxcar, SkyAim
from pjoint.blind.steps import step_over_pulse
from pjoint.instruments.responses import SPECTRA
from pjoint.partners.lookup import look_up
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.statistic import SearchReadings
from pjoint.statistics.coherent.source import PEAK_S, described
from pjoint.statistics.plan import Boxcars
from pjoint.values.arrays import Floats
from pjoint.values.findings import Finding
from pjoint_handlers.messages import Tense, Trigger
from pjoint_handlers.vocabulary import id_from_time

STREAM = "gbm-search"


class BlindTrigger(Struct, frozen=True, kw_only=True):
    finding: Finding
    classification: classes.Class
    span_s: tuple[float, float]  # within which its pulses passed the threshold
    tense: Tense

    @property
    def id(self) -> str:
        """Its time to the second, which a small change in the counts seldom moves."""
        return id_from_time(self.finding.time_s).partition(".")[0]

    def message(self) -> Trigger:
        finding = self.finding
        return Trigger(
            stream=STREAM,
            id=self.id,
            time_s=finding.time_s,
            duration_s=finding.duration_s,
            snr=finding.snr,
            classification=self.classification,
            position=finding.source.position if finding.source else None,
            tense=self.tense,
        )


def trigger_of(transient: Transient, aim: SkyAim, tense: Tense) -> BlindTrigger:
    loudest, (start_s, stop_s) = transient.loudest, transient.span_s
    readings = _measured_alone(loudest, aim)
    finding = structs.replace(
        readings.finding(loudest.duration_s), snr=loudest.snr, time_s=loudest.time_s
    )
    pointing = aim.rates.track.measured(aim.world, loudest.time_s)
    searched_s = start_s - PEAK_S, stop_s + PEAK_S
    finding = described(finding, readings.curve, searched_s, aim.filters.responses, pointing)

    as_step = 0.0
    if classes.may_be_steady(finding):
        weights = _weights(loudest, readings.curve, aim)
        as_step = step_over_pulse(readings.curve, weights, loudest.time_s, loudest.bin_width_s)
    if as_step > 0:
        finding = structs.replace(finding, flags=tuple(sorted({*finding.flags, "step"})))
    return BlindTrigger(
        finding=finding,
        classification=classes.class_of(finding, as_step, pointing),
        span_s=transient.span_s,
        tense=tense,
    )


def _measured_alone(boxcar: LoudBoxcar, aim: SkyAim) -> SearchReadings:
    """As if a seed had given just this interval. That brings the rates around it, and its flags."""
    width_s, times_s = boxcar.bin_width_s, np.array([boxcar.time_s])
    search = aim.search(Boxcars(width_s, ((round(boxcar.duration_s / width_s), (0,)),)))
    lookup = look_up(aim.rates, aim.world, width_s, times_s, [search])
    assert lookup  # since the scan has found it there
    readings = search.measure(lookup.window, times_s)
    assert isinstance(readings, SearchReadings)
    return readings


def _weights(boxcar: LoudBoxcar, curve: Cleaned, aim: SkyAim) -> Floats:
    """[detector, channel]: each detector by its own SNR, and each channel as for a soft source."""
    snrs = [max(boxcar.by_detector.get(name, 0), 0) for name in curve.window.detectors]
    return np.outer(snrs, aim.filters.weights[SPECTRA.index("soft")])
