"""GBM's counts along the simulated track, with bursts that come through its responses."""

from dataclasses import dataclass

import numpy as np

from pjoint import settings
from pjoint.demo.spacecraft import ORBIT, simulated_axes
from pjoint.instruments import responses
from pjoint.sky.spread import ra_dec_deg
from pjoint_handlers.messages import Position, RateBlock

TABLE = responses.load("gbm")
BACKGROUND_HZ = np.array(settings.load().rates["gbm-rates"].usual_background_hz)


def earth_at(time_s):
    (position_km,) = ORBIT.positions_km(np.array([time_s]))
    return -position_km / np.linalg.norm(position_km)


def turned(direction, angle_deg, towards=(0.0, 0.0, 1.0)):
    aside = np.array(towards) - direction * (direction @ towards)
    angle = np.radians(angle_deg)
    return np.cos(angle) * direction + np.sin(angle) * aside / np.linalg.norm(aside)


def position_of(direction, error_deg=0.1):
    return Position(*ra_dec_deg(direction), error_deg)


@dataclass(frozen=True)
class Pulse:
    """Flat, and centred on its time."""

    time_s: float
    duration_s: float
    rates_hz: np.ndarray  # [detector, channel]

    @classmethod
    def of_burst(cls, time_s, duration_s, direction, flux, spectrum="normal"):
        """`flux` is in ph/cm²/s over 50–300 keV."""
        (axes,) = simulated_axes(np.array([time_s]))
        rates = TABLE.rates((direction @ axes)[None], earth_at(time_s) @ axes)[0]
        return cls(time_s, duration_s, flux * rates[responses.SPECTRA.index(spectrum)])


def gbm_blocks(start_s, stop_s, pulses=(), *, width_s=0.256, seed=0):
    """A block for each detector."""
    edges_s = np.arange(start_s, stop_s, width_s)
    expected = np.tile(width_s * BACKGROUND_HZ, (len(edges_s) - 1, len(TABLE.detectors), 1))
    for pulse in pulses:
        ends_s = pulse.time_s + np.array([-0.5, 0.5]) * pulse.duration_s
        expected += np.multiply.outer(np.diff(edges_s.clip(*ends_s)), pulse.rates_hz)
    counts = np.random.default_rng(seed).poisson(expected).astype("f4")
    return [
        RateBlock(
            instrument="Fermi-GBM",
            detector=name,
            start_s=start_s,
            bin_width_s=width_s,
            counts=channels.sum(axis=1),
            channels=np.ascontiguousarray(channels),
        )
        for name, channels in zip(TABLE.detectors, counts.swapaxes(0, 1), strict=True)
    ]
