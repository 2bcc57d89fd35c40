"""What GBM's count files share: detector, clock, channels and good times.

Instants here are whole GPS microseconds, so that files with different `TZERO` agree exactly.
"""

import re
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.formats import fits, fits_clock
from pjoint_handlers.light_curves.stretches import Floats
from pjoint_handlers.messages import MAX_COUNTS, RateBlock
from pjoint_handlers.timescale import EARLIEST_S, LATEST_S

INSTRUMENT = "Fermi-GBM"
BANDS = 8  # CTIME's channels, of which the last is the overflow

# For so long beside a switch-off, the rate is not trusted. In the files of three bursts it took up
# to 0.5 s to rise with the voltage after the South Atlantic Anomaly.
SETTLING_US = 1_000_000

Counts = NDArray[np.float32]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

# The channel that begins each band. Going by energy instead would let two files with slightly
# different calibrations disagree about one photon.
FIRST_CHANNELS = {8: np.arange(BANDS), 128: np.array([0, 8, 20, 33, 51, 85, 106, 127])}

_DEAD_S = np.array([2.6e-6] * (BANDS - 1) + [10.417e-6])  # after a photon in each band
_LEAST_LIVE = 0.01  # of a bin: the brightest bursts leave a tenth


@dataclass(frozen=True, slots=True)
class BandCounts:
    """Bins in time order, with a column of `counts` for each band."""

    starts_us: Ints
    widths_us: Ints
    counts: Counts
    exposures_s: Floats

    def __len__(self) -> int:
        return len(self.starts_us)

    def __getitem__(self, rows: Mask | Ints | slice) -> "BandCounts":
        columns = self.starts_us, self.widths_us, self.counts, self.exposures_s
        if isinstance(rows, slice):
            return BandCounts(*(column[rows] for column in columns))  # type: ignore[arg-type]
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return BandCounts(*(column.take(rows, axis=0) for column in columns))  # type: ignore[arg-type]

    @property
    def stops_us(self) -> Ints:
        return self.starts_us + self.widths_us


def detector(header: fits.Header) -> str:
    """`n0` to `nb`, `b0` or `b1`."""
    if not (name := re.fullmatch(r"NAI_(0\d|1[01])|BGO_0([01])", header.word("DETNAM"))):
        raise header.error(f"DETNAM = {header.text('DETNAM')!r} is none of GBM's detectors")
    return f"n{int(name[1]):x}" if name[1] else f"b{name[2]}"


def column(table: fits.Extension, name: str) -> Floats:
    """A column of one number a row."""
    if (values := table.numbers(table.require(name))).shape[1] != 1:
        raise table.header.error(f"the column {name} is not one number a row")
    return values[:, 0]


def vectors(table: fits.Extension, name: str, size: int) -> Floats:
    """A column of so many numbers a row."""
    if (values := table.numbers(table.require(name))).shape[1] != size:
        raise table.header.error(f"the column {name} is not {size} numbers a row")
    return values


def main_table(file: fits.FitsReader, name: str) -> fits.Extension:
    """The whole file is read, since only that shows a truncation."""
    if not (tables := [table for table in file.extensions() if table.name == name]):
        raise file.primary.error(f"truncated or damaged: its {name} table is missing")
    return tables[0]


def instants_us(table: fits.Extension, name: str) -> Ints:
    elapsed_s = fits_clock.seconds(table, table.require(name))
    epoch_s = fits_clock.to_gps(table.header, np.array([fits_clock.zero_s(table.header)]))[0]
    in_range = (elapsed_s >= EARLIEST_S - epoch_s) & (elapsed_s < LATEST_S - epoch_s)
    if not (in_range.all() and abs(epoch_s) < LATEST_S):
        raise table.header.error(f"a {name} is no time between the years 1990 and 2200")
    return np.rint(elapsed_s * 1e6).astype(np.int64) + round(float(epoch_s) * 1e6)


def first_channels(ebounds: fits.Extension) -> Ints:
    if len(ebounds) not in FIRST_CHANNELS:
        raise ebounds.header.error(f"it has {len(ebounds)} channels, where GBM has 8 or 128")
    return FIRST_CHANNELS[len(ebounds)]


def dead_time_s(counts: Counts) -> Floats:
    dead_s: Floats = np.einsum("ij,j->i", counts, _DEAD_S)
    return dead_s


def in_good_time(bins: BandCounts, gti: fits.Extension) -> Mask:
    """The bins that lie wholly within an interval."""
    opens_us, closes_us = instants_us(gti, "START"), instants_us(gti, "STOP")
    order = np.argsort(opens_us)
    latest = np.searchsorted(opens_us[order], bins.starts_us, "right")
    good: Mask = bins.stops_us <= np.r_[0, np.maximum.accumulate(closes_us[order])][latest]
    if len(bins) and not good.any():
        raise gti.header.error("no bin lies within its good time intervals")
    return good


def blocks(bins: BandCounts, ebounds: fits.Extension) -> list[RateBlock]:
    edges_kev = column(ebounds, "E_MIN")[first_channels(ebounds)]
    if not (((edges_kev >= 0) & (edges_kev < 1e6)).all() and (np.diff(edges_kev) > 0).all()):
        raise ebounds.header.error("the energies in EBOUNDS do not rise from channel to channel")
    header = ebounds.header
    return named_blocks(bins, detector(header), tuple(edges_kev.round(3).tolist()), header)


def named_blocks(
    bins: BandCounts, name: str, edges_kev: tuple[float, ...], header: fits.Header
) -> list[RateBlock]:
    """A block for each stretch of one width, with counts scaled to full exposure."""
    widths_s = bins.widths_us / 1e6
    # Scaled up, a barely exposed bin would be noisy enough to pass for a burst. One that lost
    # its exposure to its own photons is a burst.
    live = bins.exposures_s + dead_time_s(bins.counts) >= widths_s / 2
    live &= bins.exposures_s >= _LEAST_LIVE * widths_s
    scales = widths_s / np.where(live, bins.exposures_s, np.nan)
    channels = np.empty((len(bins), BANDS - 1), np.float32)
    np.multiply(bins.counts[:, :-1], scales[:, None], out=channels)
    counts = reduce(np.add, channels.T)
    if (counts > MAX_COUNTS).any():
        raise header.error(f"a bin has more than {MAX_COUNTS:g} counts")
    breaks = (bins.starts_us[1:] != bins.stops_us[:-1]) | (np.diff(bins.widths_us) != 0)
    return [
        RateBlock(
            instrument=INSTRUMENT,
            detector=name,
            start_s=int(bins.starts_us[first]) / 1e6,
            bin_width_s=float(widths_s[first]),
            counts=counts[first:stop],
            channels=channels[first:stop],
            channel_edges_kev=edges_kev,
        )
        for first, stop in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(bins)])
        if first < stop
    ]
