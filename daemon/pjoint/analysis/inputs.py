"""Users' files as one stream of messages, for `feed` and `replay`."""

import heapq
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from math import inf
from pathlib import Path
from typing import TypeVar

import numpy as np
from msgspec import structs

from pjoint.analysis.input_files import provenance
from pjoint.analysis.maps import MapFiles
from pjoint.analysis.read_ahead import read_ahead
from pjoint.analysis.remarks import Remarks
from pjoint.rates.sources import UnknownInstrument, conformed, rate_source, track_source
from pjoint.settings import nearest
from pjoint.settings.rules import Rules
from pjoint.terminal import printable, progress
from pjoint.values.provenance import RunProvenance
from pjoint.values.triggers import world_of
from pjoint_handlers import files, wire
from pjoint_handlers.decoding import json_fields, text_field
from pjoint_handlers.errors import BadMessage, InputError
from pjoint_handlers.formats import source
from pjoint_handlers.formats.sorting import ByStart
from pjoint_handlers.kinds import Kind
from pjoint_handlers.light_curves.rate_files import RateFiles
from pjoint_handlers.messages import RateBlock, Report, Tense, TrackBlock, Trigger
from pjoint_handlers.notices import Notice, rank, read_notice
from pjoint_handlers.saved_stream import SavedStream
from pjoint_handlers.tables.columns import Named
from pjoint_handlers.tables.table import Table
from pjoint_handlers.tables.triggers import TriggerColumns

_Message = TypeVar("_Message", Report, RateBlock, TrackBlock)
_Decoded = TypeVar("_Decoded")


@dataclass(frozen=True, slots=True)
class SavedNotice:
    file: SavedStream
    line: int
    value: bytes
    notice: Notice


