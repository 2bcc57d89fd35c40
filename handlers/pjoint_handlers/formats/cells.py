"""Numbers and times as people write them. Each function raises ValueError with the cause."""

import math
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from pjoint_handlers import timescale
from pjoint_handlers.formats import mission_time

DAY_S = 86_400.0
UNIX_EPOCH_MJD = 40_587
GPS_EPOCH_MJD = 44_244
MJD_ZERO_JD = 2_400_000.5

# The time scales that have no leap seconds, and so differ from GPS time by a constant.
AHEAD_OF_GPS_S = {"TT": 51.184, "TDT": 51.184, "TAI": 19.0, "GPS": 0.0}

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_SPREADSHEET_DAYS = 32_874, 47_892  # from its 1990 to where an MJD's 1990 begins

_MISSING = frozenset(("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"))
_SECONDS_IN = {"": 1.0, "s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6}
_SECONDS_IN |= {"msec": 1e-3, "min": 60.0, "h": 3600.0, "d": DAY_S, "day": DAY_S, "days": DAY_S}
_SECONDS_IN |= {"ns": 1e-9, "ks": 1e3, "hr": 3600.0, "secs": 1.0, "minutes": 60.0, "hours": 3600.0}
_SECONDS_IN |= dict.fromkeys(("millisec", "millisecond", "milliseconds"), 1e-3)
_SECONDS_IN |= dict.fromkeys(("\N{MICRO SIGN}s", "μs", "microsecond", "microseconds"), 1e-6)
_DEGREES_IN = {"": 1.0, "deg": 1.0, "degree": 1.0, "degrees": 1.0, "°": 1.0, "j2000": 1.0}
_DEGREES_IN |= {"arcmin": 1 / 60, "arcsec": 1 / 3600, "rad": 180 / math.pi, "mas": 1 / 3.6e6}
_HOURS = ("h", "hr", "hour", "hours", "hourangle", "hms", "h:m:s", "hh:mm:ss")
_DEGREES_IN |= dict.fromkeys(_HOURS, 15.0) | dict.fromkeys(("dms", "d:m:s", "dd:mm:ss"), 1.0)

# What a number in a column of times can count, and how its seconds become GPS seconds.
_SECONDS_FROM: dict[str, Callable[[float], float]] = {
    "gps": float,
    "unix": timescale.from_unix,
    "fermi_met": mission_time.from_fermi,
    "swift_met": mission_time.from_swift,
}
CLOCKS = tuple(_SECONDS_FROM)  # each has a time scale of its own
TIME_COUNTS = ("mjd", "jd", *CLOCKS)

COMMA_DECIMAL = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?")
MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_TIME = re.compile(
    r"(\d{4})[-/.]?(\d\d|(?<=\D)\d)[-/.]?(\d\d|(?<=\D)\d)(?:T|_|\s+)(\d\d?)(:\d\d:\d\d(?:[.,]\d+)?)"
    r"\s*(Z|UTC?|GMT)?([-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_FRAME = re.compile(r"[,;] *(j2000|icrs)$")  # as in "deg, J2000"
_SEXAGESIMAL = re.compile(
    r"([-+−]?) ?(\d{1,3})([hd°:]| ) *(\d\d?)(?:([.,]\d+)[m'′]?|[m'′]?|"
    r"[m'′: ] *(\d\d?(?:[.,]\d*)?)(?:s|\"|″|'')?)"
)


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def number(text: str) -> float:
    """A finite number, or NaN for an empty cell and for its spellings such as N/A."""
    if is_missing(text):
        return math.nan
    plain = text.replace("−", "-")
    if COMMA_DECIMAL.fullmatch(text):
        if MAYBE_THOUSANDS.fullmatch(text):
            raise ValueError("has a comma that may mark decimals or thousands; use a point or none")
        plain = plain.replace(",", ".")
    try:
        value = float(plain)
    except ValueError:
        raise ValueError("is not a number") from None
    if "_" in text or not math.isfinite(value):
        raise ValueError("is not a finite number")
    return value


def angle_deg(text: str, unit: str = "", *, is_ra: bool = False) -> float:
    """A coordinate, decimal or sexagesimal. A sexagesimal right ascension is in hours by custom.

    >>> angle_deg("03:30:00", is_ra=True), angle_deg("-00 30 00"), angle_deg("52d30m", is_ra=True)
    (52.5, -0.5, 52.5)
    """
    if not (found := _SEXAGESIMAL.fullmatch(text)):
        return number(text) * degrees_in(unit)
    sign, whole, mark, *rest = found.groups("")
    minutes, fraction, seconds = (float(part.replace(",", ".") or 0) for part in rest)
    if minutes >= 60 or seconds > 60:  # catalogs do round seconds up to 60
        raise ValueError("has more than 59 minutes or 60 seconds")
    stated = _FRAME.sub("", unit.lower()).replace("j2000", "")
    if stated and degrees_in(stated) not in (1, 15):
        raise ValueError(f"is sexagesimal, but the column is in {unit}")
    if mark in "hd°":
        in_hours = mark == "h"
    elif is_ra and stated.startswith(("deg", "°")):
        raise ValueError(
            "may be in hours, as is the custom, or in degrees, as the column says; "
            "give it the unit hms or dms"
        )
    else:
        in_hours = stated in _HOURS if stated else is_ra
    if in_hours and not (is_ra and int(whole) < 24):
        raise ValueError("is no right ascension from 0 to 24 hours; for degrees, give the unit dms")
    value = int(whole) + (minutes + fraction) / 60 + seconds / 3600
    return value * (15 if in_hours else 1) * (-1 if sign in ("-", "−") else 1)


def instant(text: str, count: str = "", scale: str = "UTC") -> float:
    """A date and time, or a number, in GPS seconds.

    `count` is what a number counts, one of TIME_COUNTS. Without it, days are told
    by their size, and seconds are refused: nothing shows where they start.
    `scale` is that of a date or of days: UTC, or one of AHEAD_OF_GPS_S.

    >>> instant("2017/11/06 13:00:00,5 +01:00") == instant("58063.5") + 0.5
    True
    """
    if found := _TIME.fullmatch(text):
        if scale != "UTC" and names_zone(text):
            raise ValueError(f"names a zone, but the column is in {scale}")
        year, month, day, hour, rest, _, offset = found.groups("")
        iso = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}{offset}"
        try:
            time_s = timescale.from_iso(iso) if scale == "UTC" else _from_iso_in(scale, iso)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"is not a possible time: {error}") from None
    else:
        time_s = _counted_instant(text, count, scale)
    if not timescale.EARLIEST_S <= time_s < timescale.LATEST_S:
        raise ValueError("is not between the years 1990 and 2200")
    return time_s


