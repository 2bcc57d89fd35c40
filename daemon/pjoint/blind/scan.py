"""The coherent statistic at every time, over all of the sky that is visible then."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pjoint.blind import boxcars
from pjoint.partners.choice import Choice
from pjoint.partners.lookup import look_up
from pjoint.rates.rings import Rates
from pjoint.sky.spread import spread_of
from pjoint.statistics.boxcar.statistic import SearchReadings
from pjoint.statistics.coherent.aim import STEADY_S
from pjoint.statistics.coherent.beam import Beam, Filters
from pjoint.statistics.coherent.statistic import CoherentSearch
from pjoint.statistics.plan import Boxcars
from pjoint.values.arrays import Floats, Indices
from pjoint.values.findings import COHERENT
from pjoint.values.triggers import World

_ROUNDING = 0.001  # of an SNR, which may carry it over the threshold

# Shorter boxcars are far more numerous, and hold so few counts that their noise has a longer tail
# than a Gaussian's. With one threshold for all, they would give nearly all triggers in TTE. The
# rise is a round value, with which no one length dominates what simulated noise passes.
_PLAIN_FROM_S = 0.256
_RISE_A_HALVING = 0.3


def thresholds(min_snr: float, durations_s: Floats) -> Floats:
    """The SNR that boxcars of these lengths need.

    >>> thresholds(5.0, np.array([0.016, 0.128, 0.256, 8.192])).tolist()
    [6.2, 5.3, 5.0, 5.0]
    """
    halvings = np.log2(_PLAIN_FROM_S / durations_s.clip(1e-6, _PLAIN_FROM_S))
    return np.asarray(min_snr + _RISE_A_HALVING * halvings)


@dataclass(frozen=True, eq=False)
class SkyAim:
    """A beam of the whole visible sky for each 20 s of absolute time, made when it is wanted."""

    rates: Rates
    world: World
    filters: Filters
    _beams: dict[int, Beam] = field(default_factory=dict)

    def numbers(self, asked_s: Floats, times_s: Floats) -> Indices:
        return np.rint(times_s / STEADY_S).astype(np.intp)

    def beam(self, number: int) -> Beam:
        if number not in self._beams:
            pointing = self.rates.track.measured(self.world, number * STEADY_S)
            self._beams[number] = Beam.of(spread_of(None), pointing, self.filters)
        return self._beams[number]

    def search(self, tried: Boxcars, floor: float = 0.0) -> CoherentSearch:
        return CoherentSearch(tried, self.rates.source, self, self.filters, (0.0, 0.0), floor)


@dataclass(frozen=True, slots=True)
class LoudBoxcar:
    """The loudest of a row, if that passes the threshold."""

    time_s: float  # of its centre
    duration_s: float
    bin_width_s: float
    snr: float
    by_detector: dict[str, float]  # the own SNRs of those that are live

    @property
    def start_s(self) -> float:
        return self.time_s - self.duration_s / 2

    @property
    def stop_s(self) -> float:
        return self.time_s + self.duration_s / 2


def scan(
    aim: SkyAim, rows_s: Floats, widths_s: Sequence[float], min_snr: float
) -> tuple[list[LoudBoxcar], Floats]:
    """The loud boxcars of these rows, and those of the rows that could be searched.

    `widths_s` are the widths that the counts came in, finest first. Which of them serves a row is
    chosen as for a seed.
    """
    choice, loud = Choice(aim.rates.source, len(rows_s)), dict[int, LoudBoxcar]()
    for width_s in widths_s:
        search = aim.search(boxcars.of_a_row(width_s), min_snr - _ROUNDING)
        if not (lookup := look_up(aim.rates, aim.world, width_s, rows_s, [search])):
            continue
        if isinstance(readings := choice.offer(lookup).get(COHERENT), SearchReadings):
            is_loud = readings.snr >= thresholds(min_snr, readings.durations_s)
            stands = readings.snr == choice.chosen[COHERENT].snr
            loud.update(_loud(readings, np.flatnonzero(stands & is_loud)))
        if choice.is_made:
            break
    chosen = choice.chosen.get(COHERENT)
    return list(loud.values()), rows_s[~np.isnan(chosen.snr)] if chosen else rows_s[:0]


def _loud(readings: SearchReadings, rows: Indices) -> Iterator[tuple[int, LoudBoxcar]]:
    names = readings.curve.window.detectors
    for row in rows.tolist():
        own = zip(names, readings.found.by_detector[row].tolist(), strict=True)
        yield (
            row,
            LoudBoxcar(
                time_s=round(float(readings.times_s[row]), 4),
                duration_s=round(float(readings.durations_s[row]), 6),
                bin_width_s=readings.bin_width_s,
                snr=float(readings.snr[row]),
                by_detector={name: snr for name, snr in own if not np.isnan(snr)},
            ),
        )
