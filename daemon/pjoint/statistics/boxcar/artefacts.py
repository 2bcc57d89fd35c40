"""A window's counts without the known artefacts: spikes, plateaus, and bins that are cut short.

Every search starts from these, so what is vetoed on time is vetoed in the background too. What
becomes of a bin depends only on the bins near it, and never on how far its window reaches.
"""

from dataclasses import dataclass

import numpy as np

from pjoint.rates.page import Counts
from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.statistics.boxcar.plateaus import remove_plateaus
from pjoint.statistics.boxcar.spikes import remove_spikes
from pjoint.values.arrays import Floats, Mask, channel_sum

_ONE_CHANNEL = np.ones((1, 1))  # the spectrum of any burst, in summed counts


@dataclass(frozen=True, slots=True)
class Cleaned:
    """What the search is given."""

    window: Window
    source: RateSource
    counts: Counts  # [bin, detector, channel]
    spectra: Floats  # [spectrum, channel], of the bursts that are looked for
    spikes: Mask  # the bins that have lost one
    plateaus: Mask
    # If some bins came as sums and others in channels, the sums are NaN in `counts`, and this has
    # all bins in one channel. It lacks the spikes that the channels revealed.
    summed: "Cleaned | None" = None

    @classmethod
    def of(cls, window: Window, source: RateSource, width_s: float) -> "Cleaned":
        """In the channels that the source's spectra describe, as far as the window has them."""

        def without_plateaus(
            counts: Counts, spectra: Floats, spikes: Mask, summed: Cleaned | None = None
        ) -> Cleaned:
            plateaus = np.zeros(len(counts), bool)
            if source.plateaus:
                for of_detector in counts.swapaxes(0, 1):
                    plateaus |= remove_plateaus(of_detector, window, width_s, source.plateaus)
            return cls(window, source, counts, spectra, spikes, plateaus, summed)

        spectra, totals = np.array(source.burst_spectra), window.detector_counts
        channels = window.channels if spectra.size else None
        cut_short = _cut_short(totals) if source.zero_is_dead else np.zeros(totals.shape, bool)
        totals = np.where(cut_short, np.nan, totals)
        if channels is None or channels.shape[-1] != spectra.shape[-1]:
            no_spikes = np.zeros(len(totals), bool)
            return without_plateaus(_as_one_channel(totals), _ONE_CHANNEL, no_spikes)

        channels = channels.copy()
        channels[cut_short] = np.nan
        spikes = remove_spikes(channels)
        came_summed = np.isnan(channels[:, :, 0]) & ~np.isnan(totals)
        if not came_summed.any():
            return without_plateaus(channels, spectra, spikes)

        totals = np.where(came_summed, totals, channel_sum(channels))
        summed = without_plateaus(_as_one_channel(totals), _ONE_CHANNEL, spikes)
        # A plateau with a summed bin in it is recognised only in the sums. Its channels cannot be
        # lowered, so they are left out, and it is searched in the sums.
        curve = without_plateaus(channels, spectra, spikes, summed)
        curve.counts[summed.plateaus & ~curve.plateaus] = np.nan
        curve.plateaus[summed.plateaus] = True
        return curve


def _cut_short(totals: Floats) -> Mask:
    """The bins beside a gap that are lower than their other neighbour, as [bin, detector].

    Rates that tell dead time only by zeros do not say for how much of a bin they were counted.
    BAT stops and resumes within a bin at the South Atlantic Anomaly, where that bin has any share
    of its counts. As a baseline it would make a peak of the steep rates beside it.
    """
    before, own, after = totals[:-2], totals[1:-1], totals[2:]
    found = np.zeros(totals.shape, bool)
    found[1:-1] = (np.isnan(before) & (own < after)) | (np.isnan(after) & (own < before))
    return found


def _as_one_channel(totals: Floats) -> Counts:
    return totals[:, :, None].astype(np.float32)
