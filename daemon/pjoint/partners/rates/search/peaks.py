"""The loudest of a plan's boxcars at each of some times, over both rungs and the detectors."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pjoint.partners.rates.search.artefacts import Cleaned
from pjoint.partners.rates.search.excess import edges_of
from pjoint.partners.rates.search.lattice import Lattice, Spacing
from pjoint.partners.rates.search.level import levels
from pjoint.partners.rates.search.plan import Boxcars
from pjoint.partners.rates.search.pulse import pulses
from pjoint.partners.rates.search.sums import MIN_LIVE_BOXCAR, Sums
from pjoint.settings.rules import RateSource
from pjoint.values.arrays import Floats, Indices, Mask


@dataclass(frozen=True, slots=True)
class Peaks:
    """A row for each time."""

    snr: Floats  # NaN where too little is live
    first: Indices  # with `bins`, the boxcar
    bins: Indices
    by_detector: Floats  # their own SNRs there
    covered: Floats  # the share of all boxcars and of the instrument's detectors that was live
    step: Mask  # a step would have been louder

    def detectors(self, row: int) -> Indices:
        """Those that make up its SNR, the loudest first."""
        order = np.argsort(-self.by_detector[row], kind="stable")
        return order[: np.nanargmax(_of_the_best(self.by_detector[row])) + 1]


@lru_cache(maxsize=256)
def reach_s(boxcars: Boxcars, source: RateSource) -> tuple[float, float]:
    """The stretch on which the result depends, from the time asked for."""
    width_s, dense = boxcars.width_s, _is_dense(boxcars, source)
    ends_s = [
        (move + side * (bins / 2 + 2)) * width_s
        + side * Spacing.of(bins, width_s, dense=dense).reach_s
        for bins, moves in boxcars.moves
        for move, side in ((moves[0], -1), (moves[-1], 1))
    ]
    return min(ends_s), max(ends_s)


def find(curve: Cleaned, times_s: Floats, boxcars: Boxcars) -> Peaks:
    window, rows = curve.window, np.arange(len(times_s))
    sums, native = Sums(curve.counts), np.append(0, window.native.cumsum())
    centres, dense = window.bin_at(times_s), _is_dense(boxcars, curve.source)
    best, vetoed = np.full(len(rows), -np.inf), np.zeros(len(rows))
    first, length = np.zeros((2, len(rows)), np.intp)
    by_detector = np.full((len(rows), len(window.detectors)), np.nan)
    live, tried = np.zeros(len(rows)), 0
    for bins, moves in boxcars.moves:
        firsts = np.add.outer(np.ceil(centres - (bins + 1) / 2).astype(np.intp), moves).ravel()
        under = Lattice.under(window, firsts, bins, boxcars.width_s, dense=dense)
        edges = edges_of(bins, boxcars.width_s, curve.source.baseline_s)
        with np.errstate(invalid="ignore", divide="ignore"):
            level = levels(sums, under, firsts)
            pulse = pulses(sums, under, edges, firsts, curve.spectra, level)
        # Bins shared out from coarser ones may serve as a baseline, but cannot show a burst.
        own = native.take(firsts + bins, mode="clip") - native.take(firsts, mode="clip")
        for rung in (pulse.snr, level.snr / curve.source.level_scale):
            rung[own < MIN_LIVE_BOXCAR * bins] = np.nan
            snr = _combined(rung).reshape(len(rows), -1)
            at = rows * len(moves) + snr.argmax(axis=1)
            louder = snr.ravel()[at] > best
            at = at[louder]
            best[louder], by_detector[louder] = snr.ravel()[at], rung[at]
            first[louder], length[louder] = firsts[at], bins
        vetoed = np.maximum(vetoed, pulse.vetoed.reshape(len(rows), -1).max(axis=1))
        live += np.count_nonzero(~np.isnan(pulse.snr.reshape(len(rows), -1)), axis=1)
        tried += len(moves) * (len(curve.source.detectors) or 1)
    snr = np.where(np.isfinite(best), best, np.nan).round(3)
    return Peaks(snr, first, length, by_detector, live / tried, vetoed > snr)


def _is_dense(boxcars: Boxcars, source: RateSource) -> bool:
    return len(boxcars.moves) == 1 and len(source.detectors) <= 1


def _combined(snrs: Floats) -> Floats:
    """Over the last axis, of detectors; −∞ if none is live."""
    best = snrs[:, 0] if snrs.shape[1] == 1 else np.fmax.reduce(_of_the_best(snrs), axis=1)
    return np.where(np.isnan(best), -np.inf, best)


def _of_the_best(snrs: Floats) -> NDArray[np.float64]:
    """The SNR of the loudest detector, of the loudest two together, and so on."""
    together: Floats = -np.sort(-snrs).cumsum(axis=-1) / np.sqrt(np.arange(snrs.shape[-1]) + 1)
    return together
