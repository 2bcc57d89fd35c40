"""The names that a table's columns may have, each group in order of preference."""

import re
from collections.abc import Iterable, Mapping, Sequence

from pjoint_handlers.errors import InputError

TRIGGER_TIME = ("trigger_time", "trigtime", "trig_time", "trigger_time_utc", "trigger_mjd")
TIME = (
    *("time", "time_utc", "utc", "datetime", "timestamp", "start_time", "time_s"),
    *("mjd", "time_mjd", "jd", "gps", "time_gps", "gps_time", "unix", "time_unix", "unix_time"),
    *("trigger_utc", "trig_time_utc", "event_time", "t0", "t0_utc", "fermi_met", "swift_met"),
    *("trig_mjd", "obs_time", "time_obs", "ut", "eventmjd", "event_mjd"),
)
DATE = ("date", "trigger_date", "obs_date", "date_obs")  # of a time that gives only the hour
TIME_SCALE = ("timesys", "time_scale", "time_system")
UTCF = ("utcf", "utcfinit")
DURATION = ("duration_s", "duration", "rate_duration", "duration_ms", "trigger_timescale", "dur")
T90 = ("t90", "t90_s", "t_90", "bat_t90")
T90_START = ("t90_start",)
SNR = ("snr", "rate_snr", "s_n")
ID = ("id", "trigger_id", "trigger_name")
STREAM = ("stream",)
INSTRUMENT = (
    "instrument",
    "instrume",
    "mission",
    "telescope",
    "telescop",
    "observatory",
    "satellite",
)
DETECTOR = ("detector", "detectors", "det")
RECORD = ("record_number",)
FAR = ("far_hz", "far")
CLASS = ("classification", "class", "source_class", "trigger_type")
OTHER_CLASS = ("type", "source_type", "event_type")
RA = ("ra", "ra_deg", "ra_max", "seed_ra")
DEC = ("dec", "dec_deg", "dec_max", "seed_dec")
ERROR_RADIUS = ("ra_dec_error", "error_radius", "error_deg", "error_radius_deg")
CONTAINMENT = ("containment_probability",)

# Names that often mean these, but not always. Such a column is used only if all its cells fit.
LIKELY_ID = ("name", "grb_name", "grb", "event_id", "event", "grbname")
LIKELY_RA = ("raj2000", "ra_j2000", "ra_icrs", "radeg", "right_ascension", "r_a", "ra_obj")
LIKELY_DEC = (
    *("dej2000", "decj2000", "dec_j2000", "de_icrs", "dedeg", "de", "decl", "declination"),
    "dec_obj",
)

SKY = (*RA, *DEC, *LIKELY_RA, *LIKELY_DEC)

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
        *(*TRIGGER_TIME, *TIME, *DURATION, *T90, *SNR, *ID, *STREAM, *CLASS, *RA, *DEC),
        *(*BIN_WIDTH, *COUNTS, *RATE),
        *(*SEED_SNR, *PARTNER_SNR, *SEED_RHO2, *PARTNER_RHO2),
        *(*BURST_NAME, *BURST_TIME, *BURST_T90),
    )
)

# What a user may say that a column is. It then displaces the other columns of its group.
_ROLES = (
    (*TRIGGER_TIME, *TIME),
    (*DURATION, *T90),
    (*SNR, *SEED_SNR, *SEED_RHO2),
    (*PARTNER_SNR, *PARTNER_RHO2),
    (*ID, *LIKELY_ID),
    (*RA, *LIKELY_RA),
    (*DEC, *LIKELY_DEC),
    (*CLASS, *OTHER_CLASS),
    *(ERROR_RADIUS, CONTAINMENT, STREAM, T90_START, UTCF, DATE, FAR, RECORD),
)

# For each of pjoint's names, perhaps with a unit, the user's column: {"duration (ms)": "Width"}.
Named = Mapping[str, str]

_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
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


def is_summary(first_cell: str) -> bool:
    """Whether a row is the one that a spreadsheet adds beneath the others."""
    return first_cell.lower().rstrip(":") in _SUMMARIES


def count_known(names: Iterable[str], named: Named) -> int:
    """How many of these are names that pjoint knows, or that the user has named."""
    theirs = set(map(key, named.values()))
    return sum(k in KNOWN or k in theirs or is_counts(k) for k in set(map(key, names)))


def roles(names: Sequence[str], named: Named) -> dict[int, str]:
    """What the user says that these columns are, by their index. Others' columns are left out."""
    found, groups = {}, [group_of(role) for role in named]
    if len(set(groups)) < len(groups) or len(set(named.values())) < len(named):
        said = ", ".join(f"{role}={name}" for role, name in named.items())
        raise InputError(f"--column names one thing twice: {said}")
    for role, wanted in named.items():
        alike = [at for at, name in enumerate(names) if name and key(name) == key(wanted)]
        for at in [at for at in alike if names[at] == wanted] or alike:
            found[at] = role
    return found


def keys(names: Sequence[str], named: Named) -> tuple[str, ...]:
    """The name by which each column is looked up, which is empty if another displaces it.

    >>> keys(["Time", "T_MET", "_RAJ2000", "RAJ2000"], {"fermi_met": "t_met"})
    ('', 'fermi_met', '', 'raj2000')
    """
    given = roles(names, named)
    displaced = {other for role in given.values() for other in group_of(role)}
    originals = {key(name) for name in names if not name.startswith("_")}

    def own(name: str) -> str:
        is_copy = name.startswith("_") and key(name) in originals  # as VizieR adds
        return "" if is_copy or key(name) in displaced else key(name)

    return tuple(key(given[at]) if at in given else own(name) for at, name in enumerate(names))


def group_of(role: str) -> tuple[str, ...]:
    """The names that mean the same as this one."""
    for group in _ROLES:
        if key(role) in group:
            return group
    usual = ", ".join((*(group[0] for group in _ROLES), "mjd", "fermi_met", "swift_met", "t90"))
    raise InputError(f"--column {role}=...: the part before = is pjoint's name, such as {usual}")
