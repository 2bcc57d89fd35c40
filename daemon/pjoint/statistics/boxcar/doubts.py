"""The flags of a peak: what was vetoed near it, and what else than a burst it may be.

A doubt changes no SNR. The thresholds are round values, assumed rather than fitted, and were
checked on simulated artefacts, on BAT's rates of 2017-11-05 and 06, and on the particle event in
GBM's files of bn131229277.
"""

import numpy as np

from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.lattice import Shape, is_long, sampled_reach_s
from pjoint.statistics.boxcar.peaks import Peaks
from pjoint.statistics.boxcar.spectrum import is_too_soft
from pjoint.values.arrays import Floats, channel_sum
from pjoint.values.findings import CLEAR_SNR
from pjoint_handlers.alert import Flag

_FEWEST_AROUND = 8  # bins on each side of a boxcar, from which its usual counts come

_ONE_BIN_SHARE = 0.75  # of all the excess around a peak
_NOISE_SIGMA = 2.0  # what a bin has up to this is not counted in that excess
_SHORTEST_SEED_BINS = 3  # a shorter seed may well lie in one bin

# The rate is compared over three chunks on each side, which is as far as the second rung looks from
# a short boxcar. From a longer one it looks further, so a ramp is looked for over that stretch too.
_CHUNK_S = 34.0
_RAMP = 0.03  # of the rate, in each _CHUNK_S
_STEP = 0.1  # of the rate, across the middle two chunks
_STEP_OVER_SLOPE = 8  # a steady slope changes the rate across them by 4 times that of one chunk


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
    # Only the bins near it are read, which is much quicker where the window is long.
    reach_s = sampled_reach_s(bins, width_s, dense=True)
    reach = round(reach_s / width_s)
    near = slice(max(first - reach, 0), first + bins + reach)
    first -= near.start
    channels = curve.counts[near, detectors]
    totals = channel_sum((curve.summed or curve).counts[near, detectors]).sum(axis=1, dtype=float)

    side = max(bins, _FEWEST_AROUND)
    around = totals[max(first - side, 0) : first + bins + side]
    boxcar = totals[max(first, 0) : first + bins]
    usual = _median_of_live(around)
    excess = np.nan if np.isnan(boxcar).all() else float(np.nanmean(boxcar)) - usual

    def chunks(chunk_s: float) -> Floats:
        return _chunk_means(totals, first + bins // 2, max(round(chunk_s / width_s), 2))

    is_ramp = any(_is_ramp(chunks(each_s), each_s, excess) for each_s in (_CHUNK_S, reach_s / 3))
    is_clear = bool(peak.snr[0] >= CLEAR_SNR)
    # A peak of minutes is itself such a rise and fall: no light curve tells it from particles.
    is_ramp |= is_clear and is_long(bins, width_s)
    is_long_seed = seed_bins >= _SHORTEST_SEED_BINS
    shape = Shape.of(bins, width_s, curve.source.baseline_s)
    found: dict[Flag, bool] = {
        "ramp": is_ramp,
        "step": not is_ramp and _is_step(chunks(_CHUNK_S), excess),
        "spike": is_clear and is_long_seed and _is_one_bin(boxcar, around, usual),
        "one_detector": is_clear and len(detectors) == 1 and _most_are_live(curve, peak),
        "soft_spectrum": is_too_soft(channels, curve.spectra, first, shape, width_s),
    }
    return {flag for flag, raised in found.items() if raised}


def _is_ramp(chunks: Floats, chunk_s: float, excess: float) -> bool:
    """Whether the rate rises or falls for minutes, or rises and then falls, as among particles.

    It must change steeply between the first two live chunks and between the last two. A change of
    less than half the peak's excess does not count: it could not have made the peak.
    """
    changes = np.diff(chunks)
    known = ~np.isnan(changes)
    changes, rates = changes[known], chunks[:-1][known]
    is_steep = np.abs(changes) > np.maximum(_RAMP * chunk_s / _CHUNK_S * rates, excess / 2)
    rises_after_falling = (np.diff(np.sign(changes[is_steep])) > 0).any()
    return bool(len(changes) >= 2 and is_steep[0] and is_steep[-1] and not rises_after_falling)


def _is_step(chunks: Floats, excess: float) -> bool:
    """Whether the outer two chunks on one side differ from those on the other, and both are level.

    The middle two are left out, as they hold the peak. As for a ramp, the change must be at least
    half the peak's excess.
    """
    before, after = chunks[:2], chunks[-2:]
    jump = abs(after.mean() - before.mean())
    slope = max(np.ptp(before), np.ptp(after))
    return bool(jump > max(_STEP * before.mean(), excess / 2, _STEP_OVER_SLOPE * slope))


def _is_one_bin(boxcar: Floats, around: Floats, usual: float) -> bool:
    """Whether one bin holds most of the excess, as when a particle passes.

    It must be clear by itself too, since the top of a faint bump is often all that shows of it.
    """
    sigma = np.sqrt(usual)
    all_excess = np.nansum(np.maximum(around - usual - _NOISE_SIGMA * sigma, 0))
    holds_most = np.nanmax(boxcar, initial=0) - usual > _ONE_BIN_SHARE * all_excess
    is_clear = np.nanmax(around, initial=0) - usual > CLEAR_SNR * sigma
    return bool(holds_most and is_clear)


def _most_are_live(curve: Cleaned, peak: Peaks) -> bool:
    """Whether so many detectors were searched that a burst should have lit more than one."""
    detectors, live = len(curve.source.detectors), (~np.isnan(peak.by_detector[0])).sum()
    return bool(detectors > 2 and live > detectors / 2)


def _chunk_means(counts: Floats, middle: int, chunk: int) -> Floats:
    """Of three chunks on each side of a bin; NaN where less than a quarter is live."""
    edges = (middle + chunk * np.arange(-3, 4)).clip(0, len(counts))
    live = ~np.isnan(counts)
    totals = np.diff(np.append(0, np.where(live, counts, 0).cumsum())[edges])
    live_bins = np.diff(np.append(0, live.cumsum())[edges])
    means: Floats = totals / np.where(live_bins >= chunk / 4, live_bins, np.nan)
    return means


def _median_of_live(counts: Floats) -> float:
    live = counts[~np.isnan(counts)]
    return float(np.median(live)) if live.size else np.nan
