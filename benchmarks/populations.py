"""Made-up seeds of three kinds, each with the settings of the stream that it stands for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pjoint_models.contents import YEAR_S

_MERGER_CLASSES = "BBH", "BNS", "NSBH"


class Population(NamedTuple):
    like: str  # the default stream whose settings it has
    traits: Callable  # from a generator and a count, to the fields of so many triggers


def _snrs(rng, count, real_share):
    """Noise piles up at the threshold of 5.1. Real bursts thin out as in flat space."""
    noise = np.sqrt(5.1**2 + rng.exponential(5, count))
    real = 6.5 * rng.random(count) ** (-1 / 1.5)
    return np.where(rng.random(count) < real_share, real, noise).tolist()


def _faint_triggers(rng, count):
    return [{"snr": snr} for snr in _snrs(rng, count, real_share=0.1)]


def _loud_triggers(rng, count):
    """Seven times as many are real as the settings say, and a third are a magnetar's."""
    classes = rng.choice(["GRB", "GRB", "SGR"], count).tolist()
    snrs = _snrs(rng, count, real_share=0.7)
    return [{"snr": snr, "classification": name} for snr, name in zip(snrs, classes, strict=True)]


def merger(rng, *, is_real, shares=(0.9, 0.05, 0.05)):
    """Noise is uniform in its false-alarm rate, and a real merger in the logarithm of that."""
    per_year = 10 ** rng.uniform(-6, 3) if is_real else rng.uniform(0, 2250)
    p_astro = 1 / (1 + per_year / 2)
    name = str(rng.choice(_MERGER_CLASSES, p=shares)) if p_astro > 0.5 else "Terrestrial"
    return {"far_hz": per_year / YEAR_S, "p_astro": p_astro, "classification": name}


def _mergers(rng, count):
    return [merger(rng, is_real=rng.random() < 0.1) for _ in range(count)]


POPULATIONS = {
    "faint triggers": Population("gbm", _faint_triggers),
    "loud triggers, unlike the settings": Population("gbm", _loud_triggers),
    "mergers": Population("lvk", _mergers),
}
