"""`pjoint fetch --from --to`: all rates of some days, a month at a time so that memory is flat."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import groupby

from rich.filesize import decimal

from pjoint.archive import gbm
from pjoint.archive.client import Archive
from pjoint.archive.fetch import Fetcher, Request, archived, say_if_tte_is_idle
from pjoint.archive.needs import Need
from pjoint.errors import UsageError
from pjoint.settings.rules import Rules
from pjoint.terminal import counted
from pjoint_handlers.timescale import clock_s

_FIRST_DAY = date(2004, 11, 20)  # of Swift, which was launched before Fermi
_SHORT_OF_MIDNIGHT_S = 0.001  # or a day would need its neighbours' files too


def fetch_days(
    first: date,
    last: date,
    rules: Rules,
    archive: Archive,
    request: Request,
    say: Callable[[str], None],
) -> None:
    """With both ends. Any number of processes may do this at once, into one folder.

    Raises Failure if any file could not be had, but only after fetching all the others.
    """
    names, months = archived(rules, request.rates), list(_months(first, last))
    say_if_tte_is_idle(names, rules, request, say)
    fetcher = Fetcher(archive, rules, request, say)
    for days in months:
        if len(months) > 1:
            say(f"{days[0]} to {days[-1]}")
        needs = [_whole(day) for day in days]
        fetcher.take(dict.fromkeys(names, needs), "day")
    if len(months) > 1:
        say(f"In all: {counted(fetcher.wanted_files, 'file')}, {decimal(fetcher.wanted_bytes)}")
    fetcher.finish()


def _months(first: date, last: date) -> Iterator[list[date]]:
    """Those of the days on which there can be rates."""
    today = gbm.day_of(clock_s())
    if first > last:
        raise UsageError(f"--from {first} is after --to {last}")
    if first > today or last < _FIRST_DAY:
        raise UsageError(f"the archive has rates only from {_FIRST_DAY} to today, {today}")
    first, last = max(first, _FIRST_DAY), min(last, today)
    days = (first + timedelta(days=n) for n in range((last - first).days + 1))
    return (list(month) for _, month in groupby(days, lambda day: day.month))


def _whole(day: date) -> Need:
    start_s, stop_s = gbm.day_span(day)
    half_s = (stop_s - start_s) / 2 - _SHORT_OF_MIDNIGHT_S
    return Need((start_s + stop_s) / 2, half_s, half_s)
