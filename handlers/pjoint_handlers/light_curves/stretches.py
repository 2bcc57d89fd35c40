"""From time-stamped bins to blocks of consecutive ones. Raises ValueError with the cause."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.messages import MAX_COUNTS, MAX_DURATION_S, RateBlock
from pjoint_handlers.timescale import EARLIEST_S, LATEST_S

MIN_BIN_WIDTH_S = 1e-4
MAX_BIN_WIDTHS = 16  # different ones, in one file

Floats = NDArray[np.float64]

_NEAR = 0.4  # of a bin: a step that is further from one bin is a gap, not a rounded time
_TIME_PRECISION_S = 2e-6


def blocks(
    instrument: str, starts_s: Floats, widths_s: Floats | float, counts: Floats
) -> list[RateBlock]:
    """One block for each stretch of bins that follow each other at one width.

    `counts` has a row a bin and a column a channel.
    """
    if not len(starts_s):
        return []
    check_times(starts_s)
    totals = np.einsum("ij->i", counts)
    if (counts < 0).any() or (totals > MAX_COUNTS).any():
        bad = (counts < 0).any(axis=1) | (totals > MAX_COUNTS)
        raise ValueError(f"row {bad.argmax() + 1} has counts outside 0 to {MAX_COUNTS:g}")
    if isinstance(widths_s, float):
        return _blocks_of_one_width(instrument, starts_s, _stated(widths_s), totals, counts)
    if not (widths_s > 0).all():
        raise ValueError(f"row {(widths_s > 0).argmin() + 1} has no bin width")
    distinct = np.unique(widths_s)
    lowest = distinct[np.r_[True, np.diff(distinct) > 1e-3 * distinct[1:]]]
    if len(lowest) > MAX_BIN_WIDTHS:
        raise ValueError(f"its bins have more than {MAX_BIN_WIDTHS} different widths")
    groups, found = np.searchsorted(lowest, widths_s, "right") - 1, []
    for rows in (groups == group for group in range(len(lowest))):
        width_s = _stated(float(np.median(widths_s[rows])), float(np.ptp(widths_s[rows])))
        found += _blocks_of_one_width(
            instrument, starts_s[rows], width_s, totals[rows], counts[rows]
        )
    return found


def check_times(times_s: Floats) -> None:
    if not (good := (times_s >= EARLIEST_S) & (times_s < LATEST_S)).all():
        raise ValueError(f"row {good.argmin() + 1} has no time between the years 1990 and 2200")


def spacing_s(times_s: Floats) -> float:
    """The width of the bins at these times, which may be rounded and may have gaps."""
    steps = np.diff(np.sort(times_s))
    if not len(steps):
        raise ValueError("one row does not show a bin width; state it")
    typical = np.quantile(steps, 0.5, method="lower")
    if not typical > 0 or steps.min() < (1 - _NEAR) * typical:
        raise ValueError("its times are too uneven or too rounded to show a bin width; state it")
    near = steps < (1 + _NEAR) * typical
    # Rounding errors cancel along a run of bins, and stay only at its two ends.
    runs = np.count_nonzero(np.diff(near, prepend=False) & near)
    doubt_s = max(np.ptp(steps[near]), _TIME_PRECISION_S) * runs / near.sum()
    return _simplest(float(steps[near].mean()), float(doubt_s))


def _stated(width_s: float, doubt_s: float = 0.0) -> float:
    """A width as it was meant, before single precision or a unit of days blurred it."""
    if not 0.999 * MIN_BIN_WIDTH_S <= width_s <= MAX_DURATION_S:
        raise ValueError(
            f"a bin width of {width_s:g} s is outside {MIN_BIN_WIDTH_S:g} to {MAX_DURATION_S:g} s"
        )
    return _simplest(width_s, max(doubt_s, 2e-7 * width_s))


def _simplest(width_s: float, doubt_s: float) -> float:
    """The width within the doubt that takes the fewest digits, as a length or as a frequency."""
    for digits in range(12):
        for simple in (float(f"{width_s:.{digits}e}"), 1 / float(f"{1 / width_s:.{digits}e}")):
            if abs(simple - width_s) <= doubt_s and (simple < 1 or simple == round(simple, 9)):
                return simple
    return width_s


def _blocks_of_one_width(
    instrument: str, starts_s: Floats, width_s: float, totals: Floats, counts: Floats
) -> list[RateBlock]:
    slips_s = np.diff(starts_s) - width_s
    misses_s = np.abs(slips_s)
    near = misses_s < _NEAR * width_s
    if len(near) > 10 and near.mean() < 0.5:
        raise ValueError(f"most of its rows are not one bin width, {width_s:g} s, apart")
    tolerance_s = 0.01 * width_s
    if np.count_nonzero(near & (misses_s > tolerance_s / 2)) > max(1, len(near) / 100):
        tolerance_s = min(2 * misses_s[near].max(), _NEAR * width_s)  # the times are rounded
    breaks = misses_s > tolerance_s
    # A clock that runs at another rate than the stated width also ends a block, now and then.
    drift_s = np.cumsum(np.where(breaks, 0, slips_s))
    if len(drift_s) and np.abs(drift_s).max() > tolerance_s:
        breaks |= np.diff(np.round(drift_s / (2 * tolerance_s)), prepend=0) != 0
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(starts_s)]
    return [
        RateBlock(
            instrument=instrument,
            start_s=round(float(starts_s[first]), 6),
            bin_width_s=width_s,
            counts=totals[first:stop].astype(np.float32),
            channels=counts[first:stop].astype(np.float32) if counts.shape[1] > 1 else None,
        )
        for first, stop in pairwise(edges)
    ]
