"""TTE: from photons to bins on one grid for all files, so that those that overlap agree."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves.gbm import product
from pjoint_handlers.light_curves.gbm.product import BANDS, SETTLING_US, BandCounts, Ints, Mask

WIDTH_US = 16_000  # bins start at its multiples, in GPS time

_CHANNELS = 128
_BAND_OF_CHANNEL = np.searchsorted(product.FIRST_CHANNELS[_CHANNELS], range(_CHANNELS), "right") - 1
_MAX_BINS = 86_400_000_000 // WIDTH_US
_SILENCE_BINS = 6  # a detector that is on counts about 100 photons in this time
_OFF_US = 60_000_000  # assumed: a shorter silence is lost telemetry, and no switch-off
_LOW_SIGMA = 3.0  # assumed; one in 700 ends of a file then loses a second by chance


class PhotonCounts:
    """The counts of a file's photons, which are added piece by piece and are not kept."""

    def __init__(self) -> None:
        self._numbers: list[Ints] = [np.zeros(0, np.int64)]
        self._counts = [np.zeros((0, BANDS), np.int32)]
        self._latest_us = self._bins_at_most = 0
        self.steps_back_us: list[int] = []  # the ends of the times that the file returns to

    def add(self, events: fits.Extension) -> None:
        times_us, channels = _photons(events)
        latest_us = np.maximum.accumulate(np.r_[self._latest_us, times_us])
        self._latest_us = int(latest_us[-1])
        if (behind := times_us < latest_us[:-1]).any():
            self.steps_back_us += times_us[behind].min(), latest_us[:-1][behind].max()
        self._count(times_us, channels, 1)
        self._bins_at_most += 1 + np.diff(self._numbers[-1]).clip(max=_SILENCE_BINS).sum()
        if self._bins_at_most > _MAX_BINS:
            raise events.header.error("its photons fill more than a day")

    def remove_repeats(self, pieces: Iterable[fits.Extension]) -> None:
        """Where the file steps back, its photons may be late, or may be sent a second time."""
        first_us, last_us = min(self.steps_back_us), max(self.steps_back_us)
        keys = []
        for times_us, channels in map(_photons, pieces):
            inside = (times_us >= first_us) & (times_us <= last_us)
            keys.append(times_us[inside] * _CHANNELS + channels[inside])
        ordered = np.sort(np.concatenate(keys))
        repeats = ordered[1:][np.diff(ordered) == 0]
        self._count(repeats // _CHANNELS, repeats % _CHANNELS, -1)

    def bins(self, gti: fits.Extension) -> BandCounts:
        """The bins that the file holds whole. Another file may hold the rest, so none is dead."""
        filled = np.unique(np.concatenate(self._numbers))
        # A stretch of photons begins and ends somewhere within a bin.
        numbers = np.concatenate(
            [filled[:0]]
            + [
                np.arange(stretch[0] + 1, stretch[-1])
                for stretch in np.split(filled, np.flatnonzero(np.diff(filled) > _SILENCE_BINS) + 1)
                if len(stretch) > 2
            ]
        )
        counts = np.zeros((len(numbers), BANDS), np.float32)
        for of_piece, in_piece in zip(self._numbers, self._counts, strict=True):
            rows = np.searchsorted(numbers, of_piece)
            whole = np.searchsorted(numbers, of_piece, "right") > rows
            counts[rows[whole]] += in_piece[whole]
        exposures_s = WIDTH_US / 1e6 - product.dead_time_s(counts)
        bins = BandCounts(numbers * WIDTH_US, np.full(len(numbers), WIDTH_US), counts, exposures_s)
        bins = bins[product.in_good_time(bins, gti)]
        return bins[~_switching(bins)]

    def _count(self, times_us: Ints, channels: Ints, sign: int) -> None:
        numbers, rows = np.unique(times_us // WIDTH_US, return_inverse=True)
        cells = rows * BANDS + _BAND_OF_CHANNEL[channels]
        counts = np.bincount(cells, minlength=len(numbers) * BANDS).reshape(-1, BANDS)
        self._numbers.append(numbers)
        self._counts.append(sign * counts.astype(np.int32))


def _switching(bins: BandCounts) -> Mask:
    """The bins in which the voltage rises or falls, around the South Atlantic Anomaly.

    Photons do not say when a detector was off, and a file may begin or end there. So at each end of
    a long silence or of the file, a second is left out if its outermost quarter is clearly lower
    than the next second inward.
    """
    switching, settling = np.zeros(len(bins), bool), SETTLING_US // WIDTH_US
    totals = bins.counts.sum(axis=1)
    resumes = np.flatnonzero(np.diff(bins.starts_us) > _OFF_US) + 1
    for first, stop in pairwise([0, *resumes, len(bins)]):
        if stop - first < 2 * settling:
            continue
        for inward in slice(None), slice(None, None, -1):
            counts = totals[first:stop][inward]
            outermost, settled = counts[: settling // 4], counts[settling : 2 * settling]
            sigma = np.sqrt(settled.mean() * (1 / len(outermost) + 1 / len(settled)))
            if outermost.mean() < settled.mean() - _LOW_SIGMA * sigma:
                switching[first:stop][inward][:settling] = True
    return switching


def _photons(events: fits.Extension) -> tuple[Ints, Ints]:
    channels = product.column(events, "PHA")
    if not ((channels >= 0) & (channels < _CHANNELS)).all():
        raise events.header.error(f"a photon's PHA is outside 0 to {_CHANNELS - 1}")
    return product.instants_us(events, "TIME"), channels.astype(np.int64)
