"""The loudest of a plan's boxcars at each of some times, over both rungs and the detectors."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.lattice import Lattice, Shape, sampled_reach_s
from pjoint.statistics.kernel import Loudest, Sweeper, Swept
from pjoint.statistics.plan import Boxcars
from pjoint.values.arrays import Floats, Indices, Mask

_WORTH_A_THREAD = 50_000  # boxcars, in all detectors together
_SPARE_BINS = 2  # as a boxcar and its samples are each moved to a bin's edge


@dataclass(frozen=True, slots=True)
class Peaks:
    """A row for each time."""

    snr: Floats  # NaN where too little is live
    first: Indices  # with `bins`, the boxcar
    bins: Indices
    by_detector: Floats  # their own SNRs there
    covered: Floats  # the share of all boxcars and of the instrument's detectors that was live
    step: Mask  # a step would have been louder

    @classmethod
    def of(cls, best: Loudest, boxcars: Boxcars, source: RateSource) -> "Peaks":
        snr = np.where(np.isfinite(best.snr), best.snr, np.nan).round(3)
        covered = best.live / _tried(boxcars, source)
        return cls(snr, best.first, best.bins, best.by_detector, covered, best.vetoed > snr)

    def row(self, row: int) -> "Peaks":
        """That of one time alone."""
        return Peaks(*(getattr(self, field.name)[row : row + 1] for field in fields(self)))

    def detectors(self, row: int) -> Indices:
        """Those that make up its SNR, the loudest first.

        The loudest k together have the sum of their SNRs over √k, and the best k counts.
        """
        loudest_first = np.argsort(-self.by_detector[row], kind="stable")
        how_many = np.arange(len(loudest_first)) + 1
        together = self.by_detector[row, loudest_first].cumsum() / np.sqrt(how_many)
        return loudest_first[: np.nanargmax(together) + 1]


@lru_cache(maxsize=256)
def reach_s(boxcars: Boxcars, source: RateSource) -> tuple[float, float]:
    """The stretch on which the result depends, from the time asked for."""
    width_s, dense = boxcars.width_s, _is_dense(boxcars, source)
    starts_s, stops_s = [], []
    for bins, moves in boxcars.moves:
        around_s = sampled_reach_s(bins, width_s, dense=dense) + _SPARE_BINS * width_s
        starts_s.append(moves[0] * width_s - around_s)
        stops_s.append(moves[-1] * width_s + around_s)
    return min(starts_s), max(stops_s)


def find(curve: Cleaned, times_s: Floats, boxcars: Boxcars) -> Peaks:
    """The loudest boxcar around each time.

    Bins that came as sums are a gap to the search in channels. A time whose own boxcars hold such
    a bin, or which that gap leaves without an SNR, is searched in the sums too, and the louder
    stands. Any other time has the SNR that it would have in any window.
    """
    found = _search(curve, times_s, boxcars)
    if curve.summed is None:
        return found
    rows = np.flatnonzero(lack_channels(curve, times_s, boxcars) | np.isnan(found.snr))
    if rows.size:
        in_sums = _search(curve.summed, times_s[rows], boxcars)
        louder = np.isnan(found.snr[rows]) | (in_sums.snr > found.snr[rows])
        for field in fields(Peaks):
            getattr(found, field.name)[rows[louder]] = getattr(in_sums, field.name)[louder]
        found.covered[rows] = np.maximum(found.covered[rows], in_sums.covered)
    return found


def lack_channels(curve: Cleaned, times_s: Floats, boxcars: Boxcars) -> Mask:
    """Which times have a bin that came as a sum among their own boxcars."""
    if curve.summed is None:
        return np.zeros(len(times_s), bool)
    is_summed = np.isnan(curve.counts[:, :, 0]) & ~np.isnan(curve.summed.counts[:, :, 0])
    spans = curve.window.first_bin_from(np.add.outer(boxcars.span_s, times_s))
    before_start, before_stop = np.flatnonzero(is_summed.any(axis=1)).searchsorted(spans)
    return np.asarray(before_stop > before_start)


def sweeps(curve: Cleaned, times_s: Floats, boxcars: Boxcars) -> Iterator[Swept]:
    """The boxcars of each length around these times, as the kernel takes them."""
    window, source, width_s = curve.window, curve.source, boxcars.width_s
    centres, dense = window.bin_at(times_s), _is_dense(boxcars, source)
    for bins, moves in boxcars.moves:
        # Of the boxcar whose middle is nearest to each time.
        firsts = np.ceil(centres - (bins + 1) / 2).astype(np.intp)
        ends = firsts.min() + moves[0], firsts.max() + moves[-1]
        under = Lattice.under(window, ends, bins, width_s, dense=dense)
        yield Swept(firsts, moves, Shape.of(bins, width_s, source.baseline_s), under)


def _search(curve: Cleaned, times_s: Floats, boxcars: Boxcars) -> Peaks:
    source = curve.source
    sweeper = Sweeper(curve.counts, curve.window.native, curve.spectra, source.level_scale)
    loudest = Loudest.of_none(len(times_s), curve.counts.shape[1])

    def sweep(first_row: int, stop_row: int) -> None:
        for swept in sweeps(curve, times_s[first_row:stop_row], boxcars):
            sweeper.sweep(swept, loudest, first_row)

    if (half := len(times_s) // 2) * _tried(boxcars, source) < _WORTH_A_THREAD:
        sweep(0, len(times_s))
    else:
        with ThreadPoolExecutor(1) as helper:
            other_half = helper.submit(sweep, half, len(times_s))
            sweep(0, half)
            other_half.result()
    return Peaks.of(loudest, boxcars, source)


def _tried(boxcars: Boxcars, source: RateSource) -> int:
    """How many boxcars one time has, in all of the instrument's detectors together."""
    return sum(len(moves) for _, moves in boxcars.moves) * (len(source.detectors) or 1)


def _is_dense(boxcars: Boxcars, source: RateSource) -> bool:
    """Only one length of boxcar in one detector is cheap enough for the dense lattice."""
    return len(boxcars.moves) == 1 and len(source.detectors) <= 1
