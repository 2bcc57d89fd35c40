"""Light curves in FITS: BAT's three rate products, and OGIP/93-003 from any instrument."""

import re
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits, fits_clock
from pjoint_handlers.light_curves import stretches
from pjoint_handlers.light_curves.stretches import Floats
from pjoint_handlers.messages import RateBlock

_COUNTS = re.compile(r"COUNTS?|QUAD\d_COUNTS", re.IGNORECASE)
_GTI = re.compile(r"(STD)?GTI\d*")


def is_light_curve(table: fits.Extension) -> bool:
    header = table.header
    if header.word("DATAMODE").startswith("RATES_MAX"):  # BAT's maxima call themselves one
        return False
    if header.word("HDUCLAS1").replace(" ", "") == "LIGHTCURVE" or header.word("EXTNAME") == "RATE":
        return True
    has_intensity = _counts_columns(table) or table.find("RATE") is not None
    return bool(has_intensity) and table.find("TIME") is not None and fits_clock.has_epoch(header)


def first_time_s(curve: fits.Extension) -> float:
    """When the earliest of a curve's leading rows begins, or its header says that it does."""
    header = curve.header
    try:
        starts_s, _ = _bins(curve)
    except ValueError as error:
        raise _named(curve, error) from None
    if "TSTART" in header and not fits_clock.zero_s(header):
        stated_s = np.array([header.number("TSTART") * fits_clock.unit_s(header)])
        starts_s = np.append(starts_s, fits_clock.to_gps(header, stated_s))
    return float(starts_s.min())


def read_light_curve(file: fits.FitsReader) -> list[RateBlock] | None:
    """The blocks of a FITS file's light curve, or None if it has none."""
    path, tables = file.path, list(file.extensions())
    curves = [table for table in tables if is_light_curve(table)]
    if not curves:
        return None
    if len(curves) > 1:
        raise InputError(f"{path}: holds {len(curves)} light curves; keep the one to be used")
    curve = curves[0]
    if curve.header.word("BACKAPP") == "T" or curve.header.word("HDUCLAS2") == "NET":
        raise InputError(f"{path}: its background is subtracted; the statistic needs total counts")
    if not len(curve):
        return []
    try:
        with np.errstate(all="ignore"):
            starts_s, widths_s = _bins(curve)
            counts = _counts(curve, widths_s)
            if gtis := [table for table in tables if _GTI.fullmatch(table.header.word("EXTNAME"))]:
                counts[~_in_good_time(curve, gtis, starts_s, widths_s)] = np.nan
            return stretches.blocks(_instrument(curve.header), starts_s, widths_s, counts)
    except ValueError as error:
        raise _named(curve, error) from None


def _named(curve: fits.Extension, error: ValueError) -> InputError:
    return error if isinstance(error, InputError) else curve.header.error(str(error))


def _instrument(header: fits.Header) -> str:
    name = "-".join(filter(None, (header.text("TELESCOP"), header.text("INSTRUME"))))
    return "Swift-BAT" if name.upper() == "SWIFT-BAT" else name


def _counts_columns(table: fits.Extension) -> list[int]:
    return [index for index, name in enumerate(table.names) if _COUNTS.fullmatch(name)]


