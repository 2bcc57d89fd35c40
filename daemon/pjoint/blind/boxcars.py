"""The boxcars that are tried at every time. They lie in rows, of which each gives its loudest.

A flat pulse of length T that a boxcar of length L overlaps for a time t keeps t / √(L T) of its
SNR. Lengths are at most 1.3 apart, so one is within 1.14 of any pulse's, which keeps 93.7%. Strides
are at most an eighth, so one boxcar is at most a sixteenth out of step, which keeps as much. The
two losses do not add, since a boxcar of the wrong length has room to move. The paper's search
loses 7% too.
"""

from functools import cache
from math import ceil, floor, log2

import numpy as np

from pjoint.statistics.plan import Boxcars
from pjoint.values.arrays import Floats

ROW_S = 4.096  # a whole number of any of GBM's bins
LONGEST_S = 8.192
_LENGTH_RATIO = 1.3
_STRIDES_A_BOXCAR = 8


def rows_s(start_s: float, stop_s: float) -> Floats:
    """The middles of the rows that touch a stretch. They are numbered from the epoch, so that a
    boxcar has the same row however the counts are cut."""
    return ROW_S * np.arange(round(start_s / ROW_S), round(stop_s / ROW_S) + 1, dtype=float)


@cache
def of_a_row(width_s: float) -> Boxcars:
    """Neighbouring rows share their last and first boxcar, so that no drift of a clock skips one.

    >>> [bins for bins, _ in of_a_row(0.256).moves]
    [1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 16, 20, 25, 32]
    """
    lengths = [max(round(LONGEST_S / width_s), 1)]
    while (last := lengths[-1]) > 1:
        lengths.append(min(ceil(last / _LENGTH_RATIO), last - 1))
    in_row = ceil(round(ROW_S / width_s, 6))
    first = -(in_row // 2)
    moves = ((bins, tuple(range(first, first + in_row + 1, _stride(bins)))) for bins in lengths)
    return Boxcars(width_s, tuple(sorted(moves)))


def _stride(bins: int) -> int:
    """A power of two, so that it goes evenly into a row."""
    return 1 << max(floor(log2(bins / _STRIDES_A_BOXCAR)), 0)
