"""A window's counts without what is known to be no burst: spikes in one channel, and plateaus.

Every search starts from these, so what is vetoed on time is vetoed in the background too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pjoint.rates.page import Counts
from pjoint.rates.window import Window
from pjoint.settings.rules import Plateaus, RateSource
from pjoint.values.arrays import Floats, Indices, Mask, channel_sum

SPIKE_SIGMA = 6.0
SPIKE_CONTRAST = 4.0  # over the next channel of its detector, and over the bins beside it
FEWEST_CHANNELS = 3  # with fewer, a burst too may fall in one

_BESIDE_S = 6  # of level rates, before and after a plateau
# As shares of a plateau's height:
_FALL = 0.7  # within two seconds, at its end
_MISFIT = 0.2  # the median, of its top and of the rates beside it
_HIGHEST_BUMP = 1.45


@dataclass(frozen=True, slots=True)
class Cleaned:
    window: Window
    source: RateSource
    counts: Counts  # [bin, detector, channel]
    spectra: Floats  # [spectrum, channel], of the bursts that are looked for
    spikes: Mask  # the bins that have lost one
    plateaus: Mask

    @classmethod
    def of(cls, window: Window, source: RateSource, width_s: float) -> "Cleaned":
        """Channels are summed unless every live bin has those that the spectra describe."""
        spectra, totals = np.array(source.burst_spectra), window.detector_counts
        channels = window.channels if spectra.size else None
        if (
            channels is None
            or channels.shape[-1] != spectra.shape[-1]
            or (np.isnan(channels[:, :, 0]) != np.isnan(totals)).any()
        ):
            counts, spectra = totals[:, :, None].astype(np.float32), np.ones((1, 1))
        else:
            counts = channels.copy()
        spikes = _remove_spikes(counts)
        plateaus = np.zeros(len(counts), bool)
        if source.plateaus:
            for detector in range(counts.shape[1]):
                _remove_plateaus(counts[:, detector], window, width_s, source.plateaus, plateaus)
        return cls(window, source, counts, spectra, spikes, plateaus)


def _remove_spikes(counts: Counts) -> Mask:
    """A noisy pixel or a crystal's afterglow fills one channel for one bin. No burst does."""
    removed = np.zeros(len(counts), bool)
    if counts.shape[-1] < FEWEST_CHANNELS:
        return removed
    beside = np.maximum(counts[1:-3], counts[3:-1])
    rise = counts[2:-2] - beside
    # Far below any spike, and far above nearly all bins.
    found = np.flatnonzero(rise * np.abs(rise) > SPIKE_SIGMA**2 / 2 * (beside + 1))
    bins, detectors, channels = np.unravel_index(found, rise.shape)
    near = counts[np.add.outer(np.arange(5), bins), detectors]
    level = (near[0] + near[4]) / 2
    sigma = (near[1:4] - level) / np.sqrt(level + 1)
    rows = np.arange(len(bins))
    own = sigma[1, rows, channels]
    sigma[1, rows, channels] = 0
    others = np.maximum(sigma[1].max(axis=-1), sigma[:, rows, channels].max(axis=0))
    spike = (own > SPIKE_SIGMA) & (own > SPIKE_CONTRAST * others)
    counts[bins[spike] + 2, detectors[spike], channels[spike]] = level[rows, channels][spike]
    removed[bins[spike] + 2] = True
    return removed


def _remove_plateaus(
    counts: Counts, window: Window, width_s: float, shape: Plateaus, removed: Mask
) -> None:
    """A plateau is rough, so all goes up to its highest likely bump. A burst above that stays."""
    times_s = window.time_at(np.array([0.0, len(counts)]))
    step_s = max(1.0, width_s)
    seconds = np.arange(np.ceil(times_s[0] / step_s), times_s[1] // step_s) * step_s
    edges = window.first_bin_from(seconds)
    edges = np.append(edges[:1], edges[1:][edges[1:] > edges[:-1]])  # `unique` is much slower
    if len(edges) < 2:
        return
    means = np.add.reduceat(counts[: edges[-1]], edges[:-1]) / np.diff(edges)[:, None]
    for start, stop in _plateaus(channel_sum(means) / width_s, step_s, shape):
        base = np.median(means[stop : stop + round(_BESIDE_S / step_s)], axis=0)
        height = np.median(means[start:stop], axis=0) - base
        bins = slice(edges[start], edges[stop])
        counts[bins] -= np.clip(counts[bins] - base, 0, np.abs(height) * _HIGHEST_BUMP)
        removed[bins] = True


def _plateaus(rate_hz: Floats, step_s: float, shape: Plateaus) -> Iterator[tuple[int, int]]:
    """The steps that each covers. It ends abruptly, at the level from which it rose."""
    beside = max(2, round(_BESIDE_S / step_s))
    shortest, longest = (round(duration_s / step_s) for duration_s in shape.duration_s)
    lowest_hz, highest_hz = shape.excess_hz
    ends: Indices = np.flatnonzero(rate_hz[:-2] - rate_hz[2:] > _FALL * lowest_hz) + 2
    ends = ends[(ends >= longest + 2 * beside) & (ends < len(rate_hz) - beside)]
    if not ends.size:
        return
    around = rate_hz[np.add.outer(ends, np.arange(-longest - 2 * beside, beside))]
    around -= np.median(around[:, -beside:], axis=1, keepdims=True)
    excesses, afters = around[:, :-beside], around[:, -beside:]
    heights = np.median(excesses[:, -shortest - 1 : -1], axis=1)
    lengths = np.argmin(excesses[:, -3::-1] > heights[:, None] / 2, axis=1) + 1
    fits = (
        (lowest_hz <= heights)
        & (heights <= highest_hz)
        & (shortest <= lengths)
        & (lengths <= longest)
    )
    last = 0
    for end, excess, after, height, length in zip(
        *(values[fits] for values in (ends, excesses, afters, heights, lengths)), strict=True
    ):
        before, top = excess[: -length - beside // 2][-beside:], excess[-length - 1 : -1]
        misfit = max(np.median(np.abs(part)) for part in (before, top - height, after))
        if end - last >= shortest and misfit < _MISFIT * height:
            last = end
            yield end - 1 - length - beside // 2, end + 1  # it may end within that step
