"""Simulated counts of GBM's twelve detectors, in memory, with sources that light them truly.

    counts = LitCounts(START_S, 600, [flat(START_S + 300, 1.0, from_sky(direction, START_S, 5))])
    counts.search()

A source is a function from bins' edges to the counts that it adds, as [bin, detector, channel].
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pjoint import settings
from pjoint.blind.hours import Hour, search_hour
from pjoint.demo.spacecraft import ORBIT, simulated_axes, simulated_track
from pjoint.instruments.pointing import Pointing
from pjoint.instruments.responses import SPECTRA
from pjoint.statistics.coherent.beam import Filters
from pjoint_handlers.messages import RateBlock

RULES = settings.load(None).rules
GBM = RULES.rates["gbm-rates"]
FILTERS = Filters.of(GBM)
BACKGROUND_HZ = np.tile(np.array(GBM.usual_background_hz, float), (len(GBM.detectors), 1))


def pointing_at(time_s):
    at_s = np.array([time_s])
    return Pointing(ORBIT.positions_km(at_s)[0], simulated_axes(at_s)[0])


def off_zenith(time_s, angle_deg, turn_deg=0.0):
    """A direction in J2000. The Earth's limb lies at about 113°."""
    up = -pointing_at(time_s).earth
    aside = np.cross(up, [0, 0, 1.0])
    aside /= np.linalg.norm(aside)
    angle, turn = np.radians([angle_deg, turn_deg])
    outward = np.cos(turn) * aside + np.sin(turn) * np.cross(up, aside)
    return np.cos(angle) * up + np.sin(angle) * outward


def from_sky(direction, time_s, flux, spectrum="normal"):
    """[detector, channel], in counts/s, for a flux in ph/cm²/s in 50-300 keV."""
    fermi = pointing_at(time_s)
    rates = FILTERS.responses.rates(direction[None] @ fermi.axes, fermi.earth @ fermi.axes)
    return flux * rates[0, SPECTRA.index(spectrum)].astype(float)


def scaled_to(snr, duration_s, rates_hz):
    """So that a flat pulse has this SNR in the best filter, were its background known."""
    return rates_hz * snr / np.sqrt(duration_s * (rates_hz**2 / BACKGROUND_HZ).sum())


def flat(start_s, duration_s, rates_hz):
    return lambda edges_s: np.multiply.outer(
        np.diff(edges_s.clip(start_s, start_s + duration_s)), rates_hz
    )


def shaped(height_at, rates_hz):
    """With any smooth light curve, as a function of time."""
    return lambda edges_s: np.multiply.outer(
        height_at((edges_s[1:] + edges_s[:-1]) / 2) * np.diff(edges_s), rates_hz
    )


@dataclass(frozen=True)
class LitCounts:
    start_s: float
    length_s: float
    sources: Sequence[Callable] = ()
    width_s: float = 0.256
    gaps_s: Sequence[tuple[float, float]] = ()
    seed: int = 0

    @cached_property
    def blocks(self):
        edges_s = self.start_s + self.width_s * np.arange(self.length_s // self.width_s + 1)
        expected = np.tile(self.width_s * BACKGROUND_HZ, (len(edges_s) - 1, 1, 1))
        for source in self.sources:
            expected += source(edges_s)
        counts = np.random.default_rng(self.seed).poisson(expected).astype(np.float32)
        cuts = [0, *edges_s.searchsorted(np.ravel(self.gaps_s)), len(counts)]
        return [
            RateBlock(
                instrument=GBM.instrument,
                detector=name,
                start_s=self.start_s,
                bin_width_s=self.width_s,
                counts=counts[:, at].sum(axis=1),
                channels=counts[:, at].copy(),
                tense="injection",
            ).cut(int(first), int(stop))
            for first, stop in np.reshape(cuts, (-1, 2))
            for at, name in enumerate(GBM.detectors)
        ]

    @property
    def track(self):
        return simulated_track(self.start_s, self.start_s + self.length_s, "injection", 1.0)

    def search(self, min_snr=RULES.search.min_snr, *, with_attitude=True):
        blocks = [(Path("simulated"), block) for block in self.blocks]
        tracks = [self.track] if with_attitude else []
        hour = Hour(self.start_s, self.start_s + self.length_s, blocks, tracks)
        return search_hour(hour, GBM, FILTERS, min_snr)
