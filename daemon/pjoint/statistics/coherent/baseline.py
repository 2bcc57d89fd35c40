"""The background under a burst that has been found, from the quiet rates nearest to it.

The search's own baseline lies close to its boxcar, and so within a long burst. That costs a
detection little, but a flux would come out too low. This one first finds where the burst ends.
The lengths and the clip are round values, and were not fitted.
"""

from dataclasses import dataclass

import numpy as np

from pjoint.rates.page import Counts
from pjoint.values.arrays import Floats, Indices, Mask

REACH_S = 100.0  # on each side; within what every search reads
_REACH_BOXCARS = 2.5  # for a long boxcar
_CHUNK_S = 2.048
_SIDE_CHUNKS = 12  # 25 s: longer sides follow the background less closely
_CLIP_SIGMA = 2.5
_LOWEST_SHARE = 0.4  # as for the search's noise: a burst may fill a whole side
_FEWEST_TO_FIT = 6  # chunks
_ROUNDS = 5
_MAD_TO_SIGMA = 1.4826  # for normal scatter


@dataclass(frozen=True, slots=True)
class QuietLine:
    """The line between the quiet rates before a burst and those after it."""

    bins: slice  # from the first of those rates to the last
    middles: Floats  # [side], in bins
    means: Floats  # [side, detector, channel], in counts a bin; NaN for a dead detector
    lengths: Floats  # [side], in bins

    @classmethod
    def under(
        cls, counts: Counts, boxcar: slice, lit: list[int], width_s: float
    ) -> "QuietLine | None":
        """`lit` are the detectors that saw the burst. None if nothing near it is quiet."""
        bins = boxcar.stop - boxcar.start
        chunk = max(round(_CHUNK_S / width_s), bins // _SIDE_CHUNKS, 1)
        reach = round(max(REACH_S / width_s, _REACH_BOXCARS * bins)) // chunk * chunk
        starts = np.arange(boxcar.start - reach, boxcar.stop + reach - chunk, chunk)
        starts = starts[(starts >= 0) & (starts + chunk <= len(counts))]
        means = counts[np.add.outer(starts, np.arange(chunk))].mean(axis=1, dtype=float)
        is_beside = (starts + 2 * chunk <= boxcar.start) | (starts - chunk >= boxcar.stop)
        quiet = np.flatnonzero(_quiet(means[:, lit].sum(axis=(1, 2)) * chunk, is_beside))
        before = quiet[starts[quiet] < boxcar.start][-_SIDE_CHUNKS:]
        after = quiet[starts[quiet] > boxcar.start][:_SIDE_CHUNKS]
        if not (sides := [side for side in (before, after) if side.size]):
            return None
        first, last = starts[sides[0][0]], starts[sides[-1][-1]] + chunk
        return cls(
            slice(min(first, boxcar.start), max(last, boxcar.stop)),
            np.array([starts[side].mean() + chunk / 2 for side in sides]),
            np.array([means[side].mean(axis=0) for side in sides]),
            np.array([side.size * chunk for side in sides], float),
        )

    def at(self, bins: Indices) -> Floats:
        """[bin, detector, channel]. Beyond its sides it is level, and never extrapolated."""
        return np.tensordot(self._shares(bins.astype(float) + 0.5), self.means, 1)

    def variance_at(self, middle: float) -> Floats:
        """[detector, channel], of the counts a bin there."""
        shares = self._shares(np.array([middle]))[0]
        return np.tensordot(shares**2 / self.lengths, self.means, 1)

    def _shares(self, places: Floats) -> Floats:
        """[place, side]"""
        sides = np.eye(len(self.middles))
        return np.column_stack([np.interp(places, self.middles, side) for side in sides])


def _quiet(totals: Floats, may_be: Mask) -> Mask:
    """Which chunks lie on a parabola, once those above it and their neighbours are left out.

    A long burst would pull a fit to all of them up so far that it no longer stood out. So the fit
    is first drawn down to the lowest of them, and grows from there.
    """
    may_be = quiet = may_be & ~np.isnan(totals)
    if _LOWEST_SHARE * may_be.sum() < _FEWEST_TO_FIT:
        return quiet
    places = np.linspace(-1, 1, len(totals))

    def residuals(fitted: Mask) -> Floats:
        return totals - np.polyval(np.polyfit(places[fitted], totals[fitted], 2), places)

    for _ in range(_ROUNDS):
        above = residuals(quiet)
        quiet = may_be & (above <= np.quantile(above[may_be], _LOWEST_SHARE))
    for _ in range(_ROUNDS):
        above = residuals(quiet)
        scatter = _MAD_TO_SIGMA * np.median(np.abs(above[quiet]))
        is_loud = above > _CLIP_SIGMA * max(scatter, np.sqrt(totals[quiet].mean()))
        grown = may_be & (np.convolve(is_loud, np.ones(3), "same") == 0)
        if grown.sum() < _FEWEST_TO_FIT:
            break
        quiet = grown
    return quiet
