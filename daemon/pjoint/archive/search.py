"""What a search of the archive is given, and what it finds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pjoint.archive.client import Archive, RemoteFile
from pjoint.archive.needs import Need
from pjoint.archive.spans import Span, Spans
from pjoint.errors import Failure
from pjoint.terminal import progress

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Found:
    path: Path  # where it belongs
    span: Span  # within which its rates lie
    remote: RemoteFile | None = None  # None if it is there already
    replaces: tuple[Path, ...] = ()  # its earlier versions


@dataclass(slots=True)
class Search:
    """For one instrument's files, which belong under `folder`."""

    archive: Archive
    needs: Sequence[Need]
    folder: Path
    detectors: Sequence[str]
    tte: bool
    found: list[Found] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)

    @property
    def windows(self) -> Spans:
        return Spans((n.centre_s - n.window_s, n.centre_s + n.window_s) for n in self.needs)

    @property
    def reaches(self) -> Spans:
        return Spans((n.centre_s - n.reach_s, n.centre_s + n.reach_s) for n in self.needs)

    def each(
        self, what: str, job: Callable[[_Item], _Result], items: Sequence[_Item]
    ) -> Iterator[_Result]:
        """The results of the jobs that succeed."""
        for _, result in progress(self.archive.each(job, items), what, len(items)):
            if isinstance(result, Failure):
                self.failures.append(result)
            else:
                yield result

    def without_data(self) -> list[list[Need]]:
        """The runs of consecutive seeds at whose own time nothing was found."""
        spans, runs = Spans(file.span for file in self.found), list[list[Need]]([[]])
        for need in self.needs:
            if not spans.overlaps(need.centre_s, need.centre_s):
                runs[-1].append(need)
            elif runs[-1]:
                runs.append([])
        return [run for run in runs if run]
