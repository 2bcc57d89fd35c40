"""From what a Python caller gives to what the commands work with."""

import os
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TypeAlias, get_args

from astropy import units
from astropy.table import Table
from astropy.time import Time, TimeDelta
from astropy.utils import iers

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.errors import UsageError
from pjoint.settings.rules import Rules
from pjoint_handlers.messages import MAX_DURATION_S, Tense
from pjoint_handlers.tables.table import from_astropy
from pjoint_handlers.timescale import from_iso
from pjoint_handlers.vocabulary import MIN_DURATION_S

PathLike: TypeAlias = str | os.PathLike[str]


def path_of(given: PathLike) -> Path:
    return Path(given).expanduser()


def rules_of(config: PathLike | None, shifts: int | None = None) -> Rules:
    return settings.load(None if config is None else _existing(config), shifts=shifts).rules


def inputs_of(
    sources: Sequence[PathLike | Table],
    rules: Rules,
    stream: str | None = None,
    instrument: str | None = None,
    tense: Tense | None = None,
    columns: Mapping[str, str] | None = None,
) -> Inputs:
    check_tense(tense)
    given = sources_of(sources)
    return Inputs(given, rules, stream, instrument, tense, dict(columns or {}), quiet=True)


def check_tense(tense: Tense | None) -> None:
    if tense not in (None, *get_args(Tense)):
        raise UsageError(f"tense is {tense!r}, which is none of {', '.join(get_args(Tense))}")


def sources_of(sources: Sequence[PathLike | Table]) -> list[Path | Table]:
    for source in sources:
        if not isinstance(source, str | os.PathLike | Table):
            raise TypeError(f"give each path or astropy Table by itself, not {type(source)}")
    return [
        from_astropy(each, name=f"table {at}") if isinstance(each, Table) else _existing(each)
        for at, each in enumerate(sources, start=1)
    ]


def instant_s(time: Time | datetime | str) -> float:
    """A time that names no zone is UTC."""
    if isinstance(time, Time):
        if not time.isscalar or time.scale not in ("utc", "tai", "tt"):
            raise UsageError("time must be a single time, in UTC, TAI or TT")
        with iers.conf.set_temp("auto_download", False):  # of leap seconds
            return round(float(time.gps), 6)
    if not isinstance(time, datetime | str):
        raise TypeError(f"time must be an astropy Time, a datetime or ISO text, not {type(time)}")
    try:
        return from_iso(time if isinstance(time, str) else time.isoformat())
    except ValueError:
        raise UsageError(f"{time!r} is not a time such as 2017-08-17T12:41:06.5") from None


def seconds_of(duration: float | units.Quantity | TimeDelta) -> float:
    in_seconds = duration.sec if isinstance(duration, TimeDelta) else duration
    duration_s = round(float(units.Quantity(in_seconds, units.s).value), 9)
    if not MIN_DURATION_S <= duration_s <= MAX_DURATION_S:
        raise UsageError(f"duration_s must be above 0 and at most {MAX_DURATION_S:g} s")
    return duration_s


def _existing(given: PathLike) -> Path:
    (path := path_of(given)).stat()
    return path
