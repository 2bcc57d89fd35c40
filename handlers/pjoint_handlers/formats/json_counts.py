"""Counts as a JSON array, in few digits that decode to the same bits."""

import numpy as np
import orjson
from numpy.typing import NDArray

from pjoint_handlers.messages import MAX_COUNTS

_SUM_ERROR = 1e-12  # more than any order of adding a bin's channels can make
_EXACT_DECIMALS = 22  # no higher power of ten is a double

# By a double's sign and exponent, the power of ten whose steps are finer than a float32's there.
_FLOAT32_STEP_BITS = 1023 + 23 - np.arange(4096) % 2048
_DECIMALS = np.ceil(_FLOAT32_STEP_BITS * np.log10(2)).clip(0, _EXACT_DECIMALS)
_SCALES = 10.0**_DECIMALS


@np.errstate(all="ignore")
def to_json(counts: NDArray[np.float32], dead: NDArray[np.bool_]) -> bytes:
    """`counts` has a number or a row of channels for each bin. A dead bin is null.

    >>> to_json(np.float32([[1 / 3, 7.5], [2, 3]]), np.array([False, True]))
    b'[[0.33333334,7.5],null]'
    """
    values = np.array(counts, np.float64, order="C")
    if not dead.any():
        whole = values.astype(np.int64)
        return _dumps(whole if (whole == values).all() else _shortened(values))
    values[dead] = np.nan
    text = _dumps(_shortened(values)).replace(b".0,", b",").replace(b".0]", b"]")
    return text.replace(_dumps(values[dead.argmax()]), b"null") if values.ndim > 1 else text


def _shortened(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rounded to about eight digits, wherever a reader gets the same float32 from those.

    A reader also adds up a bin's channels as they are written, and the daemon refuses a sum that
    contradicts one it has. So about a tenth of the bins keep all their digits.
    """
    scales = _SCALES.take(values.view(np.uint64) >> 52)
    short: NDArray[np.float64] = np.rint(values * scales) / scales
    np.copyto(short, values, where=short.astype(np.float32) != values.astype(np.float32))
    if values.ndim > 1:
        meant, sums = values.sum(axis=1).astype(np.float32), np.einsum("ij->i", short)
        low, high = sums * (1 - _SUM_ERROR), sums * (1 + _SUM_ERROR)
        differs = (low.astype(np.float32) != meant) | (high.astype(np.float32) != meant)
        np.copyto(short, values, where=(differs | (high > MAX_COUNTS))[:, None])
    return short


def _dumps(values: NDArray[np.float64] | NDArray[np.int64]) -> bytes:
    return orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)  # with no object for each number
