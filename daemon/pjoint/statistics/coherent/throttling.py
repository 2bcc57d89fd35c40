"""Detectors whose lower threshold has been raised, as GBM's team has done for those facing the Sun.

Such a detector counts almost nothing in its lowest channels, where the responses still expect a
burst's counts. With no background there, it seems by far the most sensitive one. Its silence then
outweighs all other detectors: a burst is lost, and a limit comes out ten times too low.
"""

import numpy as np

from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.values.arrays import Floats, Mask

# Of the lowest channel's usual background. It is a round value, far below where an orbit takes it.
_LEAST_SHARE = 0.1
_OVER_S = 4.096  # which usually holds over 1,000 counts, so that no noise falls so low


def is_throttled(
    curve: Cleaned, width_s: float, times_s: Floats, reach_s: tuple[float, float]
) -> Mask:
    """At which times any detector is, anywhere within their reach."""
    usual, bins = curve.source.usual_background_hz[0] * width_s, max(1, round(_OVER_S / width_s))
    totals = np.nan_to_num(curve.counts[:, :, 0], nan=usual).cumsum(axis=0, dtype=float)
    is_starved = totals[bins:] - totals[:-bins] < _LEAST_SHARE * usual * bins
    spans = curve.window.first_bin_from(np.add.outer(reach_s, times_s))
    before_start, before_stop = np.flatnonzero(is_starved.any(axis=1)).searchsorted(spans)
    return np.asarray(before_stop > before_start)
