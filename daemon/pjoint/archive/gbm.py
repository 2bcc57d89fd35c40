"""Fermi/GBM's continuous data: a folder for each day, with each of its files in versions."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from itertools import chain
from typing import Literal

from pjoint.archive.client import Archive, RemoteFile
from pjoint.archive.search import Found, Search
from pjoint.archive.spans import Span
from pjoint.errors import Failure
from pjoint_handlers.timescale import from_iso, to_iso

INSTRUMENT = "Fermi-GBM"
ROOT = "/FTP/fermi/data/gbm/daily"

Kind = Literal["ctime", "tte", "poshist"]  # a day's counts, an hour's photons, a day's track

TRACK_PREFIX = "glg_poshist_"

_ALL = "all"  # stands for the detector in a position history's name
_FIRST_TTE = date(2012, 11, 26)

# Only such names are ever used, so none from a listing can lead out of its folder.
_NAME = (
    r"(?P<product>glg_(?:ctime|tte|poshist)_(?P<detector>[nb][0-9ab]|all)_\d{6}"
    r"(?:_(?P<hour>[01]\d|2[0-3])z)?)"
    r"_v(?P<version>\d{2,3})\.(?:pha|fit)(?:\.gz)?"
)


@dataclass(frozen=True, slots=True)
class DailyFile:
    day: date
    name: str
    product: str  # what its versions share
    version: int
    detector: str
    hour: int | None  # of TTE; the others have the whole day

    @classmethod
    def named(cls, name: str, day: date) -> "DailyFile | None":
        if not (match := re.fullmatch(_NAME, name, re.ASCII)):
            return None
        hour = int(match["hour"]) if match["hour"] else None
        if hour is not None and match["detector"] == _ALL:
            return None
        file = cls(day, name, match["product"], int(match["version"]), match["detector"], hour)
        return file if name.startswith(f"glg_{file.kind}_") else None

    @property
    def kind(self) -> Kind:
        if self.detector == _ALL:
            return "poshist"
        return "ctime" if self.hour is None else "tte"

    @property
    def span(self) -> Span:
        return day_span(self.day) if self.hour is None else hour_span(self.day, self.hour)

    def remote(self, archive: Archive) -> RemoteFile:
        path = f"{_folder(self.day)}/{self.name}"
        if file := archive.file(path):
            return file
        raise Failure(f"{archive.url}{path}: it is listed, but not there")


def day_of(time_s: float) -> date:
    return date.fromisoformat(to_iso(time_s)[:10])


def days_between(archive: Archive, since: date, until: date) -> list[date]:
    """The days that have a folder, in order, with both ends."""

    def numbers(folder: str, pattern: str) -> list[int]:
        return [int(match[0]) for match in archive.listing(folder, pattern)]

    if not (years := numbers(ROOT, r"20\d\d")):
        raise archive.lacks_tree(ROOT)
    return [
        first + timedelta(days=day - 1)
        for year in years
        if since.year <= year <= until.year
        for month in numbers(f"{ROOT}/{year}", "0[1-9]|1[0-2]")
        if since.replace(day=1) <= (first := date(year, month, 1)) <= until
        for day in numbers(f"{ROOT}/{first:%Y/%m}", r"0[1-9]|[12]\d|3[01]")
        if since <= first + timedelta(days=day - 1) <= until
    ]


def listed(archive: Archive, day: date, detectors: Collection[str]) -> list[DailyFile]:
    """The newest version of each of a day's files."""
    files = (DailyFile.named(match[0], day) for match in archive.listing(_folder(day), _NAME))
    return _newest(file for file in files if file and file.detector in (*detectors, _ALL))


def find(search: Search) -> None:
    """CTIME for all that is needed. For the windows, the position history and perhaps TTE."""
    days = {
        day_of(start_s) + timedelta(days=n)
        for start_s, stop_s in search.reaches
        for n in range((day_of(stop_s) - day_of(start_s)).days + 1)
    }
    spans = {day: day_span(day) for day in sorted(days)}
    offers = list(search.each("Finding files", partial(_offer, search), spans))
    search.found += chain.from_iterable(offer.found for offer in offers)
    if not any(offer.is_listed for offer in offers) and not search.confirms_tree(ROOT):
        return
    for offer in sorted(offers, key=lambda offer: offer.day):
        _say_what_is_lacking(search, offer)


