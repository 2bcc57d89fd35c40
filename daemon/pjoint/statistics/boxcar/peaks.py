"""The loudest of a plan's boxcars at each of some times, over both rungs and the detectors."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.lattice import Lattice, Shape, Spacing
from pjoint.statistics.kernel import Sweeper
from pjoint.statistics.plan import Boxcars
from pjoint.values.arrays import Floats, Indices, Mask

_WORTH_A_THREAD = 50_000  # boxcars, in all detectors together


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
        together = self.by_detector[row, order].cumsum() / np.sqrt(np.arange(len(order)) + 1)
        return order[: np.nanargmax(together) + 1]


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
    window, source, width_s = curve.window, curve.source, boxcars.width_s
    search = Sweeper(curve.counts, window.native, curve.spectra, source.level_scale, len(times_s))
    centres, dense = window.bin_at(times_s), _is_dense(boxcars, source)
    tried = sum(len(moves) for _, moves in boxcars.moves) * (len(source.detectors) or 1)

    def sweep(first_row: int, stop_row: int) -> None:
        for bins, moves in boxcars.moves:
            firsts = np.ceil(centres[first_row:stop_row] - (bins + 1) / 2).astype(np.intp)
            ends = firsts.min() + moves[0], firsts.max() + moves[-1]
            under = Lattice.under(window, ends, bins, width_s, dense=dense)
            shape = Shape.of(bins, width_s, source.baseline_s)
            search.sweep(first_row, firsts, moves, shape, under)

    if (half := len(times_s) // 2) * tried < _WORTH_A_THREAD:
        sweep(0, len(times_s))
    else:
        with ThreadPoolExecutor(1) as helper:
            other_half = helper.submit(sweep, half, len(times_s))
            sweep(0, half)
            other_half.result()
    best = search.loudest
    snr = np.where(np.isfinite(best.snr), best.snr, np.nan).round(3)
    return Peaks(snr, best.first, best.bins, best.by_detector, best.live / tried, best.vetoed > snr)


def _is_dense(boxcars: Boxcars, source: RateSource) -> bool:
    return len(boxcars.moves) == 1 and len(source.detectors) <= 1
