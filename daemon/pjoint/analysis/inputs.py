"""Users' files as one stream of messages, for `feed` and `replay`."""

import heapq
import os
import sys
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count, islice
from math import inf
from pathlib import Path
from typing import TypeVar

from msgspec import structs

from pjoint.partners.rates.sources import conformed
from pjoint.settings import nearest
from pjoint.settings.rules import Rules
from pjoint.terminal import printable, progress
from pjoint_handlers import files, wire
from pjoint_handlers.errors import BadMessage, InputError
from pjoint_handlers.messages import Message, RateBlock, Report, Tense, Trigger
from pjoint_handlers.notices import Notice, read_notice

_Message = TypeVar("_Message", Report, RateBlock)


@dataclass(frozen=True, slots=True)
class NoticeFile:
    path: Path
    value: bytes
    notice: Notice


class Inputs:
    """`stream` and `instrument` name what a file does not; `tense` relabels all that is real."""

    def __init__(
        self,
        paths: Sequence[Path],
        rules: Rules,
        stream: str | None = None,
        instrument: str | None = None,
        tense: Tense | None = None,
    ) -> None:
        if stream and stream not in rules.streams:
            raise InputError(
                f"there is no stream `{stream}`; did you mean `{nearest(stream, rules.streams)}`?"
            )
        self._named = {path.resolve() for path in paths}
        self._survey = survey = files.survey(paths)
        self._rules, self._stream, self._instrument, self._tense = rules, stream, instrument, tense
        self._skipped = list(survey.skipped)
        self._remarks = Counter[str]()  # on triggers that may not be treated as their owner expects
        if not (survey.triggers or survey.notices or survey.messages or survey.rates):
            raise InputError(f"no triggers, rates or notices among {len(survey.skipped)} files")

    def notices(self) -> Iterator[NoticeFile]:
        """A malformed notice in a folder is reported and passed over, as it would be live."""
        for path in self._survey.notices:
            value = files.notice_bytes(path)
            try:
                notice = read_notice(value)
            except BadMessage as error:
                self.refuse(path, error)
                continue
            if notice.passed_over:
                self._skipped.append((path, notice.passed_over))
            yield NoticeFile(path, value, notice)

    def refuse(self, path: Path, error: BadMessage) -> None:
        if path.resolve() in self._named:
            raise InputError(f"{path}: {error}") from None
        print(printable(f"pjoint: refused {path}: {error}"), file=sys.stderr)
        self._skipped.append((path, "a malformed notice"))

    def reports(self) -> Iterator[tuple[str, Report]]:
        """The triggers of tables and message files, each with where it stands."""
        for path in self._survey.triggers:
            for trigger in files.read_triggers(path, self._stream):
                self._remark_on(path, trigger)
                yield f"{path}: trigger {trigger.id}", self.relabelled(trigger)
        for origin, message in self._messages():
            if not isinstance(message, RateBlock):
                yield origin, self.relabelled(message)

    def blocks(self) -> Iterator[tuple[str, RateBlock]]:
        """All rates in order of their start. Only files whose turn has come are in memory."""
        serials, waiting = count(), list[tuple[float, int, str, RateBlock]]()

        def push(origin: str, block: RateBlock) -> None:
            heapq.heappush(
                waiting, (block.start_s, next(serials), origin, self._checked(origin, block))
            )

        for origin, message in self._messages():
            if isinstance(message, RateBlock):
                push(origin, message)
        rate_files = self._survey.rates
        next_starts_s = [file.start_s for file in rate_files[1:]] + [inf]
        read = progress(_read_ahead(rate_files), "Reading rates", len(rate_files))
        for (path, blocks), next_start_s in zip(read, next_starts_s, strict=False):
            for block in blocks:
                push(str(path), block)
            while waiting and waiting[0][0] < next_start_s:
                yield heapq.heappop(waiting)[2:]
        while waiting:
            yield heapq.heappop(waiting)[2:]

    def relabelled(self, message: _Message) -> _Message:
        if self._tense and message.tense in ("current", "archival"):
            return structs.replace(message, tense=self._tense)
        return message

    def summary(self) -> list[str]:
        """What was passed over, a line for each reason, and what else is worth knowing."""
        by_reason: dict[str, list[str]] = {}
        for path, reason in self._skipped:
            by_reason.setdefault(reason, []).append(path.name)
        lines = [
            f"Skipped {_counted(len(names), 'file')} ({names[0]}{', ...' * (len(names) > 1)}): "
            + why
            for why, names in by_reason.items()
        ]
        lines += [f"{remark} ({_counted(n, 'trigger')})" for remark, n in self._remarks.items()]
        return list(map(printable, lines))

    def _remark_on(self, path: Path, trigger: Trigger) -> None:
        if not any(trigger.stream in (p.seed, p.partner) for p in self._rules.pairings):
            self._remarks[f"{path}: no pairing uses the stream {trigger.stream}; see --stream"] += 1
        elif trigger.snr is None and self._rules.pairings_of(trigger.stream):
            self._remarks[f"{path}: no `snr`, so no p_joint, but a false-alarm rate"] += 1

    def _checked(self, origin: str, block: RateBlock) -> RateBlock:
        try:
            block = structs.replace(block, instrument=self._instrument or block.instrument)
            return self.relabelled(conformed(block, self._rules))
        except BadMessage as error:
            raise InputError(f"{origin}: {error}") from None

    def _messages(self) -> Iterator[tuple[str, Message]]:
        for path in self._survey.messages:
            for line, value in files.message_lines(path):
                decode = wire.decode_rates if b'"counts"' in value else wire.decode_trigger
                try:
                    yield f"{path}:{line}", decode(value)
                except BadMessage as error:
                    raise InputError(f"{path}:{line}: {error}") from None


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _read_ahead(rate_files: list[files.RateFile]) -> Iterator[tuple[Path, list[RateBlock]]]:
    """Most of reading is decompression, which threads can share."""
    workers = min(os.cpu_count() or 1, 8)
    with ThreadPoolExecutor(workers) as pool:
        jobs = ((file.path, pool.submit(files.read_rates, file.path)) for file in rate_files)
        ahead: deque[tuple[Path, Future[list[RateBlock]]]] = deque(islice(jobs, 2 * workers))
        while ahead:
            path, job = ahead.popleft()
            ahead.extend(islice(jobs, 1))
            yield path, job.result()
