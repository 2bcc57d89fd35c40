"""From the times in a FITS table to GPS seconds, by OGIP/93-003 and the FITS standard."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.formats import cells
from pjoint_handlers.formats.fits_header import Header
from pjoint_handlers.formats.fits_table import Extension

_SWIFT_EPOCH_MJD = 51_910  # 2001-01-01


def has_epoch(header: Header) -> bool:
    return any(keyword in header for keyword in ("MJDREF", "MJDREFI", "JDREF", "JDREFI"))


def instants(table: Extension, index: int) -> NDArray[np.float64]:
    """A column of times, in GPS seconds."""
    header, origin = table.header, 0.0
    cards = {"TIMESYS": scale_of(table, index)}
    if header.number("JDREF", 1.0) == 0 and unit_s(header, table.unit(index)) == cells.DAY_S:
        # Whole Julian dates would lose their microseconds: count from a nearer day.
        origin = cells.MJD_ZERO_JD + _SWIFT_EPOCH_MJD
        cards |= {"JDREF": str(origin), "TIMEUNIT": "d"}
    elapsed_s = seconds(table, index, origin) + zero_s(header)
    return to_gps(Header(header.path, header.cards | cards), elapsed_s)


def scale_of(table: Extension, index: int) -> str:
    own = table.header.word(f"TCTYP{index + 1}", "TIME")
    return table.header.word("TIMESYS", "UTC") if own == "TIME" else own


def seconds(table: Extension, index: int, origin: float = 0.0) -> NDArray[np.float64]:
    """A column of times or lengths of time, in seconds from `origin`, which is in its own unit."""
    values = table.numbers(index)
    if values.shape[1] not in (1, 2):  # two elements are the parts of one precise number
        raise table.header.error(f"the column {table.names[index]} is not one time a row")
    with np.errstate(all="ignore"):
        total: NDArray[np.float64] = reduce(np.add, values.T[1:], values[:, 0] - origin)
        total *= unit_s(table.header, table.unit(index))
    return total


def unit_s(header: Header, unit: str = "") -> float:
    """The length of `unit`, or else of the header's own unit of time."""
    try:
        return cells.seconds_in(unit or header.text("TIMEUNIT"))
    except ValueError as error:
        raise header.error(str(error)) from None


def zero_s(header: Header) -> float:
    """What is to be added to each time in a table."""
    zero = sum(_split(header, "TIMEZERO", "TIMEZERI", "TIMEZERF")) + header.number("TIMEOFFS", 0.0)
    return zero * unit_s(header)


def to_gps(header: Header, elapsed_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Convert seconds since the header's epoch."""
    scale = header.word("TIMESYS", "UTC")
    place = header.word("TIMEREF") or header.word("TREFPOS", "LOCAL")
    if scale in ("TDB", "TCB") or not place.startswith(("LOCAL", "TOPO", "GEO")):
        raise header.error("its times are barycentred; use the times of arrival at the instrument")
    if header.word("TELESCOP") == "SWIFT" and header.word("CLOCKAPP") != "T":
        return _from_swift_clock(header, elapsed_s)
    if not has_epoch(header):
        raise header.error("its times have no epoch: MJDREF, or MJDREFI and MJDREFF, is missing")
    day, fraction = _split(header, "MJDREF", "MJDREFI", "MJDREFF")
    if "MJDREF" not in header and "MJDREFI" not in header:
        day, fraction = _split(header, "JDREF", "JDREFI", "JDREFF")
        day -= cells.MJD_ZERO_JD
    if scale in cells.AHEAD_OF_GPS_S:
        whole_s = (day - cells.GPS_EPOCH_MJD) * cells.DAY_S
        return elapsed_s + (fraction * cells.DAY_S - cells.AHEAD_OF_GPS_S[scale]) + whole_s
    if scale != "UTC":
        raise header.error(f"TIMESYS = {scale!r} is none of TT, TAI, GPS and UTC")
    if day < cells.GPS_EPOCH_MJD or unit_s(header) == cells.DAY_S:  # dates, which skip leap seconds
        return np.array([cells.from_mjd(day, fraction + s / cells.DAY_S) for s in elapsed_s])
    return elapsed_s + cells.from_mjd(day, fraction)


def _from_swift_clock(header: Header, elapsed_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Swift's clock drifts, whatever TIMESYS says. UTCFINIT gives UTC at TSTART.

    From there the clock runs on evenly, through a leap second too.
    """
    if "UTCFINIT" not in header:
        raise header.error("no UTCFINIT keyword, without which Swift's clock is many seconds off")
    correction_s = header.number("UTCFINIT")
    if abs(correction_s) > 100:
        raise header.error(f"UTCFINIT = {correction_s:g} s is not a possible clock correction")
    start_s = header.number("TSTART", float(elapsed_s[0]) if len(elapsed_s) else 0.0)
    start_gps = cells.from_mjd(_SWIFT_EPOCH_MJD, (start_s + correction_s) / cells.DAY_S)
    epoch_gps = cells.from_mjd(_SWIFT_EPOCH_MJD)
    leaps = np.round(start_gps - epoch_gps - start_s - correction_s)
    gps_s: NDArray[np.float64] = elapsed_s + correction_s + (epoch_gps + leaps)
    return gps_s


def _split(header: Header, single: str, whole: str, fraction: str) -> tuple[float, float]:
    """A value that is given in two keywords for precision, or else in one."""
    if whole in header:
        return header.number(whole), header.number(fraction, 0.0)
    return header.number(single, 0.0), 0.0
