"""Counts to and from a JSON array. They are written in few digits that decode to the same bits."""

import struct
from contextlib import suppress
from itertools import chain
from typing import Annotated, Any, NamedTuple

import numpy as np
import orjson
from msgspec import Meta
from numpy.typing import NDArray

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import MAX_COUNTS

MAX_CHANNELS = 1024
MAX_VALUES = 2**22  # more in a message can only be nulls, each standing for many channels

Count = Annotated[float, Meta(ge=0, le=MAX_COUNTS)] | None
Bin = Count | Annotated[list[Count], Meta(min_length=1, max_length=MAX_CHANNELS)]

_IN_NUMBERS = b"0123456789.eE+- "
_SUM_ERROR = 1e-12  # more than any order of adding a bin's channels can make
_EXACT_DECIMALS = 22  # no higher power of ten is a double

# By a double's sign and exponent, the power of ten whose steps are finer than a float32's there.
_FLOAT32_STEP_BITS = 1023 + 23 - np.arange(4096) % 2048
_DECIMALS = np.ceil(_FLOAT32_STEP_BITS * np.log10(2)).clip(0, _EXACT_DECIMALS)
_SCALES = 10.0**_DECIMALS


class Counts(NamedTuple):
    totals: NDArray[np.float32]
    channels: NDArray[np.float32] | None


def from_bins(bins: list[Bin]) -> Counts:
    with suppress(ValueError):  # some are dead
        return Counts(_doubles(bins).astype(np.float32), None)
    with suppress(ValueError):  # some have channels
        return Counts(np.fromiter(bins, np.float32, len(bins)), None)
    live = [at for at, counts in enumerate(bins) if counts is not None]
    rows = [
        counts if isinstance(counts, list) else [counts] for counts in map(bins.__getitem__, live)
    ]
    if len(sizes := set(map(len, rows))) > 1:
        raise BadMessage("the bins in `counts` differ in their number of channels")
    (size,) = sizes
    values = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, size)
    return _summed(values, live, len(bins))


def from_table(text: bytes) -> Counts:
    """As `from_bins`, but with no list for each bin. Raises BadMessage unless every one is full."""
    frame = text.translate(None, _IN_NUMBERS)
    size, bins = frame.find(b"]") - 1, frame.count(b"[") - 1
    if 0 < size <= MAX_CHANNELS and len(frame) == bins * (size + 2) + 1:
        rows = b",".join([b"[" + b"," * (size - 1) + b"]"] * bins)
        with suppress(ValueError):  # a row is empty
            values = _doubles(orjson.loads(b"[%b]" % text.translate(None, b"[]")))
            if frame[1:-1] == rows and 0 <= values.min() <= values.max() <= MAX_COUNTS:
                return _summed(values.reshape(bins, size), slice(None), bins)
    raise BadMessage("`counts` is no full table of channels")


def _doubles(numbers: list[Any]) -> NDArray[np.float64]:
    """Three times as fast as numpy's own ways. Raises ValueError for what is no number."""
    try:
        return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))
    except struct.error as error:
        raise ValueError(error) from None


def _summed(values: NDArray[np.float64], live: list[int] | slice, bins: int) -> Counts:
    """A bin that lacks a channel is dead: the rest would be a dip."""
    totals, size = np.full(bins, np.nan), values.shape[1]
    totals[live] = values.sum(axis=1)
    if (totals > MAX_COUNTS).any():
        raise BadMessage(f"the channels of a bin in `counts` sum to more than {MAX_COUNTS:g}")
    channels = None
    if size > 1 and size * bins <= MAX_VALUES:
        channels = np.full((bins, size), np.nan, np.float32)
        channels[live] = values
    return Counts(totals.astype(np.float32), channels)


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
