"""A search that keeps each day's triggers as it goes, and so resumes where it stopped."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import islice
from pathlib import Path

import msgspec
from msgspec import Struct

from pjoint.blind.days import BlindSearch
from pjoint.blind.hours import Searched
from pjoint.terminal import progress
from pjoint_models import atomic

_FORMAT = 1


class _KeptDay(Struct, frozen=True):
    format: int
    digest: str  # of its files and settings
    searched: Searched


class KeptDays:
    """A folder with a file for each day that is done. One that is out of date is done again."""

    def __init__(self, search: BlindSearch, folder: Path) -> None:
        self._search, self._folder = search, folder
        self._digests = {day: search.digest(day) for day in search.days}
        self.to_do = [day for day in search.days if not self._load(day)]

    def complete(self) -> None:
        """Search the days that are still to do."""
        self._folder.mkdir(exist_ok=True)
        by_day = {day: self._search.hours_of(day) for day in self.to_do}
        spans = [span for its_spans in by_day.values() for span in its_spans]
        hours = progress(self._search.searched(spans), "Searching hours", len(spans))
        for day, its_spans in by_day.items():
            searched = Searched.joined(list(islice(hours, len(its_spans))))
            kept = _KeptDay(_FORMAT, self._digests[day], searched)
            atomic.write(self._path(day), msgspec.json.encode(kept))
        next(hours, None)  # which ends the progress bar and the threads

    def __iter__(self) -> Iterator[Searched]:
        for day in self._search.days:
            if not (kept := self._load(day)):
                raise OSError(f"{self._path(day)} was changed; is another search writing there?")
            yield kept.searched

    def remove(self) -> None:
        for day in self._search.days:
            self._path(day).unlink()
        with suppress(OSError):  # it still holds the days of another search
            self._folder.rmdir()

    def _load(self, day: date) -> _KeptDay | None:
        with suppress(FileNotFoundError, msgspec.DecodeError):
            kept = msgspec.json.decode(self._path(day).read_bytes(), type=_KeptDay)
            if (kept.format, kept.digest) == (_FORMAT, self._digests[day]):
                return kept
        return None

    def _path(self, day: date) -> Path:
        return self._folder / f"{day}.json"
