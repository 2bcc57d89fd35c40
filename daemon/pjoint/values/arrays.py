"""The arrays that everything passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def channel_sum(values: NDArray[Any]) -> NDArray[Any]:
    """Over the last axis. Where that is short, this is many times faster than `sum`."""
    *rest, channels = values.shape
    total: NDArray[Any] = values.reshape(-1, channels).dot(np.ones(channels, values.dtype))
    return total.reshape(rest)
