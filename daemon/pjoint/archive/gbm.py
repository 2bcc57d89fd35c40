"""Fermi/GBM's continuous rates: a folder for each day, with each detector's files in versions."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from itertools import chain

from pjoint.archive.client import Archive, RemoteFile
from pjoint.archive.search import Found, Search
from pjoint.archive.spans import Span, Spans
from pjoint.errors import Failure
from pjoint_handlers.timescale import from_iso, to_iso

INSTRUMENT = "Fermi-GBM"
ROOT = "/FTP/fermi/data/gbm/daily"

# Only such names are ever used, so none from a listing can lead out of its folder.
_NAME = (
    r"(?P<product>glg_(?:ctime|tte)_(?P<detector>[nb][0-9ab])_\d{6}(?:_(?P<hour>[01]\d|2[0-3])z)?)"
    r"_v(?P<version>\d{2,3})\.(?:pha|fit)(?:\.gz)?"
)


@dataclass(frozen=True, slots=True)
class DailyFile:
    day: date
    name: str
    product: str  # what its versions share
    version: int
    detector: str
    hour: int | None  # of TTE; CTIME has the whole day

    @classmethod
    def named(cls, name: str, day: date) -> "DailyFile | None":
        if not (match := re.fullmatch(_NAME, name, re.ASCII)):
            return None
        hour = int(match["hour"]) if match["hour"] else None
        if "_tte_" in name and hour is None:
            return None
        return cls(day, name, match["product"], int(match["version"]), match["detector"], hour)

    @property
    def span(self) -> Span:
        midnight_s = from_iso(self.day.isoformat())
        if self.hour is None:
            return midnight_s, from_iso((self.day + timedelta(days=1)).isoformat())
        return midnight_s + 3600 * self.hour, midnight_s + 3600 * (self.hour + 1)

    def remote(self, archive: Archive) -> RemoteFile:
        path = f"{_folder(self.day)}/{self.name}"
        if file := archive.file(path):
            return file
        raise Failure(f"{archive.url}{path}: it is listed, but not there")


def day_of(time_s: float) -> date:
    return date.fromisoformat(to_iso(time_s)[:10])


def days_since(archive: Archive, since: date) -> list[date]:
    """The days that have a folder, in order."""

    def numbers(folder: str, pattern: str) -> list[int]:
        return [int(match[0]) for match in archive.listing(folder, pattern)]

    if not (years := numbers(ROOT, r"20\d\d")):
        raise Failure(f"{archive.url}{ROOT} has no GBM data")
    return [
        first + timedelta(days=day - 1)
        for year in years
        if year >= since.year
        for month in numbers(f"{ROOT}/{year}", "0[1-9]|1[0-2]")
        if (first := date(year, month, 1)) >= since.replace(day=1)
        for day in numbers(f"{ROOT}/{first:%Y/%m}", r"0[1-9]|[12]\d|3[01]")
        if first + timedelta(days=day - 1) >= since
    ]


def listed(archive: Archive, day: date, detectors: Collection[str]) -> list[DailyFile]:
    """The newest version of each of a day's files."""
    files = (DailyFile.named(match[0], day) for match in archive.listing(_folder(day), _NAME))
    return _newest(file for file in files if file and file.detector in detectors)


def find(search: Search) -> None:
    """CTIME for all that is needed and, if asked for, TTE for the windows."""
    days = {
        day_of(start_s) + timedelta(days=n)
        for start_s, stop_s in search.reaches
        for n in range((day_of(stop_s) - day_of(start_s)).days + 1)
    }
    job = partial(_files, search, search.windows if search.tte else Spans(()))
    search.found += chain.from_iterable(search.each("Finding files", job, sorted(days)))


def _files(search: Search, tte_spans: Spans, day: date) -> list[Found]:
    folder = search.folder / day.isoformat()
    held = [file for path in folder.glob("*") if (file := DailyFile.named(path.name, day))]
    offered = listed(search.archive, day, search.detectors)
    files = [
        file
        for file in _newest([*held, *offered])
        if file.hour is None or tte_spans.overlaps(*file.span)
    ]
    present = {file.detector for file in files if file.hour is None}
    if lacking := [detector for detector in search.detectors if detector not in present]:
        search.remarks.append(f"{day} has no CTIME" + f" of {', '.join(lacking)}" * bool(present))
    return [
        Found(
            folder / file.name,
            file.span,
            None if file in held else file.remote(search.archive),
            tuple(folder / old.name for old in held if old.product == file.product and old != file),
        )
        for file in files
    ]


def _newest(files: Iterable[DailyFile]) -> list[DailyFile]:
    """Of equal versions, the first."""
    newest: dict[str, DailyFile] = {}
    for file in files:
        if file.product not in newest or file.version > newest[file.product].version:
            newest[file.product] = file
    return list(newest.values())


def _folder(day: date) -> str:
    return f"{ROOT}/{day:%Y/%m/%d}/current"
