"""How often unrelated triggers make a pair as good as a given one.

A pair's rank is z = √rarity × closeness × sky chance, and lower is better. For an accident the
closeness is uniform over its window and the sky chance over its footprint, so the share of
accidents below any z can be written down. That is averaged over the pair itself and pairs made
of the triggers around it. As the pair is then one of them like any other, the rate that results is
true whatever the mix of durations, classes and positions, and however few they are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pjoint.settings.rules import Stream
from pjoint.values.arrays import Floats
from pjoint_handlers.messages import Trigger
from pjoint_models.contents import YEAR_S


class Prospect(NamedTuple):
    """The room that a seed and an unrelated partner have to coincide."""

    window_s: float
    footprint: float | None  # None unless both have a position with an error


def rarities(seeds: Sequence[Trigger]) -> Floats:
    """For each seed, the share of them that are of its class and at least as significant.

    Significance is a seed's own false-alarm rate, or else its SNR. What it lacks earns it nothing.
    """
    far_hz, snr = np.array([(seed.far_hz, seed.snr) for seed in seeds], float).T
    classes = np.array([(seed.classification or "").strip().upper() for seed in seeds])
    as_loud = np.isnan(snr)[:, None] | (snr >= snr[:, None])
    as_rare = np.where(np.isnan(far_hz)[:, None], as_loud, far_hz <= far_hz[:, None])
    alike = (classes == "")[:, None] | (classes == classes[:, None])
    return np.asarray((as_rare & alike).mean(axis=1))


def stated_rarities(seed: Trigger, stream: Stream, count: int) -> Floats:
    """For a stream without a past: the seed's, then as many others' as its settings imply.

    Real seeds are accidents too where they have no counterpart, so none is rarer than they are.
    """
    if seed.far_hz is None or stream.real_per_year is None:
        return np.ones(1)
    own = (seed.far_hz * YEAR_S + stream.real_per_year) / stream.rate_per_year
    others = np.maximum(
        (np.arange(count) + 0.5) / count, stream.real_per_year / stream.rate_per_year
    )
    return np.append(own, others).clip(max=1.0)


def limits_s(agreement_s: float, rarities: Floats) -> Floats:
    """The closeness × sky chance at which each seed would rank as the first does at this one.

    In a stream of noise the best weight would be the rarity, and in one of real bursts 1. With the
    root, being faint costs a seed about a factor of 2.
    """
    return np.asarray(agreement_s * np.sqrt(rarities[0] / rarities))


def exposure_s(prospect: Prospect, limit_s: float) -> float:
    """Times two rates, this gives that of accidents with closeness × sky chance up to a limit."""
    if prospect.footprint is None:
        return min(limit_s, prospect.window_s)
    whole_s = prospect.window_s * prospect.footprint
    return whole_s if limit_s >= whole_s else limit_s * (1 + float(np.log(whole_s / limit_s)))
