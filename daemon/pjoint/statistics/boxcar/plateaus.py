"""Plateaus: flat-topped artefacts, as BAT had in November 2024. Their cause is not known to us.

                    ______________
                   /              |          It rises within seconds, stays level, and
    ______________/               |______    drops at once to the level from which it rose.
        before    rise     top     after

An instrument's settings give their length and height. The shares below were chosen by trial, on
the plateaus in BAT's rates of 2024-11-05 and 06. The rates are judged in steps of a second, or of
a bin if that is longer. A plateau with a dead step in it or beside it is not recognised.
"""

from collections.abc import Iterator

import numpy as np

from pjoint.rates.page import Counts
from pjoint.rates.window import Window
from pjoint.settings.rules import Plateaus
from pjoint.values.arrays import Floats, Indices, Mask, channel_sum

_BESIDE_S = 6  # of level rates, before and after a plateau; it may take half as long to rise
# As shares of a plateau's height:
_FALL = 0.7  # within two steps, at its end
_MISFIT = 0.2  # the median, of its top and of the rates beside it
_HIGHEST_BUMP = 1.45  # on its top, which is rough


def remove_plateaus(counts: Counts, window: Window, width_s: float, shape: Plateaus) -> Mask:
    """Lower each plateau in one detector's counts, [bin, channel], and return the bins under them.

    All is taken off up to the highest likely bump. A burst that stands above that stays.
    """
    removed = np.zeros(len(counts), bool)
    step_s = max(1.0, width_s)
    edges = _edges_of_steps(window, step_s)
    if len(edges) < 2:
        return removed
    means = np.add.reduceat(counts[: edges[-1]], edges[:-1]) / np.diff(edges)[:, None]
    for start, stop in _plateaus(channel_sum(means) / width_s, step_s, shape):
        base = np.median(means[stop : stop + round(_BESIDE_S / step_s)], axis=0)
        height = np.median(means[start:stop], axis=0) - base
        bins = slice(edges[start], edges[stop])
        counts[bins] -= np.clip(counts[bins] - base, 0, np.abs(height) * _HIGHEST_BUMP)
        removed[bins] = True
    return removed


def _edges_of_steps(window: Window, step_s: float) -> Indices:
    """The first bin of each step. Steps begin at round times, so every window has the same."""
    start_s, stop_s = window.time_at(np.array([0.0, len(window.counts)]))
    edges = window.first_bin_from(np.arange(np.ceil(start_s / step_s), stop_s // step_s) * step_s)
    return np.append(edges[:1], edges[1:][edges[1:] > edges[:-1]])  # `unique` is much slower


def _plateaus(rate_hz: Floats, step_s: float, shape: Plateaus) -> Iterator[tuple[int, int]]:
    """The first step of each, and the step after its last. They are found by their abrupt ends."""
    beside = max(2, round(_BESIDE_S / step_s))
    rise = beside // 2
    shortest, longest = (round(duration_s / step_s) for duration_s in shape.duration_s)
    lowest_hz, highest_hz = shape.excess_hz

    # An end is the first step that is low again. The one before it may be half up and half down.
    looked_back = longest + 2 * beside
    ends: Indices = np.flatnonzero(rate_hz[:-2] - rate_hz[2:] > _FALL * lowest_hz) + 2
    ends = ends[(ends >= looked_back) & (ends < len(rate_hz) - beside)]
    if not ends.size:
        return

    # A row for each end: the rates up to it and after it, less the level after it.
    around = rate_hz[np.add.outer(ends, np.arange(-looked_back, beside))]
    around -= np.median(around[:, -beside:], axis=1, keepdims=True)
    excesses, afters = around[:, :-beside], around[:, -beside:]
    heights = np.median(excesses[:, -shortest - 1 : -1], axis=1)
    # Its length is counted back from its last whole step, to the first below half its height.
    is_high_going_back = excesses[:, -3::-1] > heights[:, None] / 2
    lengths = np.argmin(is_high_going_back, axis=1) + 1
    has_height = (lowest_hz <= heights) & (heights <= highest_hz)
    has_length = (shortest <= lengths) & (lengths <= longest)

    last_end = 0
    for row in np.flatnonzero(has_height & has_length):
        end, length, height = ends[row], lengths[row], heights[row]
        before = excesses[row, : -length - rise][-beside:]
        top = excesses[row, -length - 1 : -1]
        misfit = max(np.median(np.abs(part)) for part in (before, top - height, afters[row]))
        is_new = end - last_end >= shortest  # one fall gives two ends in a row
        if is_new and misfit < _MISFIT * height:
            last_end = end
            yield end - 1 - length - rise, end + 1  # it may end within that step
