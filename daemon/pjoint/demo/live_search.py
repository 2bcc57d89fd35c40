"""The live search, simulated: a trigger of SVOM/ECLAIRs, and GBM's twelve detectors in channels.

Like the paper's search in `simulation`, it is made a frame at a time, and is of tense `injection`.
"""

from dataclasses import dataclass
from math import tau

import numpy as np
from scipy.special import ndtr

from pjoint.demo.simulation import FRAME_S, ORBIT_S
from pjoint_handlers.messages import Position, RateBlock, Trigger

STREAM = "svom-eclairs"
BIN_S = 0.256  # CTIME's, away from GBM's own triggers
DETECTORS = tuple(f"n{number:x}" for number in range(12))
RATES_HZ = np.array([290.0, 190.0, 170.0, 150.0, 40.0, 35.0])  # of one detector, by channel

BURST_S, BURST_COUNTS = 1.5, 165.0  # in a detector that faces it
SPECTRUM = np.array([0.18, 0.2, 0.25, 0.3, 0.05, 0.02])
FACING = {"n0": 0.85, "n1": 1.0, "n2": 0.6, "n3": 0.3, "n5": 0.75}  # the others are turned away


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
            position=Position(212.41, 23.87, 0.15),
            tense="injection",
        )

    def triggers(self, frame: int) -> list[Trigger]:
        return [self.burst] if frame == self.burst_frame else []

    def blocks(self, frame: int) -> list[RateBlock]:
        if frame < self.first_frame:
            return []
        edges_s = frame * FRAME_S + BIN_S * np.arange(round(FRAME_S / BIN_S) + 1)
        arriving = np.diff(ndtr((edges_s - self._onset_s - BURST_S / 2) / (BURST_S / 4)))
        rng, blocks = np.random.default_rng(frame), []
        for number, detector in enumerate(DETECTORS):
            drift = 1 + 0.1 * np.sin(tau * (edges_s[:-1] / ORBIT_S + number / len(DETECTORS)))
            burst = BURST_COUNTS * FACING.get(detector, 0) * np.outer(arriving, SPECTRUM)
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

    @property
    def _onset_s(self) -> float:
        return (self.burst_frame + 0.5) * FRAME_S
