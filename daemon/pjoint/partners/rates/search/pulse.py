"""The first rung: the near excess, its channels weighted for a burst against the local noise."""

from typing import NamedTuple

import numpy as np

from pjoint.partners.rates.search.excess import excess, over_higher_side
from pjoint.partners.rates.search.lattice import FEWEST, Lattice
from pjoint.partners.rates.search.level import Levels
from pjoint.partners.rates.search.sums import Edges, Sums, channel_sum
from pjoint.values.arrays import Floats, Indices, Mask

QUIET_SHARE = 0.4  # of the samples, from which the covariance starts: a burst may fill one side
CLIP_SIGMA = 6.0
CLIP_ROUNDS = 2
STEP_SNR = 4.0  # below which a step cannot be told
STEP_SHARE = 0.25  # of its excess, which a burst keeps over the higher side

_CELLS_AT_ONCE = 20_000


class Pulses(NamedTuple):
    """[boxcar, detector]"""

    snr: Floats
    vetoed: Floats  # the SNR that a step would have had, or 0


class Weights(NamedTuple):
    channels: Floats
    poisson: Floats  # the variance of their sum from counting; NaN with too few samples
    beyond: Floats  # and from all else


def pulses(
    sums: Sums, lattice: Lattice, edges: Edges, firsts: Indices, spectra: Floats, level: Levels
) -> Pulses:
    """`spectra` are [spectrum, channel]: the range of bursts that are looked for.

    By `level`, the second rung, a step is told from the onset of a burst.
    """
    points, of_tile = lattice.near()
    samples, poissons = (np.moveaxis(v, 1, 0)[:, of_tile] for v in excess(sums, points, edges))
    by_tile = [np.moveaxis(v, 0, 1) for v in _weights(samples, poissons, spectra, lattice.overlap)]
    at_once, parts = max(1, _CELLS_AT_ONCE // by_tile[0][0].size), []
    for some in (slice(at, at + at_once) for at in range(0, len(firsts), at_once)):
        noise = Weights(*(values[lattice.tile_of[some]] for values in by_tile))
        parts.append(_pulses(sums, edges, firsts[some], noise, Levels(*(v[some] for v in level))))
    return Pulses(*map(np.concatenate, zip(*parts, strict=True)))


def _pulses(sums: Sums, edges: Edges, firsts: Indices, noise: Weights, level: Levels) -> Pulses:
    (weights, usual, beyond), own = noise, excess(sums, firsts, edges, level.ceiling)
    signal, poisson = channel_sum(weights * own.counts), channel_sum(weights**2 * own.poisson)
    # A source flickers in proportion to its brightness, which the baseline follows.
    snr = signal / np.sqrt(poisson + beyond * (poisson / usual) ** 2)

    vetoed = np.zeros_like(snr)
    lasting = (snr > STEP_SNR) & ~(level.snr > np.minimum(snr / 2, STEP_SNR))
    if (loud := np.flatnonzero(lasting.any(axis=1))).size:
        kept = over_higher_side(sums, firsts[loud], edges, weights[loud], level.ceiling[loud])
        kept /= signal[loud]
        is_step = lasting[loud] & (kept < STEP_SHARE)
        vetoed[loud] = np.where(is_step, snr[loud], 0)
        snr[loud] *= np.where(is_step, np.maximum(kept, 0), 1)
    return Pulses(snr, vetoed)


def _weights(samples: Floats, poissons: Floats, spectra: Floats, overlap: float) -> Weights:
    """From samples of the excess as [..., sample, channel], and their variances from counting.

    C⁻¹s is best for a spectrum s. Their sum, each at unit variance, loses least across the range.
    """
    live = ~np.isnan(samples[..., 0])
    count = live.sum(axis=-1)[..., None]
    samples, poissons = (np.where(live[..., None], values, 0) for values in (samples, poissons))
    poisson = np.where(count > 0, np.einsum("...sc->...c", poissons), 1) / np.maximum(count, 1)
    scale = np.sqrt(poisson)
    covariance, inverse = _covariance(samples / scale[..., None, :], live, overlap)

    flanks = samples.shape[-1] - spectra.shape[1]
    shapes = np.pad(spectra, [(0, 0), (0, flanks)]) / scale[..., None, :]
    best = shapes @ inverse
    weights = (best / np.sqrt(channel_sum(best * shapes))[..., None]).sum(axis=-2)
    usual = channel_sum(weights**2)
    whole = channel_sum((covariance @ weights[..., None])[..., 0] * weights)
    known = count[..., 0] >= FEWEST
    return Weights(weights / scale, np.where(known, usual, np.nan), np.maximum(whole - usual, 0))


def _covariance(samples: Floats, live: Mask, overlap: float) -> tuple[Floats, Floats]:
    """Of samples in units of Poisson's error, with its inverse. No channel is taken as quieter.

    It grows from the quietest samples, so bursts among the others do not widen it.
    """
    channels = samples.shape[-1]
    distance = np.where(live, channel_sum(samples**2), np.inf)
    quiet = (QUIET_SHARE * live.sum(axis=-1, keepdims=True)).astype(np.intp)
    kept = live & (distance <= np.take_along_axis(np.sort(distance), quiet, axis=-1))
    for rounds_left in range(CLIP_ROUNDS, -1, -1):
        covariance = (samples * kept[..., None]).swapaxes(-1, -2) @ samples
        count = np.maximum(kept.sum(axis=-1), 1)[..., None, None]
        beyond = covariance / count - np.eye(channels)
        # James and Stein: what so few samples would show by chance is taken off.
        by_chance = channels * (channels + 1) * overlap / count
        size = np.einsum("...ij,...ij", beyond, beyond)[..., None, None]
        covariance = np.eye(channels) + beyond * (1 - by_chance / np.maximum(size, by_chance))
        diagonal = np.einsum("...ii->...i", covariance)
        diagonal[...] = np.maximum(diagonal * (1 + 1e-9), 1)
        inverse: Floats = np.linalg.inv(covariance).astype(float, copy=False)
        if rounds_left:
            distance = channel_sum(samples @ inverse * samples)
            kept = live & (distance < (np.sqrt(channels - 1) + CLIP_SIGMA - 1) ** 2)
    return covariance, inverse
