"""The live search, simulated: GBM's twelve detectors and its track, and two seeds for them.

A trigger of SVOM/ECLAIRs has a faint burst in the rates, and a merger has none. Like the paper's
search in `simulation`, it is made a frame at a time, and is of tense `injection`.
"""

from dataclasses import dataclass
from math import tau

import numpy as np
from msgspec import structs
from scipy.special import ndtr

from pjoint.demo.simulation import FRAME_S, ORBIT_S
from pjoint.demo.spacecraft import ORBIT, simulated_axes, simulated_track
from pjoint.instruments import responses
from pjoint.instruments.pointing import Pointing
from pjoint.sky.product import Factor, product
from pjoint.sky.spread import ra_dec_deg
from pjoint.statistics.coherent.beam import NORMAL
from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Distance, Position, RateBlock, TrackBlock, Trigger

STREAM = "svom-eclairs"
BIN_S = 0.256  # CTIME's, away from GBM's own triggers
DETECTORS = tuple(f"n{number:x}" for number in range(12))
RATES_HZ = np.array([290.0, 190.0, 170.0, 150.0, 40.0, 35.0])  # of one detector, by channel

TRACK_STEP_S = 8.0

BURST_S, BURST_FLUENCE = 1.5, 0.9  # ph/cm² in 50–300 keV
# Directions are in the spacecraft's frame, so that they are in view whenever the demo is run.
BURST_DIRECTION = np.array([0.72, 0.48, 0.5]) / np.linalg.norm([0.72, 0.48, 0.5])
MERGER_DIRECTION = np.array([-0.6, 0.0, 0.8])
MERGER_FRAMES_LATER = 14


@dataclass(frozen=True, slots=True)
class LiveSearch:
    """Rates from `first_frame` on, with one faint burst in the middle of `burst_frame`."""

    origin_s: int
    first_frame: int
    burst_frame: int

    @property
    def burst(self) -> Trigger:
        return Trigger(
            stream=STREAM,
            id="sim-eclairs-1",
            time_s=self.origin_s + self._onset_s,
            duration_s=1.28,
            snr=7.4,
            position=Position(*self._ra_dec_deg(BURST_DIRECTION, self._onset_s), 0.15),
            tense="injection",
        )

    @property
    def merger(self) -> Trigger:
        at_s = self._onset_s + MERGER_FRAMES_LATER * FRAME_S
        circle = Position(*self._ra_dec_deg(MERGER_DIRECTION, at_s), 14.0)
        sky_map = product([Factor("LVK", circle)])
        assert sky_map
        return Trigger(
            stream="lvk",
            id="sim-merger-1",
            time_s=self.origin_s + at_s,
            classification="BNS",
            position=structs.replace(sky_map, distance=Distance(120.0, 30.0)),
            tense="injection",
        )

    def triggers(self, frame: int) -> list[Trigger]:
        if frame == self.burst_frame + MERGER_FRAMES_LATER:
            return [self.merger]
        return [self.burst] if frame == self.burst_frame else []

    def tracks(self, frame: int) -> list[TrackBlock]:
        if frame < self.first_frame:
            return []
        start_s = self.origin_s + frame * FRAME_S
        return [simulated_track(start_s, start_s + FRAME_S, step_s=TRACK_STEP_S)]

    def blocks(self, frame: int) -> list[RateBlock]:
        if frame < self.first_frame:
            return []
        edges_s = frame * FRAME_S + BIN_S * np.arange(round(FRAME_S / BIN_S) + 1)
        arriving = np.diff(ndtr((edges_s - self._onset_s - BURST_S / 2) / (BURST_S / 4)))
        counts = self._burst_counts()
        rng, blocks = np.random.default_rng(frame), []
        for number, detector in enumerate(DETECTORS):
            drift = 1 + 0.1 * np.sin(tau * (edges_s[:-1] / ORBIT_S + number / len(DETECTORS)))
            burst = np.outer(arriving, counts[number])
            channels = rng.poisson(BIN_S * np.outer(drift, RATES_HZ) + burst).astype(np.float32)
            blocks.append(
                RateBlock(
                    instrument="Fermi-GBM",
                    detector=detector,
                    start_s=float(self.origin_s + frame * FRAME_S),
                    bin_width_s=BIN_S,
                    counts=channels.sum(axis=1),
                    channels=channels,
                    tense="injection",
                )
            )
        return blocks

    def _burst_counts(self) -> Floats:
        """[detector, channel], with what the Earth's atmosphere scatters back at that time."""
        at_s = np.array([self.origin_s + self._onset_s])
        earth = Pointing(ORBIT.positions_km(at_s)[0], None).earth @ simulated_axes(at_s)[0]
        rates = responses.load("gbm").rates(BURST_DIRECTION[None], earth)[0, NORMAL]
        return np.asarray(BURST_FLUENCE * rates, float)

    def _ra_dec_deg(self, direction: Floats, at_s: float) -> tuple[float, float]:
        ra_deg, dec_deg = ra_dec_deg(
            simulated_axes(np.array([self.origin_s + at_s]))[0] @ direction
        )
        return round(ra_deg, 2), round(dec_deg, 2)

    @property
    def _onset_s(self) -> float:
        return (self.burst_frame + 0.5) * FRAME_S
