"""Whether a peak is softer than any gamma-ray burst, as solar flares and X-ray binaries are."""

import numpy as np

from pjoint.rates.page import Counts
from pjoint.statistics.boxcar.lattice import Shape
from pjoint.statistics.boxcar.spikes import FEWEST_CHANNELS
from pjoint.values.arrays import Floats

# Assumed. A burst right at the limit would be flagged 2% of the time, and a usual one never.
_SURE_SIGMA = 2.0
_CLEAR_SIGMA = 3.0  # assumed: an excess below this has no spectrum to speak of
_FAR_S = 50.0  # so that a far baseline ends about where the second rung's levels do


def softest_share(spectra: Floats) -> float:
    """The most of its counts that a burst may have in the lowest channel.

    This is halfway from the softest spectrum that is looked for to all counts. For GBM it is 0.65
    in 12–27 keV, where the GBM team's soft template has at most 0.49 and a flare has nearly 1.
    """
    return float((1 + (spectra[:, 0] / spectra.sum(axis=1)).max()) / 2)


def is_too_soft(counts: Counts, spectra: Floats, first: int, shape: Shape, width_s: float) -> bool:
    """Whether a boxcar's excess surely has more than `softest_share` in the lowest channel.

    `counts` are [bin, detector, channel], of the detectors that saw it. With that share f, and the
    excesses L in the lowest channel and H in the others, L / (L + H) > f is (1 − f) L − f H > 0.
    That is linear in the counts, so its error is known even where the ratio's is not.
    """
    if counts.shape[-1] < FEWEST_CHANNELS:
        return False
    share = softest_share(spectra)
    weights = np.full(counts.shape[-1], -share)
    weights[0] = 1 - share

    # Either baseline can mislead. Against the far one, a burst on top of a flare takes on the
    # flare's spectrum. Against the near one, a burst's tail loses the hard counts of the pulse
    # before it. So it is too soft if one says so, and neither shows a burst's spectrum.
    far = round(_FAR_S / width_s)
    seems_soft = False
    for flank, quarter in (shape.flank, shape.quarter), (max(far, shape.flank), max(far // 2, 1)):
        excess, variance = _excess(counts, first, shape.bins, flank, quarter)
        if weights @ excess > _SURE_SIGMA * np.sqrt(weights**2 @ variance):
            seems_soft |= bool(excess[0] > _CLEAR_SIGMA * np.sqrt(variance[0]))
        elif excess[1:].sum() > _CLEAR_SIGMA * np.sqrt(variance[1:].sum()):
            return False
    return seems_soft


def _excess(
    counts: Counts, first: int, bins: int, flank: int, quarter: int
) -> tuple[Floats, Floats]:
    """Each channel's excess over the median of four quarters, and its variance from counting.

    They are in counts a bin, summed over the detectors that are live there.
    """
    before, after = first - flank, first + bins + flank
    starts = before - 2 * quarter, before - quarter, after, after + quarter
    quarters = np.array([_mean(counts, start, start + quarter) for start in starts])
    boxcar = _mean(counts, first, first + bins)

    # The median of those that are live. NaN is sorted last.
    ordered, live = np.sort(quarters, axis=0), (~np.isnan(quarters)).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, at, 0)[0] for at in ((live - 1) // 2, live // 2))
    baseline = (lower + upper) / 2

    variance = boxcar / bins + baseline / (2 * quarter)
    return np.nansum(boxcar - baseline, axis=0), np.nansum(variance, axis=0)


def _mean(counts: Counts, start: int, stop: int) -> Floats:
    """[detector, channel], over the live bins of a stretch; NaN if there are none."""
    part = counts[max(start, 0) : max(stop, 0)]
    live = (~np.isnan(part)).sum(axis=0)
    mean: Floats = np.nansum(part, axis=0, dtype=float) / np.where(live, live, np.nan)
    return mean
