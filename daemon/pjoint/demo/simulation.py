"""Simulated GBM triggers and BAT rates, all of tense `injection`.

Time is cut into frames, and each frame's random numbers depend on its number alone. So any stretch
can be made at any time, in any order, and always comes out the same.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from math import asin, ceil, degrees, floor, sqrt, tau

import numpy as np
from scipy.special import ndtr

from pjoint.statistics.paper import MIN_BOXCAR_S
from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Position, RateBlock, TrackBlock, Trigger

BIN_S, FRAME_S = 0.064, 64
RATE_HZ = 5400.0  # typical of BAT's 64 ms product
ORBIT_S = 5700.0
ANOMALY_S = 240.0  # of dead time an orbit; shorter than a real passage, to keep a feed lively
POINTING_S, SLEW_S = 1140.0, 60.0
WAVES = ((ORBIT_S, 0.08), (283.5, 0.006), (4.8, 0.002))  # period in s, and amplitude
GLITCH_EVERY_S = 600.0
# A pulsar's sharp pulses make shifted pairs score 0.5 about as often as the paper's do.
PULSAR_PERIOD_S, PULSAR_WIDTH_S, PULSAR_SNR = 21.7, 0.5, 6.5

# Triggers come a thousand times as often as the paper's, so that an alert takes minutes, not days.
TRIGGER_EVERY_S = 5.0
FAINTEST_SNR = 5.1
DURATIONS_S = tuple(round(6.573 / 1.35**step, 3) for step in range(20))
CLASSES = {
    "GRB1": 0.14, "GRB2": 0.08, "GRB3": 0.14, "GRB4": 0.08, "GRB5": 0.22, "GRB6": 0.1,
    "SGR1": 0.1, "(GRB/SGR)1": 0.1, "(GRB/TGF)1": 0.04,
}  # fmt: skip
BURST_SHARE = 0.3  # of the triggers; the rest are noise
IN_VIEW_SHARE = 0.35  # of the bursts; BAT sees nothing of the rest


class _Draw(IntEnum):
    TRIGGERS, NUISANCE, POINTING, COUNTS = range(4)


@dataclass(frozen=True, slots=True)
class Pulse:
    """An excess in the rates, with the SNR that it would have on a steady background."""

    centre_s: float
    duration_s: float
    snr: float

    def counts(self, edges_s: Floats) -> Floats:
        total = self.snr * sqrt(RATE_HZ * max(self.duration_s, MIN_BOXCAR_S))
        arrived: Floats = ndtr((edges_s - self.centre_s) / (self.duration_s / 4))
        return total * np.diff(arrived)


@dataclass(frozen=True, slots=True)
class Simulation:
    """Frame 0 starts at `origin_s`. Moving the origin moves the same data to another time."""

    random_seed: int = 0
    origin_s: int = 0

    def frame_at(self, time_s: float) -> int:
        return floor((time_s - self.origin_s) / FRAME_S)

    def triggers(self, frame: int) -> list[Trigger]:
        return [trigger for trigger, _ in self.events(frame)]

    def tracks(self, frame: int) -> list[TrackBlock]:
        """BAT's rates are searched without one."""
        return []

    def blocks(self, frame: int) -> list[RateBlock]:
        return [self.rates(frame)]

    def events(self, frame: int) -> Iterator[tuple[Trigger, Pulse | None]]:
        """A frame's triggers in time order, each with its true counterpart in BAT, if any."""
        rng = self._rng(_Draw.TRIGGERS, frame)
        for number, time_s in enumerate(_arrivals(rng, frame, TRIGGER_EVERY_S)):
            duration_s = DURATIONS_S[rng.integers(len(DURATIONS_S))]
            snr, pulse = FAINTEST_SNR + rng.exponential(0.8), None
            if rng.random() < BURST_SHARE:
                snr = 6.0 * (1 + rng.pareto(1.5))  # N(> SNR) of Euclidean space
                if rng.random() < IN_VIEW_SHARE:
                    pulse = Pulse(time_s, duration_s, min(snr * rng.lognormal(-0.6, 0.35), 15))
            ra_deg, dec_deg = rng.uniform(0, 360), degrees(asin(rng.uniform(-1, 1)))
            trigger = Trigger(
                stream="gbm",
                id=f"sim-{frame}-{number}",
                time_s=round(self.origin_s + time_s, 3),
                duration_s=duration_s,
                snr=round(snr, 2),
                classification=str(rng.choice(list(CLASSES), p=list(CLASSES.values()))),
                position=Position(round(ra_deg, 2), round(dec_deg, 2), round(1 + 120 / snr, 1)),
                tense="injection",
            )
            yield trigger, pulse

    def rates(self, frame: int) -> RateBlock:
        edges_s = frame * FRAME_S + BIN_S * np.arange(round(FRAME_S / BIN_S) + 1)
        expected = BIN_S * self._rate_hz(edges_s[:-1])
        for near in (frame - 1, frame, frame + 1):
            for pulse in self._pulses(near):
                expected += pulse.counts(edges_s)
        counts = self._rng(_Draw.COUNTS, frame).poisson(expected).astype(np.float32)
        counts[(edges_s[:-1] + ORBIT_S / 2) % ORBIT_S < ANOMALY_S] = 0  # as in BAT's files
        return RateBlock(
            instrument="Swift-BAT",
            start_s=float(self.origin_s + frame * FRAME_S),
            bin_width_s=BIN_S,
            counts=counts,
            tense="injection",
        )

    def _pulses(self, frame: int) -> Iterator[Pulse]:
        yield from (pulse for _, pulse in self.events(frame) if pulse)
        rng = self._rng(_Draw.NUISANCE, frame)
        for time_s in _arrivals(rng, frame, GLITCH_EVERY_S):
            yield Pulse(time_s, BIN_S / 10, rng.uniform(5, 12))
        first, stop = (ceil(each * FRAME_S / PULSAR_PERIOD_S) for each in (frame, frame + 1))
        for turn in range(first, stop):
            yield Pulse(turn * PULSAR_PERIOD_S, PULSAR_WIDTH_S, PULSAR_SNR * rng.uniform(0.8, 1.2))

    def _rate_hz(self, times_s: Floats) -> Floats:
        """Each pointing has a level of its own, under the orbit's drift and faster waves."""
        first = floor(times_s[0] / POINTING_S)
        pointings = range(first - 1, first + 2)
        levels = [self._rng(_Draw.POINTING, each).uniform(0.93, 1.07) for each in pointings]
        held_s = np.add.outer(POINTING_S * np.array(pointings), [SLEW_S, POINTING_S]).ravel()
        rate_hz: Floats = RATE_HZ * np.interp(times_s, held_s, np.repeat(levels, 2))
        for period_s, amplitude in WAVES:
            rate_hz *= 1 + amplitude * np.sin(tau * (times_s % period_s) / period_s)
        return rate_hz

    def _rng(self, draw: _Draw, number: int) -> np.random.Generator:
        return np.random.default_rng([self.random_seed, draw, number % 2**64])


def _arrivals(rng: np.random.Generator, frame: int, every_s: float) -> list[float]:
    """The times of a Poisson process within a frame."""
    within_s = rng.uniform(0, FRAME_S, rng.poisson(FRAME_S / every_s))
    return sorted((frame * FRAME_S + within_s).tolist())
