"""A window's counts without what is known to be no burst: spikes in one channel, and plateaus.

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
        if channels is None or channels.shape[-1] != spectra.shape[-1]:
            no_spikes = np.zeros(len(totals), bool)
            return without_plateaus(_as_one_channel(totals), _ONE_CHANNEL, no_spikes)

        channels = channels.copy()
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


def _as_one_channel(totals: Floats) -> Counts:
    return totals[:, :, None].astype(np.float32)
