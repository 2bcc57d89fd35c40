"""A seed's weight: its share of its stream's false alarms, where 1 is the average.

    weight = 0.6 + 0.4 × promise ÷ the stream's mean promise

A pair's false-alarm rate is divided by its seed's weight. As long as the weights average 1, false
alarms come at the claimed rate however the weights are chosen (Genovese, Roeder and Wasserman 2006,
Biometrika 93, 509). So a poor guess at a promise costs reach, and never overstates a probability.
"""

from collections.abc import Sequence

import numpy as np

from pjoint.settings.rules import Stream
from pjoint.values.arrays import Floats
from pjoint_models.contents import YEAR_S

# So much is shared equally. Even beside a wide scan, which takes 15% of the false alarms, the
# faintest seed then loses less than a factor of 2.
FLOOR = 0.6

# Assumed: the odds that a trigger is real rise as this power of its SNR, from 1 in 10 to 10 to 1
# between 0.75 and 1.33 times `half_real_snr`.
_STEEPNESS = 8


def weight(promise: float, mean_promise: float) -> float:
    return FLOOR + (1 - FLOOR) * promise / mean_promise


def promises(
    stream: Stream,
    classes: Sequence[str | None],
    snrs: Sequence[float | None],
    fars_hz: Sequence[float | None],
    p_astros: Sequence[float | None],
) -> Floats:
    """For each trigger, the probability that it is real, times the weight of its class.

    Its SNR, its own false-alarm rate and its `p_astro` each give such a probability, and the lowest
    is believed. One that has none of them is as likely to be real as any of its stream.
    """
    snr, far_hz, is_real = np.array([snrs, fars_hz, p_astros], float)  # NaN where not given
    if stream.half_real_snr:
        odds = (snr.clip(0, 1e9) / stream.half_real_snr) ** _STEEPNESS
        is_real = np.fmin(is_real, odds / (1 + odds))
    if stream.half_real_far_per_year:
        # Noise triggers are uniform in their false-alarm rate, and real ones roughly in its log.
        is_real = np.fmin(is_real, 1 / (1 + far_hz * YEAR_S / stream.half_real_far_per_year))
    is_real = np.nan_to_num(is_real, nan=stated_mean_promise(stream))
    weights = {name: stream.class_weight(name) for name in set(classes)}
    return np.asarray(is_real * [weights[name] for name in classes])


def stated_mean_promise(stream: Stream) -> float:
    """The share that is real. Unless that is stated it is 1, which gives the lowest weights."""
    return min(1.0, (stream.real_per_year or stream.rate_per_year) / stream.rate_per_year)
