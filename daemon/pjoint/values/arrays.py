"""The arrays that everything passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def channel_sum(values: NDArray[Any]) -> NDArray[Any]:
    """Over the last axis. Where that is short, this is many times faster than `sum`."""
    total: NDArray[Any] = values @ np.ones(values.shape[-1], values.dtype)
    return total