@np.errstate(all="ignore")
def _bins(curve: fits.Extension) -> tuple[Floats, Floats | float]:
    """Each bin's start, and the width of each or of all."""
    header, unit_s = curve.header, fits_clock.unit_s(curve.header)
    if (time := curve.find("TIME")) is not None:
        elapsed_s = fits_clock.seconds(curve, time)
    else:  # evenly spaced bins may leave their times out
        elapsed_s = np.arange(len(curve), dtype=np.float64) * header.number("TIMEDEL") * unit_s
    times_s = fits_clock.to_gps(header, elapsed_s + fits_clock.zero_s(header))
    stretches.check_times(times_s)

    widths_s: Floats | float
    if (end := curve.find("ENDTIME")) is not None:
        return times_s, fits_clock.seconds(curve, end) - elapsed_s
    if (width := curve.find("TIMEDEL")) is not None:
        widths_s = fits_clock.seconds(curve, width)
    elif "TIMEDEL" in header:
        widths_s = header.number("TIMEDEL") * unit_s
    else:
        widths_s = stretches.spacing_s(times_s)
    is_bat_product = _instrument(header) == "Swift-BAT" and header.word("DATAMODE")[:5] == "RATES"
    stamp_at = header.number("TIMEPIXR", 0.0 if is_bat_product else 0.5)
    if not 0 <= stamp_at <= 1:
        raise ValueError(f"TIMEPIXR = {stamp_at:g} is outside 0 to 1")
    starts_s = times_s - stamp_at * widths_s
    stretches.check_times(starts_s)
    return starts_s, widths_s


def _counts(curve: fits.Extension, widths_s: Floats | float) -> Floats:
    """The counts in each channel that each bin would hold if it were fully exposed."""
    indices = _counts_columns(curve)
    if not indices:
        if (rate := curve.find("RATE")) is None:
            raise ValueError("a light curve without a COUNTS or RATE column")
        indices = [rate]
    parts = []  # BAT's quadrants
    for index in indices:
        channels = curve.numbers(index)
        if not channels.size:
            raise ValueError(f"the column {curve.names[index]} is empty")
        if (channels < 0).any():
            row = (channels < 0).any(axis=1).argmax() + 1
            raise ValueError(f"row {row} is negative; the statistic needs total counts")
        parts.append(channels)
    total: Floats = (
        reduce(np.add, parts) if len({p.shape for p in parts}) == 1 else np.hstack(parts)
    )
    unit = curve.unit(indices[0]).lower()
    if "cm" in unit:
        raise ValueError(f"its unit, {unit}, is a flux; the statistic needs counts")
    is_rate = curve.names[indices[0]].upper() == "RATE" or bool(re.search(r"/ ?s|s\W*-1", unit))
    if is_rate:
        total *= np.reshape(widths_s, (-1, 1))
    if (fracexp := curve.find("FRACEXP")) is not None:
        fractions = curve.numbers(fracexp)
        exposed = fractions.sum(axis=1) / fractions.shape[1]
        if not is_rate:  # a rate is already per exposed second
            total /= exposed[:, None]
        # Scaled up, a barely exposed bin would be noisy enough to pass for a burst.
        usual = np.median(exposed[exposed > 0]) if (exposed > 0).any() else np.inf
        total[~(exposed >= usual / 2)] = np.nan
    return total


def _in_good_time(
    curve: fits.Extension, gtis: list[fits.Extension], starts_s: Floats, widths_s: Floats | float
) -> NDArray[np.bool_]:
    """The bins within an interval: wholly, unless FRACEXP accounts for the part outside."""
    opens_s, closes_s = (
        np.concatenate([_gti_edges(curve, gti, name) for gti in gtis]) for name in ("START", "STOP")
    )
    order = np.argsort(opens_s)
    opens_s, closes_s = opens_s[order], np.fmax.accumulate(closes_s[order])
    slack = 0.01 if curve.find("FRACEXP") is None else 0.5
    latest = np.searchsorted(opens_s, starts_s + slack * widths_s + 1e-6, "right")
    good: NDArray[np.bool_] = (
        starts_s + (1 - slack) * widths_s - 1e-6 <= np.r_[-np.inf, closes_s][latest]
    )
    if not good.any():
        raise ValueError("no bin lies within its good time intervals")
    return good


def _gti_edges(curve: fits.Extension, gti: fits.Extension, name: str) -> Floats:
    if (index := gti.find(name)) is None:
        raise ValueError(f"its good time intervals lack a {name} column")
    elapsed_s = fits_clock.seconds(gti, index) + fits_clock.zero_s(gti.header)
    return fits_clock.to_gps(curve.header, elapsed_s)
