"""The names that a table's columns may have, each group in order of preference."""

import re

TRIGGER_TIME = ("trigger_time", "trigtime", "trig_time", "trigger_time_utc", "trigger_mjd")
TIME = (
    *("time", "time_utc", "utc", "datetime", "timestamp", "start_time", "time_s"),
    *("mjd", "time_mjd", "jd", "gps", "time_gps", "gps_time", "unix", "time_unix", "unix_time"),
)
DURATION = ("duration_s", "duration", "rate_duration", "duration_ms", "trigger_timescale")
SNR = ("snr", "rate_snr")
ID = ("id", "trigger_id", "trigger_name")
STREAM = ("stream",)
CLASS = ("classification", "class", "source_class", "trigger_type")
OTHER_CLASS = ("type", "source_type", "event_type")
RA = ("ra", "ra_deg", "ra_max")
DEC = ("dec", "dec_deg", "dec_max")
ERROR_RADIUS = ("ra_dec_error", "error_radius", "error_deg", "error_radius_deg")

# Names that often mean these, but not always. Such a column is used only if all its cells fit.
LIKELY_ID = ("name", "grb_name", "grb", "event_id", "event")
LIKELY_RA = ("raj2000", "ra_j2000", "ra_icrs", "radeg", "right_ascension")
LIKELY_DEC = ("dej2000", "decj2000", "dec_j2000", "de_icrs", "dedeg", "de", "decl", "declination")

BIN_WIDTH = ("bin_width_s", "bin_width", "bin_width_ms", "timedel", "width_s", "width", "dt")
COUNTS = ("total_counts", "counts", "count")
RATE = ("rate", "count_rate", "counts_per_s")

SEED_SNR = ("seed_snr", "snr")
PARTNER_SNR = ("partner_snr", "bat_snr")
SEED_RHO2 = ("rho2_gbm",)
PARTNER_RHO2 = ("rho2_bat",)

BURST_NAME = ("grbname",)
BURST_TIME = ("trig_time_utc",)
BURST_T90 = ("t90",)

# A header is told from a title by the names that it holds.
KNOWN = frozenset(
    (
        *(*TRIGGER_TIME, *TIME, *DURATION, *SNR, *ID, *STREAM, *CLASS, *RA, *DEC),
        *(*BIN_WIDTH, *COUNTS, *RATE),
        *(*SEED_SNR, *PARTNER_SNR, *SEED_RHO2, *PARTNER_RHO2),
        *(*BURST_NAME, *BURST_TIME, *BURST_T90),
    )
)

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_COUNTS = re.compile(r"count|(\w+_)?counts\w*|(ch|chan|channel)_?\d+")
_NOT_COUNTS = re.compile(r"err|sigma|unc|back|bkg|bg|net|rate|per|max")


def key(name: str) -> str:
    """A column's name without its case, punctuation or unit.

    >>> key(" Trigger Time (UTC)")
    'trigger_time'
    """
    return re.sub(r"[\W_]+", "_", _UNIT.sub("", name.strip()).lower()).strip("_")


def unit(name: str) -> str:
    """The unit in brackets after a column's name, or an empty string."""
    found = _UNIT.search(name.strip())
    return found[1].strip() if found else ""


def is_counts(column_key: str) -> bool:
    """Whether a column holds counts, as `counts`, `counts_15_25` and `ch2` do."""
    return bool(_COUNTS.fullmatch(column_key)) and not _NOT_COUNTS.search(column_key)
