"""What else than a burst a peak may be, as far as its shape tells."""

import numpy as np

from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.peaks import Peaks
from pjoint.values.arrays import Floats, channel_sum
from pjoint_handlers.alert import Flag

CLEAR_SNR = 5.0  # below this a peak has no shape to speak of

_ONE_BIN_SHARE = 0.75
_CHUNK_S = 34.0  # the rate is compared over three of these on each side
_RAMP, _STEP = 0.03, 0.1  # of the rate: from each chunk to the next, and across the middle two


def vetoes(curve: Cleaned, peak: Peaks, own: slice, searched: slice) -> set[Flag]:
    """What was left out at the seed's `own` bins, or may have hidden a burst among the others."""
    found: dict[Flag, bool] = {
        "spike": bool(curve.spikes[own].any()),
        "plateau": bool(curve.plateaus[own].any() or curve.plateaus[searched].any()),
        "step": bool(peak.step[0]),
    }
    return {flag for flag, raised in found.items() if raised}


def doubts(curve: Cleaned, peak: Peaks, width_s: float, seed_bins: float) -> set[Flag]:
    """`peak` has one row. `seed_bins` is how long the seed says that its event lasted."""
    first, bins, detectors = int(peak.first[0]), int(peak.bins[0]), peak.detectors(0)
    totals = channel_sum(curve.counts[:, detectors]).sum(axis=1, dtype=float)
    side = max(bins, 8)
    around = totals[max(first - side, 0) : first + bins + side]
    boxcar = totals[max(first, 0) : first + bins]
    baseline = _median(around)
    excess = np.nanmean(boxcar) - baseline if not np.isnan(boxcar).all() else np.nan

    rate = _chunk_means(totals, first + bins // 2, max(round(_CHUNK_S / width_s), 2))
    rises = np.diff(rate)
    known = ~np.isnan(rises)
    steep = np.abs(rises[known]) > np.maximum(_RAMP * rate[:-1][known], excess / 2)
    is_ramp = known.sum() >= 2 and steep.all() and np.ptp(np.sign(rises[known])) == 0
    jump = abs(rate[4:].mean() - rate[:2].mean())
    is_step = jump > max(_STEP * rate[:2].mean(), excess / 2, 8 * np.abs(rises[[0, -1]]).max())

    clear, live_detectors = peak.snr[0] >= CLEAR_SNR, (~np.isnan(peak.by_detector[0])).sum()
    one_bin = np.nanmax(boxcar, initial=0) - baseline > _ONE_BIN_SHARE * np.nansum(
        np.maximum(around - baseline - 2 * np.sqrt(baseline), 0)
    )
    found: dict[Flag, bool] = {
        "ramp": bool(is_ramp),
        "step": is_step and not is_ramp,
        "spike": clear and one_bin and seed_bins >= 3 and _stands_alone(around, baseline),
        "one_detector": clear
        and len(detectors) == 1
        and 2 * live_detectors > len(curve.source.detectors) > 2,
    }
    return {flag for flag, raised in found.items() if raised}


def _chunk_means(counts: Floats, middle: int, chunk: int) -> Floats:
    """Of three chunks on each side of a bin; NaN where less than a quarter is live."""
    edges = (middle + chunk * np.arange(-3, 4)).clip(0, len(counts))
    live = ~np.isnan(counts)
    totals, bins = (
        np.diff(np.append(0, values.cumsum())[edges])
        for values in (np.where(live, counts, 0), live)
    )
    means: Floats = totals / np.where(bins >= chunk / 4, bins, np.nan)
    return means


def _stands_alone(counts: Floats, baseline: float) -> bool:
    """Whether the highest bin is clear by itself, and not just the top of a faint bump."""
    return bool(np.nanmax(counts) - baseline > CLEAR_SNR * np.sqrt(baseline))


def _median(counts: Floats) -> float:
    live = counts[~np.isnan(counts)]
    return float(np.median(live)) if live.size else np.nan
