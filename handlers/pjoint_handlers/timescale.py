"""UTC to and from GPS seconds, the continuous scale of every `*_s` instant in pjoint.

A difference of two such instants is a true duration, across a leap second too.
The leap seconds are ERFA's, so nothing is downloaded.
"""

import re
from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from time import time

import erfa
import numpy as np
from numpy.typing import NDArray

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_GPS_EPOCH_UNIX = 315_964_800
_TAI_MINUS_GPS_S = 19
_SECOND_60 = re.compile(r"(?<=\d\d:\d\d:)60(?!\d)")

# The Unix time of each midnight that follows a leap second, from 1981 on.
_STEPS_UNIX = [
    datetime(int(year), int(month), 1, tzinfo=UTC).timestamp()
    for year, month, tai_minus_utc in erfa.leap_seconds.get()
    if tai_minus_utc > _TAI_MINUS_GPS_S
]
# The GPS time at which each leap second begins.
_STEPS_GPS = [step - _GPS_EPOCH_UNIX + earlier for earlier, step in enumerate(_STEPS_UNIX)]


def from_unix(unix_s: float) -> float:
    """The instant that a clock of 86,400 s a day shows as `unix_s`."""
    return unix_s - _GPS_EPOCH_UNIX + bisect_right(_STEPS_UNIX, unix_s)


def from_datetime64(utc: NDArray[np.datetime64]) -> NDArray[np.float64]:
    """To the microsecond."""
    unix_us = utc.astype("datetime64[us]").astype(np.int64)
    leaps = np.searchsorted(_STEPS_UNIX, unix_us // 1_000_000, "right")
    return (unix_us + (leaps - _GPS_EPOCH_UNIX) * 1_000_000) / 1e6


def clock_s() -> float:
    """Now, by the system's clock."""
    return from_unix(time())


def from_iso(text: str) -> float:
    """Read an ISO 8601 time, taken as UTC if it names no zone. Raises ValueError.

    >>> from_iso("2017-01-01T00:00:00Z") - from_iso("2016-12-31T23:59:59Z")
    2.0
    """
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if not _SECOND_60.search(text):
            raise
        time_s = from_iso(_SECOND_60.sub("59", text)) + 1
        if time_s // 1 not in _STEPS_GPS:
            raise ValueError("there was no leap second at that time") from None
        return time_s
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return from_unix(moment.timestamp())


def to_iso(time_s: float) -> str:
    """Write an instant in UTC, to the microsecond.

    >>> to_iso(from_iso("2016-12-31T23:59:59.5Z") + 1)
    '2016-12-31T23:59:60.500000Z'
    """
    whole_s, microseconds = divmod(round(time_s * 1e6), 1_000_000)
    leaps = bisect_right(_STEPS_GPS, whole_s)
    moment = _UNIX_EPOCH + timedelta(seconds=whole_s + _GPS_EPOCH_UNIX - leaps)
    second = 60 if leaps and whole_s == _STEPS_GPS[leaps - 1] else moment.second
    return f"{moment:%Y-%m-%dT%H:%M}:{second:02}.{microseconds:06}Z"


# An instant outside these is taken for a mistake, in a message and in a file alike.
EARLIEST_S, LATEST_S = from_iso("1990-01-01T00:00:00Z"), from_iso("2200-01-01T00:00:00Z")
