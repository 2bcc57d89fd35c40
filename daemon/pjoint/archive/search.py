"""What a search of the archive is given, and what it finds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Literal, TypeVar

from pjoint.archive.client import Archive, RemoteFile
from pjoint.archive.needs import Need
from pjoint.archive.spans import Span, Spans
from pjoint.errors import Failure
from pjoint.terminal import progress

Absence = Literal["no data found", "could not ask"]
Tte = Literal["never", "always", "for_lack_of_ctime"]  # when GBM's photons are wanted

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Found:
    path: Path  # where it belongs
    span: Span  # within which its rates lie
    remote: RemoteFile | None = None  # None if it is there already
    replaces: tuple[Path, ...] = ()  # its earlier versions


@dataclass
class Search:
    """For one instrument's files, which belong under `folder`."""

    archive: Archive
    needs: Sequence[Need]
    folder: Path
    detectors: Sequence[str]
    tte: Tte
    found: list[Found] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    unanswered: list[Span] = field(default_factory=list)  # the times that failed requests were for

    @cached_property
    def windows(self) -> Spans:
        return Spans((n.centre_s - n.window_s, n.centre_s + n.window_s) for n in self.needs)

    @property
    def reaches(self) -> Spans:
        return Spans((n.centre_s - n.reach_s, n.centre_s + n.reach_s) for n in self.needs)

    def each(
        self, what: str, job: Callable[[_Item], _Result], items: Mapping[_Item, Span]
    ) -> Iterator[_Result]:
        """The results of the jobs that succeed. Each item comes with the times it asks about."""
        for item, result in progress(self.archive.each(job, list(items)), what, len(items)):
            if isinstance(result, Failure):
                self.failures.append(result)
                self.unanswered.append(items[item])
            else:
                yield result

    def confirms_tree(self, root: str) -> bool:
        """Ask this if nothing was offered, since a wrong address looks like a time without data."""
        if self.failures:  # they tell the cause already
            return False
        try:
            if self.archive.file(f"{root}/") is None:
                raise self.archive.lacks_tree(root)
        except Failure as failure:
            self.failures.append(failure)
            self.unanswered += self.reaches
            return False
        return True

    def without_data(self, *, whole: bool) -> Iterator[tuple[Absence, list[Need]]]:
        """The runs of consecutive needs without a file, and why.

        A seed needs one at its own time. If the `whole` window is wanted, as a day is, any will do.
        """
        found, unanswered = Spans(file.span for file in self.found), Spans(self.unanswered)

        def absence(need: Need) -> Absence | None:
            half_s = need.window_s if whole else 0.0
            span = need.centre_s - half_s, need.centre_s + half_s
            if found.overlaps(*span):
                return None
            return "could not ask" if unanswered.overlaps(*span) else "no data found"

        return ((why, list(run)) for why, run in groupby(self.needs, absence) if why)
