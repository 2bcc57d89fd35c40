"""What a follower has published, kept in its folder beside the files that it has yet to send.

A file is entered here before its first message is sent, and is deleted after the broker has its
last. So one that is entered, not marked as delivered and still in the cache was interrupted, and is
sent again as it was.

Format 1 states no number, has only CTIME, and marks nothing as delivered. It is read as it stands.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import chain
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from pjoint.archive.gbm import DailyFile
from pjoint.archive.spans import Span, Spans
from pjoint.errors import UsageError
from pjoint.values.arrays import Mask
from pjoint_handlers.messages import RateBlock
from pjoint_models import atomic

FILE = ".published.json"
FORMAT = 2

_ROUNDING_S = 0.001  # by which adjacent spans may seem to lie apart


class PublishedFile(Struct, frozen=True):
    file: DailyFile
    spans: dict[float, list[Span]]  # of its bins, by their width
    live: dict[float, list[Span]] | None = None  # of its live bins; None before version 0.3
    stretches: tuple[Span, ...] | None = None  # if only these times were taken from it
    is_delivered: bool = False

    def live_spans(self, width_s: float) -> list[Span]:
        """Where the record does not tell, all bins count as live, so that none is contradicted."""
        return (self.spans if self.live is None else self.live).get(width_s, [])


class _Stamp(Struct):
    format: int = 1


class Published(Struct, frozen=True):
    asked_since: date  # the first day that was asked for
    since: date  # the first that is still watched
    entries: tuple[PublishedFile, ...] = ()  # in the order of their publishing
    format: int = FORMAT

    @classmethod
    def load(cls, folder: Path, since: date | None, default: date) -> "Published":
        """A `since` other than the last one given moves the watch there."""
        try:
            text = (folder / FILE).read_bytes()
            if (found := msgspec.json.decode(text, type=_Stamp).format) > FORMAT:
                raise UsageError(f"{folder / FILE} has format {found}, and needs a later pjoint")
            saved = msgspec.json.decode(text, type=cls)
        except FileNotFoundError:
            return cls(since or default, since or default)
        except msgspec.DecodeError as error:
            raise UsageError(
                f"{folder / FILE} is damaged ({error}): delete it, and give --since"
            ) from None
        return saved if since in (None, saved.asked_since) else cls(since, since, saved.entries)

    def save(self, folder: Path) -> None:
        atomic.write(folder / FILE, msgspec.json.encode(self))

    def of_day(self, day: date) -> list[DailyFile]:
        return [entry.file for entry in self.entries if entry.file.day == day]

    def lacks(self, file: DailyFile) -> bool:
        return not any(
            other.product == file.product and other.version >= file.version
            for other in self.of_day(file.day)
        )

    def lacks_any_of(self, stretches: Sequence[Span], file: DailyFile) -> bool:
        """Whether an hour's file may have more of these times than was taken from its versions."""
        versions = [entry for entry in self.entries if entry.file.product == file.product]
        tried = [entry.stretches or () for entry in versions if entry.file.version >= file.version]
        live = [entry.live_spans(width_s) for entry in versions for width_s in entry.spans]
        done, (opens_s, closes_s) = Spans(chain(*tried, *live), _ROUNDING_S), file.span
        return not all(
            done.covers(max(start_s, opens_s), min(stop_s, closes_s))
            for start_s, stop_s in stretches
        )

    def has_counts(self, day: date) -> bool:
        return any(file.kind == "ctime" for file in self.of_day(day))

    def awaits_counts(self, day: date) -> bool:
        return day >= self.since and not self.has_counts(day)

    def lacking(self, day: date, detectors: Sequence[str]) -> list[str]:
        """The detectors whose CTIME has yet to be published."""
        present = {file.detector for file in self.of_day(day) if file.kind == "ctime"}
        return [detector for detector in detectors if detector not in present]

    def lacking_until(self, last: date, detectors: Sequence[str]) -> dict[date, list[str]]:
        """For each watched day that lacks any."""
        days = (self.since + timedelta(days=n) for n in range((last - self.since).days + 1))
        return {day: lacking for day in days if (lacking := self.lacking(day, detectors))}

    def with_file(
        self, file: DailyFile, blocks: Sequence[RateBlock], stretches: tuple[Span, ...] | None
    ) -> "Published":
        blocks = _within(stretches, blocks)
        live = [run for block in blocks for run in _runs(block, _is_live(block))]
        entry = PublishedFile(file, _spans_by_width(blocks), _spans_by_width(live), stretches)
        return replace(self, entries=(*self.entries, entry))

    def without_undelivered(self, file: DailyFile) -> "Published":
        kept = (entry for entry in self.entries if entry.file != file or entry.is_delivered)
        return replace(self, entries=tuple(kept))

    def delivered(self) -> "Published":
        """An hour's file may be fetched again for a later seed, and is then no interrupted one."""
        return replace(self, entries=tuple(replace(e, is_delivered=True) for e in self.entries))

    def watching(self, since: date) -> "Published":
        """The day before is remembered, as its files overlap the next."""
        kept = (entry for entry in self.entries if entry.file.day >= since - timedelta(days=1))
        return Published(self.asked_since, since, tuple(kept))

    def news(self, entry: PublishedFile, blocks: Sequence[RateBlock]) -> Iterator[RateBlock]:
        """An entered file's bins, less those that add nothing to what earlier ones have given.

        The daemon refuses counts that contradict those it has. So the first live version of a bin
        stands, and a later version of its file only fills gaps and replaces dead bins.
        """
        before = self.entries[: self.entries.index(entry)]
        earlier = [each for each in before if each.file.detector == entry.file.detector]
        for block in _within(entry.stretches, blocks):
            width_s = block.bin_width_s
            given = Spans(span for each in earlier for span in each.spans.get(width_s, ()))
            live = Spans(span for each in earlier for span in each.live_spans(width_s))
            middles_s = block.start_s + (np.arange(len(block.counts)) + 0.5) * width_s
            is_known = np.where(_is_live(block), live.holds(middles_s), given.holds(middles_s))
            yield from _runs(block, ~is_known)


def _within(stretches: Sequence[Span] | None, blocks: Sequence[RateBlock]) -> Sequence[RateBlock]:
    """The bins that reach into any of these stretches; with None, all."""
    if stretches is None:
        return blocks
    runs = list[RateBlock]()
    for block in blocks:
        width_s = block.bin_width_s
        starts = Spans((start_s - width_s, stop_s) for start_s, stop_s in stretches)
        runs += _runs(block, starts.holds(block.start_s + np.arange(len(block.counts)) * width_s))
    return runs


def _is_live(block: RateBlock) -> Mask:
    return ~np.isnan(block.counts)


def _runs(block: RateBlock, wanted: Mask) -> Iterator[RateBlock]:
    """Each series of adjacent bins that are wanted."""
    edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
    return (block.cut(first, stop) for first, stop in edges.reshape(-1, 2).tolist())


def _spans_by_width(blocks: Sequence[RateBlock]) -> dict[float, list[Span]]:
    return {
        width_s: list(
            Spans(((b.start_s, b.stop_s) for b in blocks if b.bin_width_s == width_s), width_s / 2)
        )
        for width_s in {block.bin_width_s for block in blocks}
    }