@dataclass(frozen=True, slots=True)
class _DayOffer:
    """What can be had of one day, from the archive or from an earlier run."""

    day: date
    is_listed: bool  # whether the archive has any of its files
    files: list[DailyFile]
    found: list[Found]  # the same files, each with its place


def _offer(search: Search, day: date) -> _DayOffer:
    folder = search.folder / day.isoformat()
    held = [file for path in folder.glob("*") if (file := DailyFile.named(path.name, day))]
    offered = listed(search.archive, day, search.detectors)
    files = _wanted(search, day, _newest([*held, *offered]))
    found = [
        Found(
            folder / file.name,
            file.span,
            None if file in held else file.remote(search.archive),
            tuple(folder / old.name for old in held if old.product == file.product and old != file),
        )
        for file in files
    ]
    return _DayOffer(day, bool(offered), files, found)


def _wanted(search: Search, day: date, files: list[DailyFile]) -> list[DailyFile]:
    counts = [file for file in files if file.kind == "ctime"]
    track = [file for file in files if file.kind == "poshist" and _has_windows(search, day)]
    served = {file.detector for file in counts} if search.tte == "for_lack_of_ctime" else set()
    hours = _tte_hours(search, day)
    photons = [file for file in files if file.hour in hours and file.detector not in served]
    return counts + track + photons


def _has_windows(search: Search, day: date) -> bool:
    return search.windows.overlaps(*day_span(day))


def _say_what_is_lacking(search: Search, offer: _DayOffer) -> None:
    def detectors(hour: int | None) -> set[str]:
        return {file.detector for file in offer.files if file.hour == hour}

    def remark(product: str, present: set[str]) -> None:
        if lacking := [detector for detector in search.detectors if detector not in present]:
            whose = f" of {', '.join(lacking)}" if len(lacking) < len(search.detectors) else ""
            search.remarks.append(f"{offer.day} has no {product}{whose}")

    remark("CTIME", detectors(None))
    if _has_windows(search, offer.day) and _ALL not in detectors(None):
        search.remarks.append(f"{offer.day} has no position history")
    empty_hours = []
    for hour in _tte_hours(search, offer.day):
        if search.tte == "for_lack_of_ctime":
            remark(f"TTE at {hour:02} h", detectors(hour) | detectors(None))
        elif detectors(hour):
            remark(f"TTE at {hour:02} h", detectors(hour))
        else:
            empty_hours.append(f"{hour:02} h")
    if empty_hours:  # a failure, since the user asked for the photons by name
        why = f"; GBM's hourly files begin on {_FIRST_TTE}" if offer.day < _FIRST_TTE else ""
        search.failures.append(Failure(f"{offer.day} has no TTE at {', '.join(empty_hours)}{why}"))


def _tte_hours(search: Search, day: date) -> list[int]:
    """Those of a day's hours whose photons may be wanted."""
    if search.tte == "never":
        return []
    return [hour for hour in range(24) if search.windows.overlaps(*hour_span(day, hour))]


def day_span(day: date) -> Span:
    return from_iso(day.isoformat()), from_iso((day + timedelta(days=1)).isoformat())


def hour_span(day: date, hour: int) -> Span:
    start_s = from_iso(day.isoformat()) + 3600 * hour
    return start_s, start_s + 3600


def _newest(files: Iterable[DailyFile]) -> list[DailyFile]:
    """Of equal versions, the first."""
    newest: dict[str, DailyFile] = {}
    for file in files:
        if file.product not in newest or file.version > newest[file.product].version:
            newest[file.product] = file
    return list(newest.values())


def _folder(day: date) -> str:
    return f"{ROOT}/{day:%Y/%m/%d}/current"
