"""TRIGDAT's rates: the quick look at ten minutes around a trigger, which Fermi sends at once.

They are the counts of CTIME's channels, in rows of four widths that overlap: 8.192 s throughout,
1.024 s for the minute after the trigger, and 0.256 and 0.064 s for the seconds around it.
"""

from pathlib import Path

import numpy as np
from msgspec import structs

from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves.gbm import product, rows
from pjoint_handlers.light_curves.gbm.product import BANDS, BandCounts
from pjoint_handlers.light_curves.stretches import Floats
from pjoint_handlers.messages import MAX_COUNTS, RateBlock

TABLE = "EVNTRATE"

_WIDTHS_US = (64_000, 256_000, 1_024_000, 8_192_000)
_RATE_PER_US = 1_024_000  # RATE is counts in so long, in a row of any width
_DETECTORS = 14  # the twelve NaI come first
# The file gives none. Its channels are CTIME's, count for count, and these are their usual edges.
_EDGES_KEV = (4.5, 12.0, 27.0, 50.0, 102.0, 294.0, 538.0, 983.0)


def is_trigdat(primary: fits.Header) -> bool:
    return primary.word("INSTRUME") == "GBM" and primary.word("DATATYPE") == "TRIGDAT"


def first_time_s(file: fits.FitsReader) -> float | None:
    """No later than the first bin, which any row may be. None if it has no rows."""
    starts_us = product.instants_us(product.main_table(file, TABLE), "TIME")
    return (int(starts_us.min()) - rows.GRID_US) / 1e6 if len(starts_us) else None


def read_rates(path: Path) -> list[RateBlock]:
    with fits.opened(path) as file:
        table = product.main_table(file, TABLE)
    starts_us = product.instants_us(table, "TIME")
    widths_us = product.instants_us(table, "ENDTIME") - starts_us
    # The header's TDIM would have it the other way round.
    rates = product.vectors(table, "RATE", _DETECTORS * BANDS).reshape(-1, _DETECTORS, BANDS)
    if not ((rates >= 0) & (rates <= MAX_COUNTS)).all():
        raise table.header.error(f"it has rates outside 0 to {MAX_COUNTS:g}")
    blocks = []
    for width_us in _WIDTHS_US:
        of_width = np.flatnonzero(np.abs(widths_us - width_us) <= rows.NEAR * width_us)
        if not len(of_width):
            continue
        at_us, first = np.unique(rows.on_grid(starts_us[of_width]), return_index=True)
        for number in range(12):
            bins = _bins(at_us, width_us, rates[of_width[first], number])
            blocks += product.named_blocks(bins, f"n{number:x}", _EDGES_KEV, table.header)
    return [structs.replace(block, quick_look=True) for block in blocks]


def _bins(starts_us: product.Ints, width_us: int, rates: Floats) -> BandCounts:
    counts = rates * (width_us / _RATE_PER_US)
    # The rate of a wider row was rounded down. Without the half step that this loses on average,
    # the baseline would be 0.3% below CTIME's, and the finer rows would stand out from it.
    counts += max(width_us / _RATE_PER_US - 1, 0) / 2
    bands = counts.astype(np.float32)
    is_on = rates.sum(axis=1) >= rows.OFF_HZ * _RATE_PER_US / 1e6
    # A row in which the voltage falls or rises, around the Anomaly, is beside one that is off,
    # or at an end of the file, as in bn090926181's. Only the widest rows reach those ends.
    is_on_beyond = width_us < _WIDTHS_US[-1]
    is_on &= np.r_[is_on_beyond, is_on[:-1]] & np.r_[is_on[1:], is_on_beyond]
    exposures_s = np.where(is_on, width_us / 1e6 - product.dead_time_s(bands), 0)
    return BandCounts(starts_us, np.full(len(starts_us), width_us), bands, exposures_s)
