"""Which of a day's files a follower has yet to publish, and which of them go out together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from pjoint.archive import gbm
from pjoint.archive.gbm import DailyFile
from pjoint.archive.published import Published
from pjoint.archive.spans import Span, Spans
from pjoint.settings.file import Fetching


@dataclass(frozen=True, slots=True)
class FileBatch:
    """Detectors that are sent together are searched together, so their alert needs no update."""

    day: date
    name: str  # unique within its day
    files: list[DailyFile]
    expected: frozenset[str] = frozenset()  # the detectors that it waits for
    patience_s: float = 0.0  # for each next one
    stretches: tuple[Span, ...] | None = None  # if only these times are wanted of its files

    def lacking(self, files: Sequence[DailyFile]) -> list[str]:
        return sorted(self.expected - {file.detector for file in files})


@dataclass(frozen=True, slots=True)
class ListedDay:
    """A day's files in the archive. Each method gives only batches that have something new."""

    day: date
    files: Sequence[DailyFile]
    detectors: Sequence[str]
    fetching: Fetching

    def track(self, published: Published) -> Iterator[FileBatch]:
        if new := self._new("poshist", published):
            yield FileBatch(self.day, "poshist", new)

    def counts(self, published: Published) -> Iterator[FileBatch]:
        if new := self._new("ctime", published):
            lacking = frozenset(published.lacking(self.day, self.detectors))
            yield FileBatch(self.day, "ctime", new, lacking, self.fetching.gather_s)

    def photons(self, published: Published, wanted: Spans) -> Iterator[FileBatch]:
        """One for each hour that is wanted, unless the day's counts have taken their place."""
        if published.has_counts(self.day):
            return
        # Photons are fetched to save hours, so a late detector holds the others up for one round.
        patience_s = min(self.fetching.gather_s, self.fetching.poll_s)
        for hour in sorted({file.hour for file in self.files if file.hour is not None}):
            stretches = wanted.overlapping(*gbm.hour_span(self.day, hour))
            files = [file for file in self.files if file.hour == hour]
            if new := [file for file in files if published.lacks_any_of(stretches, file)]:
                sent = {file.detector for file in files if file not in new}
                lacking = frozenset(self.detectors) - sent
                yield FileBatch(
                    self.day, f"tte at {hour:02} h", new, lacking, patience_s, stretches
                )

    def _new(self, kind: gbm.Kind, published: Published) -> list[DailyFile]:
        return [file for file in self.files if file.kind == kind and published.lacks(file)]