class Inputs:
    """`stream` and `instrument` name what a file does not; `tense` relabels all that is real."""

    def __init__(
        self,
        paths: Sequence[Path | Table],
        rules: Rules,
        stream: str | None = None,
        instrument: str | None = None,
        tense: Tense | None = None,
        columns: Named | None = None,
        *,
        quiet: bool = False,
        typed: Sequence[Trigger] = (),
    ) -> None:
        """If `quiet`, a refusal is not printed at once, but kept for the summary.

        `typed` are triggers that the user gave as arguments, and not in a file.
        """
        if stream and stream not in rules.streams:
            raise InputError(
                f"there is no stream `{stream}`; did you mean `{nearest(stream, rules.streams)}`?"
            )
        self._named = {path.resolve() for path in paths if isinstance(path, Path)}
        self._survey = survey = files.survey(paths, columns)
        self._rules, self._stream, self._instrument, self._tense = rules, stream, instrument, tense
        self.remarks, self._quiet, self._typed = Remarks(), quiet, typed
        self._maps = MapFiles(survey.maps, self.remarks)
        self._contents: dict[int, int] = {}  # hashes: a report's content by its id and rank
        for path, reason in survey.skipped:
            self.remarks.skip(path, reason)
        for path, names in survey.unused.items():
            self.remarks.unused(path, names)
        for file in survey.saved:
            for reason, number in file.left_out.items():
                self.remarks.skip(file.path, reason, "document", number)
        if not (survey.triggers or survey.saved or survey.rates or survey.tracks or typed):
            list(self.maps())  # to say that they belong to none
            raise InputError("; ".join(["no triggers, rates or notices", *self.summary()]))

    @property
    def rate_files(self) -> RateFiles:
        return self._survey.rates

    def keep_only(self, is_wanted: Callable[[Path, float], bool]) -> None:
        """Leave the other files of rates and tracks unread. It is asked with each one's start."""
        survey = self._survey
        survey.rates = RateFiles(f for f in survey.rates if is_wanted(f.path, f.start_s))
        survey.tracks = dict(each for each in survey.tracks.items() if is_wanted(*each))

    def leave_out_tracks(self) -> None:
        """And so the rates of a TRIGDAT, which holds both."""
        tracks = self._survey.tracks
        self.keep_only(lambda path, _: path not in tracks)

    def notices(self) -> Iterator[SavedNotice]:
        """A malformed notice among others is reported and passed over, as it would be live."""
        added = self._rules.unified_topics
        for file in self._survey.saved:
            for line, value in file.of_kind("notice"):
                try:
                    notice = read_notice(value, added)
                except BadMessage as error:
                    self.refuse(file, line, error)
                    continue
                if notice.passed_over:
                    self.remarks.skip(file.path, notice.passed_over, "notice")
                for report in notice.reports:
                    self._note(file.path, report)
                yield SavedNotice(file, line, value, notice)

    def refuse(self, file: SavedStream, line: int, error: BadMessage) -> None:
        is_alone = file.counts.total() == 1
        origin = file.path if is_alone else f"{file.path}:{line}"
        if is_alone and file.path.resolve() in self._named:
            raise InputError(f"{origin}: {error}") from None
        if self._quiet:
            self.remarks.warn(Path(origin), f"refused: {error}")
            return
        print(printable(f"pjoint: refused {origin}: {error}"), file=sys.stderr)
        self.remarks.skip(file.path, "refused", "notice")

    def reports(self) -> Iterator[tuple[str, Report]]:
        """The triggers of tables and message files, each with where it stands."""
        for trigger in self._typed:
            yield f"trigger {trigger.id}", self.relabelled(trigger)
        for path, table in ((t.path, TriggerColumns(t)) for t in self._survey.tables):
            self.remarks.unused(path, table.unused())
            for trigger in table.distinct(self._stream):
                self._remark_on(path, trigger, "see --stream")
                yield f"{path}: trigger {trigger.id}", self.relabelled(trigger)
            for text, triggers in table.warnings.items():
                self.remarks.warn(path, text, triggers)
            if assumed := table.assumptions():
                self.remarks.warn(path, assumed)
        for path, origin, (report, has_stream) in self._messages("trigger", _decode_trigger):
            if source.UNREADABLE in report.id:  # many ids would become one
                raise InputError(f"{origin}: the id is in an unknown code page; save it as UTF-8")
            if isinstance(report, Trigger):
                self._remark_on(path, report, "see the settings")
                if not has_stream:
                    assumed = f"assumed that the stream is `{report.stream}`, as none is given"
                    self.remarks.warn(path, assumed, 1)
            yield origin, self.relabelled(report)

    def maps(self) -> Iterator[tuple[str, Report]]:
        """The map files, as revisions of the triggers that have been read so far."""
        return ((origin, self.relabelled(report)) for origin, report in self._maps.revisions())

    def blocks(self, span_s: tuple[float, float] = (-inf, inf)) -> Iterator[tuple[str, RateBlock]]:
        """All rates in order of their start. Only those whose turn has come are in memory.

        A file's blocks that lie wholly outside the span are dropped, and spared their checks.
        """
        return heapq.merge(
            self._blocks_of_messages(),
            self._blocks_of_files(*span_s),
            key=lambda entry: entry[1].start_s,
        )

    def tracks(self) -> Iterator[tuple[str, TrackBlock]]:
        """All attitude and orbit, in order of its start. One file at a time is in memory."""
        of_messages = ByStart(
            (block.start_s, (origin, block))
            for _, origin, block in self._messages("track", wire.decode_track)
        )
        for origin, block in heapq.merge(
            of_messages, self._tracks_of_files(), key=lambda entry: entry[1].start_s
        ):
            try:
                name = track_source(block, self._rules)
            except BadMessage as error:
                raise InputError(f"{origin}: {error}") from None
            instrument = self._rules.instrument_of(name)
            yield origin, self.relabelled(structs.replace(block, instrument=instrument))

    def relabelled(self, message: _Message) -> _Message:
        if self._tense and message.tense in ("current", "archival"):
            return structs.replace(message, tense=self._tense)
        return message

    def summary(self) -> list[str]:
        """What was passed over, a line for each reason, and what else is worth knowing."""
        return self.remarks.lines()

    def provenance(self) -> RunProvenance:
        """Complete once all has been read."""
        return provenance(self._survey, self.summary())

    def _blocks_of_messages(self) -> Iterator[tuple[str, RateBlock]]:
        yield from ByStart(
            (block.start_s, (origin, self._checked(origin, block)))
            for _, origin, block in self._messages("rates", wire.decode_rates)
        )

    def _blocks_of_files(self, first_s: float, last_s: float) -> Iterator[tuple[str, RateBlock]]:
        serials, waiting = count(), list[tuple[float, int, str, RateBlock]]()
        rate_files = self._survey.rates
        next_starts_s = chain((file.start_s for file in islice(rate_files, 1, None)), [inf])
        read = progress(read_ahead(rate_files), "Reading rates", len(rate_files))
        foreign = 0
        for (path, blocks), next_start_s in zip(read, next_starts_s, strict=False):
            if foreign < len(rate_files) - 1 and self._passes_over(path, blocks):
                foreign, blocks = foreign + 1, []
            elif all(np.isnan(block.counts).all() for block in blocks):
                self.remarks.warn(path, "no bin is live")
            for block in (b for b in blocks if b.start_s <= last_s and first_s <= b.stop_s):
                checked = self._checked(str(path), block)
                heapq.heappush(waiting, (block.start_s, next(serials), str(path), checked))
            while waiting and waiting[0][0] < next_start_s:
                yield heapq.heappop(waiting)[2:]

    def _tracks_of_files(self) -> Iterator[tuple[str, TrackBlock]]:
        starts_s = self._survey.tracks
        paths = sorted(starts_s, key=starts_s.__getitem__)
        for path in progress(paths, "Reading attitude and orbit", len(paths)):
            for block in files.read_track(path):
                if block.unread:
                    self.remarks.warn(path, block.unread)
                yield str(path), block

    def _passes_over(self, path: Path, blocks: list[RateBlock]) -> bool:
        """Another instrument's rates may lie in a folder, beside those that are meant."""
        if blocks and not self._instrument:
            try:
                rate_source(blocks[0], self._rules)
            except BadMessage as error:
                if isinstance(error, UnknownInstrument) and path.resolve() not in self._named:
                    self.remarks.skip(path, str(error))
                    return True
        return False

    def _remark_on(self, path: Path, trigger: Trigger, advice: str) -> None:
        self._note(path, trigger)
        if not any(trigger.stream in (p.seed, p.partner) for p in self._rules.pairings):
            self.remarks.warn(path, f"no pairing uses the stream {trigger.stream}; {advice}", 1)
        elif trigger.snr is None and self._rules.pairings_of(trigger.stream):
            self.remarks.warn(path, "no `snr`, so no p_joint, but a false-alarm rate", 1)

    def _note(self, path: Path, report: Report) -> None:
        if isinstance(report, Trigger):
            self._maps.note(report)
            if report.unread:
                self.remarks.warn(path, report.unread, 1)
            key = hash((report.stream, report.id, world_of(report.tense), rank(report)))
            if self._contents.setdefault(key, hash(report)) != hash(report):
                text = "revises an earlier report of its id, only because it is read later"
                self.remarks.warn(path, text, 1)

    def _checked(self, origin: str, block: RateBlock) -> RateBlock:
        try:
            block = structs.replace(block, instrument=self._instrument or block.instrument)
            return self.relabelled(conformed(block, self._rules))
        except BadMessage as error:
            raise InputError(f"{origin}: {error}") from None

    def _messages(
        self, kind: Kind, decode: Callable[[bytes], _Decoded]
    ) -> Iterator[tuple[Path, str, _Decoded]]:
        for file in self._survey.saved:
            for line, value in file.of_kind(kind):
                try:
                    yield file.path, f"{file.path}:{line}", decode(value)
                except BadMessage as error:
                    raise InputError(f"{file.path}:{line}: {error}") from None


def _decode_trigger(value: bytes) -> tuple[Report, bool]:
    """The report, and whether its message names a stream."""
    return wire.decode_trigger(value), bool(text_field(json_fields(value), "stream"))
