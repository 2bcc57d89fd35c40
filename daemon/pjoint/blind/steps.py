"""Whether an excess is the edge of a step, as when a steady source rises over the Earth's limb.

The search vetoes a step that is clear in one detector. The Crab's are not: each detector has a few
σ, and only their sum passes the threshold. So the sum is tested here.
"""

from itertools import product

import numpy as np

from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.values.arrays import Floats

# These are round values, and were not fitted.
_SIDE_S = 80.0  # over which the background is taken for a parabola
_CHUNK_S = 1.024
_FEWEST_CHUNKS = 12
_SETTING_S = 8.0, 16.0  # a source takes 8 s to set through the air, or longer if it sets aslant
_STEPS_WITHIN_S = 20.0
_PULSES_S = 0.5 * 1.5 ** np.arange(13)  # up to 65 s


def step_over_pulse(curve: Cleaned, weights: Floats, time_s: float, width_s: float) -> float:
    """By how much of χ² the best step near a time fits better than the best pulse that covers it.

    `weights` are [detector, channel], and sum the counts into one light curve. The pulses are
    flat, or rise at once and decay, as a burst does that could be taken for a step.
    """
    offsets_s, counts, variance = _light_curve(curve, weights, time_s, width_s)
    if len(counts) < _FEWEST_CHUNKS:
        return 0.0
    background, _ = np.linalg.qr(np.vander(offsets_s / _SIDE_S, 3))

    def chi_squares(shapes: list[Floats]) -> Floats:
        """What each explains beyond the background, with the sign of its height."""
        beyond = np.array(shapes, float)
        beyond -= beyond @ background @ background.T
        z = beyond @ counts / np.sqrt(variance * np.maximum((beyond**2).sum(axis=1), 1e-9))
        return np.asarray(z * np.abs(z))

    steps = [
        ((offsets_s - at_s) / length_s).clip(-0.5, 0.5)
        for at_s, length_s in product(np.arange(-_STEPS_WITHIN_S, _STEPS_WITHIN_S, 2), _SETTING_S)
    ]
    pulses = []
    for length_s, share_before in product(_PULSES_S, np.linspace(0, 1, 9)):
        lengths = offsets_s / length_s + share_before
        pulses += [(lengths >= 0) & (lengths <= 1), (lengths >= 0) * np.exp(-np.abs(lengths))]
    return float(np.abs(chi_squares(steps)).max() - chi_squares(pulses).max())


def _light_curve(
    curve: Cleaned, weights: Floats, time_s: float, width_s: float
) -> tuple[Floats, Floats, float]:
    """The live chunks' offsets from a time and their weighted counts, and one chunk's variance."""
    chunk = max(round(_CHUNK_S / width_s), 1)
    side = round(_SIDE_S / width_s) // chunk * chunk
    middle = int(curve.window.bin_holding(np.array([time_s]))[0])
    starts = np.arange(middle - side, middle + side, chunk)
    starts = starts[(starts >= 0) & (starts + chunk <= len(curve.counts))]
    used = weights > 0
    cells = curve.counts[np.add.outer(starts, np.arange(chunk))].sum(axis=1, dtype=float)[:, used]
    is_live, middles = ~np.isnan(cells).any(axis=1), starts.astype(float) + chunk / 2
    offsets_s, cells = curve.window.time_at(middles[is_live]) - time_s, cells[is_live]
    variance = float((cells @ weights[used] ** 2).sum()) / max(len(cells), 1)
    return offsets_s, cells @ weights[used], variance
