"""Fits the six numbers that turn the patterns into a channel's rate. See `Responses.rates`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from pjoint.instruments.responses import Responses
from pjoint.values.arrays import Floats
from tests.support.official_responses import OfficialRates

# A position rests on errors in counts, and those weigh as 1 / rate. This share of the largest rate
# stands for the background, and keeps the dimmest detectors from ruling the fit.
BACKGROUND_SHARE = 0.1


def fitted(table: Responses, bursts: Iterable[OfficialRates]) -> Responses:
    """`table` with numbers fitted afresh to `bursts`. Of the old table only the patterns count."""
    logs, scattered, official = [], [], []
    for burst in bursts:
        source = burst.source[None]
        logs.extend(np.log(table.direct(source)[0].T[burst.indices]))
        scattered.extend(table.scattered(source, burst.earth)[0, burst.indices])
        official.extend(burst.rates.swapaxes(0, 1))
    numbers = np.apply_along_axis(
        _fit_channel, -1, np.moveaxis(official, 0, -1), np.array(logs), np.array(scattered)
    ).astype(np.float32)
    return replace(table, scale=numbers[..., 0], albedo=numbers[..., 1], powers=numbers[..., 2:])


def _fit_channel(official: Floats, logs: Floats, scattered: Floats) -> Floats:
    """Scale, albedo and the powers.

    The first two cannot be negative, and so no rate can. Nor can the low pattern's power: a thin
    shield dims that pattern alone, and would then brighten the channel.
    """
    error = np.sqrt(official + BACKGROUND_SHARE * official.max())

    def misfit(numbers: Floats) -> Floats:
        scale, albedo, *powers = numbers
        return (scale * np.exp(logs @ powers) + albedo * scattered - official) / error

    start = [official.max(), official.max() / 10, 0.1, 1, 0, 0]
    lowest = [0, 0, 0, -np.inf, -np.inf, -np.inf]
    return least_squares(misfit, start, bounds=(lowest, np.inf), x_scale="jac").x