def is_date_and_time(text: str) -> bool:
    return bool(_TIME.fullmatch(text))


def names_zone(text: str) -> bool:
    """Whether a date and time ends in Z, UTC, +01:00 or the like."""
    found = _TIME.fullmatch(text)
    return bool(found and (found[6] or found[7]))


def time_of_day_s(text: str) -> float:
    """Seconds since midnight.

    >>> time_of_day_s("1:02:03.5")
    3723.5
    """
    if not (found := _TIME_OF_DAY.fullmatch(text)):
        raise ValueError("is not a time of day, like 11:56:52.671")
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))


def step_s(text: str, count: str = "") -> float:
    """What the last digit is worth in a time that `instant` accepts.

    >>> step_s("2017-11-06T11:56:52Z"), step_s("58063.498"), step_s("1.194e9", "gps")
    (1.0, 86.4, 1000000.0)
    """
    found = _TIME.fullmatch(text)
    last = found[5].rpartition(":")[2] if found else text
    place = int(Decimal(last.replace(",", ".").replace("−", "-")).as_tuple().exponent)
    return 10.0**place * (1.0 if found or count in _SECONDS_FROM else DAY_S)


def from_mjd(day: float, fraction: float = 0.0, scale: str = "UTC") -> float:
    """A modified Julian date, at 86,400 s a day."""
    if scale != "UTC":
        return (day - GPS_EPOCH_MJD) * DAY_S + (fraction * DAY_S - AHEAD_OF_GPS_S[scale])
    return timescale.from_unix((day - UNIX_EPOCH_MJD) * DAY_S + fraction * DAY_S)


def is_unit(text: str) -> bool:
    """Whether this is a unit of time or of angle."""
    return bool(text) and _FRAME.sub("", text.lower()) in _SECONDS_IN | _DEGREES_IN


def seconds_in(unit: str) -> float:
    if unit.lower() not in _SECONDS_IN:
        raise ValueError(f"{unit!r} is not a unit of time; use s, ms or d")
    return _SECONDS_IN[unit.lower()]


def degrees_in(unit: str) -> float:
    if "B1950" in unit.upper():
        raise ValueError("is for the equinox B1950; convert it to ICRS")
    if (plain := _FRAME.sub("", unit.lower())) not in _DEGREES_IN:
        raise ValueError(f"{unit!r} is not a unit of angle; use deg, arcmin, arcsec or rad")
    return _DEGREES_IN[plain]


def _from_iso_in(scale: str, iso: str) -> float:
    days, seconds = divmod(datetime.fromisoformat(iso).replace(tzinfo=UTC).timestamp(), DAY_S)
    return from_mjd(UNIX_EPOCH_MJD + days, seconds / DAY_S, scale)


def _counted_instant(text: str, count: str, scale: str) -> float:
    if is_missing(text):
        raise ValueError("is missing")
    try:
        value = number(text)
    except ValueError:
        if count in _SECONDS_FROM:
            raise
        raise ValueError(
            "is not a time with the year first and with seconds, like 2017-11-06T11:56:52.671"
        ) from None
    if count in _SECONDS_FROM:
        return _SECONDS_FROM[count](value)
    if not count and _SPREADSHEET_DAYS[0] <= value < _SPREADSHEET_DAYS[1]:
        day = _SPREADSHEET_EPOCH + timedelta(days=value)
        raise ValueError(
            f"is too early for an MJD, and looks like a spreadsheet's serial number for {day}; "
            "give the cells the date format yyyy-mm-dd hh:mm:ss.000, and save again"
        )
    if count == "mjd" or (not count and 40_000 < value < 200_000):
        return from_mjd(value, scale=scale)
    if count == "jd" or (not count and 2_440_000 < value < 2_600_000):
        return from_mjd(value - MJD_ZERO_JD, scale=scale)
    raise ValueError(
        "counts from an unknown zero; write UTC, or name the column fermi_met, swift_met, gps, "
        "unix or mjd, in the file or with --column"
    )
