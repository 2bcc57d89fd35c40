"""CTIME and CSPEC: from rows of nearly two widths to bins of exactly two.

A bin's time and counts depend on nothing but its own rows, so files that overlap agree. Where
a file ends too soon to tell, the bin is left out, since a dead one would contradict the next file.
"""

from dataclasses import fields, replace

import numpy as np

from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves.gbm import product
from pjoint_handlers.light_curves.gbm.product import SETTLING_US, BandCounts, Ints, Mask
from pjoint_handlers.messages import MAX_COUNTS

GRID_US = 2000  # the clock drifts by up to a second a day; each start is rounded to this

_WIDTHS_US = {8: (64_000, 256_000), 128: (1_024_000, 4_096_000)}  # by the number of channels
NEAR = 0.01  # of a width
_JITTER_US = 20
_MAX_ODD_ROWS = 1000  # a trigger leaves five

# Around the South Atlantic Anomaly the detectors are switched off, in rows of good quality. The
# last such row before it is often not empty: in the files of three bursts it had up to 71 counts a
# second, while no row that was wholly on had fewer than 500.
OFF_HZ = 100
_SHORTEST_TELLING_S = 0.05  # a shorter row may be nearly empty by chance


def read(table: fits.Extension, ebounds: fits.Extension) -> BandCounts:
    """The rows as they stand, in bands. One of bad quality has no exposure."""
    first_channels, counts = product.first_channels(ebounds), table.numbers(table.require("COUNTS"))
    if counts.shape[1] != len(ebounds):
        raise table.header.error(f"COUNTS has {counts.shape[1]} channels, EBOUNDS {len(ebounds)}")
    if not ((counts >= 0) & (counts <= MAX_COUNTS)).all():
        raise table.header.error(f"it has counts outside 0 to {MAX_COUNTS:g}")
    starts_us = product.instants_us(table, "TIME")
    widths_us = product.instants_us(table, "ENDTIME") - starts_us
    exposures_s = product.column(table, "EXPOSURE")
    good = (exposures_s > 0) & (exposures_s <= (1 + NEAR) * widths_us / 1e6)
    good &= product.column(table, "QUALITY") == 0
    if counts.shape[1] > product.BANDS:
        counts = np.add.reduceat(counts, first_channels, axis=1)
    bands = counts.astype(np.float32)
    # EXPOSURE is this, in single precision, and its last digit need not be the same in two files.
    exact_s = widths_us / 1e6 - product.dead_time_s(bands)
    exposures_s = np.where(np.abs(exposures_s - exact_s) < 1e-6, exact_s, exposures_s)
    return BandCounts(starts_us, widths_us, bands, np.where(good, exposures_s, 0))


def joined(parts: list[BandCounts]) -> BandCounts:
    """The bins of all parts, in time order. The list is emptied, to free them."""
    bins = BandCounts(
        *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(BandCounts))
    )
    parts.clear()
    if (bins.starts_us[1:] >= bins.starts_us[:-1]).all():
        return bins
    return bins[np.argsort(bins.starts_us, kind="stable")]


def evened(rows: BandCounts, ebounds: fits.Extension, gti: fits.Extension) -> BandCounts:
    """The usable rows, as bins of the product's two widths."""
    fine_us, coarse_us = _WIDTHS_US[len(ebounds)]
    too_wide = rows.widths_us > 2 * coarse_us  # one wrong time must not hide the rows that it spans
    rows = rows[(rows.widths_us > 0) & ~too_wide]
    rows = _usable(rows, gti)
    nominal_us = np.where(rows.widths_us < 2 * fine_us, fine_us, coarse_us)
    odd = np.abs(rows.widths_us - nominal_us) > NEAR * nominal_us
    # The first coarse row after a switch back is a little short, and belongs with the odd ones.
    odd |= (rows.widths_us < nominal_us - _JITTER_US) & np.r_[True, odd][:-1]
    if (strays := odd.sum() + too_wide.sum()) > min(_MAX_ODD_ROWS, 10 + len(odd) / 2):
        widths = f"{fine_us / 1e6:g} s nor {coarse_us / 1e6:g} s"
        raise gti.header.error(f"{strays:,} of its rows are neither {widths} wide")
    parts = [replace(rows, widths_us=nominal_us)[~odd]]
    for first, stop in np.flatnonzero(np.diff(odd, prepend=False, append=False)).reshape(-1, 2):
        if first > 0 and stop < len(rows) and _gaps_us(rows[first - 1 : stop + 1]) < fine_us / 2:
            span_us = rows.stops_us[first - 1], rows.starts_us[stop]
            widths_us = _filling(span_us[1] - span_us[0], *nominal_us[[first - 1, stop]])
            parts.append(_shared_out(rows[first:stop], span_us, widths_us))
    bins = joined(parts)
    return replace(bins, starts_us=on_grid(bins.starts_us))


