"""Spikes: a noisy pixel or a crystal's afterglow fills one channel for one bin. No burst does.

The thresholds are round values, chosen while the search was developed on BAT's rates of
2017-11-05 and 06.
"""

import numpy as np

from pjoint.rates.page import Counts
from pjoint.values.arrays import Indices, Mask

SPIKE_SIGMA = 6.0
SPIKE_CONTRAST = 4.0  # over the next channel of its detector, and over the bins beside it
FEWEST_CHANNELS = 3  # with fewer, a burst too may fall in one

_REACH = 2  # bins on each side: the nearer may share in a burst, so the further gives the level


def remove_spikes(counts: Counts) -> Mask:
    """Put the level around each spike in its place, and return the bins that had one.

    `counts` are [bin, detector, channel]. A cell's height is (counts − level) / √(level + 1). It is
    a spike if that is above SPIKE_SIGMA, and SPIKE_CONTRAST times the height of every other channel
    in its bin, and of its own channel in the bins beside it. Dead bins are passed over, so that a
    spike beside a gap is vetoed like any other.
    """
    removed = np.zeros(len(counts), bool)
    if counts.shape[-1] < FEWEST_CHANNELS:
        return removed
    bins, detectors, channels = _candidates(counts)
    each = np.arange(len(bins))

    # Each of these five is [candidate, channel].
    around = counts[np.add.outer(np.arange(-_REACH, _REACH + 1), bins), detectors]
    earlier, before, own, after, later = around
    level = _mean_of_live(earlier, later)
    level = np.where(np.isnan(level), _mean_of_live(before, after), level)
    before, own, after = (np.array([before, own, after]) - level) / np.sqrt(level + 1)

    height = own[each, channels]
    own[each, channels] = 0  # which leaves the other channels
    next_highest = np.fmax(own.max(axis=-1), np.fmax(before, after)[each, channels])
    is_spike = (height > SPIKE_SIGMA) & (height > SPIKE_CONTRAST * next_highest)
    counts[bins[is_spike], detectors[is_spike], channels[is_spike]] = level[each, channels][
        is_spike
    ]
    removed[bins[is_spike]] = True
    return removed


def _candidates(counts: Counts) -> tuple[Indices, Indices, Indices]:
    """The bin, detector and channel of each cell that stands clear of the bins beside it.

    This only saves time. Its limit, 1/√2 of a spike's, is above nearly all noise.
    """
    beside = np.fmax(counts[_REACH - 1 : -_REACH - 1], counts[_REACH + 1 : -_REACH + 1])
    rise = counts[_REACH:-_REACH] - beside
    signed_square = rise * np.abs(rise)  # quicker than a root for each cell
    found = np.flatnonzero(signed_square > SPIKE_SIGMA**2 / 2 * (beside + 1))
    bins, detectors, channels = np.unravel_index(found, rise.shape)
    return bins + _REACH, detectors, channels


def _mean_of_live(one: Counts, other: Counts) -> Counts:
    """The mean of both, or the one that is not NaN."""
    mean: Counts = (np.fmin(one, other) + np.fmax(one, other)) / 2
    return mean