def on_grid(times_us: Ints) -> Ints:
    return (times_us + GRID_US // 2) // GRID_US * GRID_US


def _usable(rows: BandCounts, gti: fits.Extension) -> BandCounts:
    """Rows that follow each other. Those that hold no live data have no counts or exposure."""
    overlaps_us = np.r_[0, np.maximum.accumulate(rows.stops_us)][:-1] - rows.starts_us
    rows = rows[overlaps_us < np.minimum(GRID_US, rows.widths_us)]
    good = product.in_good_time(rows, gti)
    within = np.logical_or.accumulate(good) & np.logical_or.accumulate(good[::-1])[::-1]
    counts, telling = np.einsum("ij->i", rows.counts), rows.exposures_s > _SHORTEST_TELLING_S
    empty = telling & (counts == 0)
    switching = _near(rows, telling & (counts < OFF_HZ * rows.exposures_s))
    good &= (rows.exposures_s > 0) & ~empty
    rows = replace(rows, counts=rows.counts * good[:, None], exposures_s=rows.exposures_s * good)
    # An empty row is dead in any file. One that is only low is told by its neighbours, which an
    # overlapping file may lack, so it is left out instead.
    return rows[within & (empty | ~switching)]


def _near(rows: BandCounts, off: Mask) -> Mask:
    """The rows that are off, and those around them in which the voltage falls or rises.

    The next row always counts, even across a gap: the last one before the Anomaly may be on for
    most of its length, and is then known only by the empty row with which the exit begins.
    """
    near = np.zeros(len(rows), bool)
    for first, stop in np.flatnonzero(np.diff(off, prepend=False, append=False)).reshape(-1, 2):
        falling = rows.starts_us.searchsorted(rows.starts_us[first] - SETTLING_US, "right") - 1
        risen = rows.starts_us.searchsorted(rows.stops_us[stop - 1] + SETTLING_US)
        near[max(falling, 0) : max(risen, stop + 1)] = True
    return near


def _gaps_us(rows: BandCounts) -> int:
    return int((rows.starts_us[1:] - rows.stops_us[:-1]).sum())


def _filling(span_us: int, before_us: int, after_us: int) -> Ints:
    """The widths that best fill a span between two rows: fine, up to where coarse ones resume."""
    fine_us = min(before_us, after_us)
    coarse = [after_us] if before_us < after_us <= span_us + fine_us / 2 else []
    return np.array([fine_us] * round((span_us - sum(coarse)) / fine_us) + coarse, np.int64)


def _shared_out(rows: BandCounts, span_us: tuple[int, int], widths_us: Ints) -> BandCounts:
    """Share the rows' counts and exposure among bins that divide a span in these proportions.

    Each count is used once. A share of a row scatters less than a bin of its own would, so it
    overstates no burst.
    """
    shares = np.cumsum(np.r_[0, widths_us]) / max(widths_us.sum(), 1)
    edges_us = np.rint(shares * (span_us[1] - span_us[0])).astype(np.int64) + span_us[0]
    opened_us = np.clip(edges_us[:, None] - rows.starts_us, 0, rows.widths_us)
    parts = np.diff(opened_us, axis=0) / rows.widths_us  # of each row, in each bin
    starts_us = (edges_us[:-1] + edges_us[1:] - widths_us) // 2
    counts = (parts @ rows.counts).astype(np.float32)
    return BandCounts(starts_us, widths_us, counts, parts @ rows.exposures_s)
