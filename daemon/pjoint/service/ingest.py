"""From Kafka messages to the engine. What it refuses goes to the outbox, with the reason."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from pjoint.engine.core import Engine
from pjoint.kafka.reader import Message
from pjoint.logs import log
from pjoint.partners.rates.sources import rate_source
from pjoint.service import rejects
from pjoint.service.metrics import Metrics
from pjoint.settings import Topics
from pjoint.state.journal import Journal
from pjoint.state.traffic import Partition
from pjoint_handlers import kinds, notices, wire
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import RateBlock, Report, Trigger

_LOGGED_A_BATCH = 10
_SEAMLESS_S = 5e-7


@dataclass(slots=True)
class _Run:
    """Blocks that follow each other without a seam. The engine takes them as one, for speed."""

    blocks: list[RateBlock]
    messages: list[Message]
    bins: int

    def joined(self) -> RateBlock:
        counts = np.concatenate([block.counts for block in self.blocks])
        channels = [block.channels for block in self.blocks if block.channels is not None]
        joined = np.concatenate(channels) if channels else None
        return structs.replace(self.blocks[0], counts=counts, channels=joined)


class Batch:
    """One poll's worth of messages."""

    def __init__(
        self, engine: Engine, journal: Journal, topics: Topics, metrics: Metrics, now_s: float
    ) -> None:
        self._engine, self._journal, self._topics = engine, journal, topics
        self._metrics, self._now_s = metrics, now_s
        self._added = engine.rules.unified_topics
        self.heard: Counter[str] = Counter()  # messages taken, by stream
        self.earliest_s: dict[Partition, float] = {}  # of their event times
        self.rejected = 0

    def take(self, messages: list[Message], *, may_wait: bool) -> None:
        runs: dict[tuple[object, ...], _Run] = {}
        rates_topic = self._topics.rates
        for message in messages:
            if message.topic() != rates_topic:
                self._take_reports(message, may_wait)
                continue
            try:
                block = wire.decode_rates(message.value())
            except Exception as error:
                self._reject(message, error)
                continue
            channels = 0 if block.channels is None else block.channels.shape[1]
            key = block.instrument, block.detector, block.bin_width_s, block.tense, channels
            run = runs.get(key)
            if run and (
                abs(block.start_s - run.blocks[0].start_s - run.bins * block.bin_width_s)
                < _SEAMLESS_S
            ):
                run.blocks.append(block)
                run.messages.append(message)
                run.bins += len(block.counts)
            else:
                if run:
                    self._take_run(run)
                runs[key] = _Run([block], [message], len(block.counts))
        for run in runs.values():
            self._take_run(run)

    def _take_run(self, run: _Run) -> None:
        try:
            self._engine.add(run.joined(), self._now_s)
        except BadMessage as error:
            if len(run.blocks) == 1:
                self._reject(run.messages[0], error)
                return
            for block, message in zip(run.blocks, run.messages, strict=True):
                self._take_run(_Run([block], [message], len(block.counts)))
        else:
            self.heard[rate_source(run.blocks[0], self._engine.rules)] += len(run.blocks)
            self._note(run.messages[0], run.blocks[0].start_s)

    def _take_reports(self, message: Message, may_wait: bool) -> None:
        reports: tuple[Report, ...]
        value, topic, added = message.value(), message.topic(), self._added
        try:
            if topic == self._topics.triggers:
                reports = kinds.read_reports(value, added)
            elif not (reports := (notice := notices.read_notice(value, added, topic)).reports):
                self._metrics.passed_over.inc()
                if notice.topic is None:  # of no kind that pjoint knows
                    log.info("passed_over", topic=topic, reason=notice.passed_over)
        except Exception as error:
            self._reject(message, error)
            return
        try:
            for report in reports:
                self._engine.add(report, self._now_s, may_wait=may_wait)
                if report.stream:
                    self.heard[report.stream] += 1
                if isinstance(report, Trigger):
                    self._note(message, report.time_s)
                    if report.unread:
                        log.warning("partly_read", **rejects.origin(message), reason=report.unread)
        except BadMessage as error:
            self._reject(message, error)

    def _note(self, message: Message, time_s: float) -> None:
        at = str(message.topic()), int(message.partition() or 0)
        self.earliest_s[at] = min(time_s, self.earliest_s.get(at, time_s))

    def _reject(self, message: Message, error: Exception) -> None:
        """Even a fault in a decoder only costs the one message."""
        reason = str(error) if isinstance(error, BadMessage) else f"cannot be decoded: {error!r}"
        reason = reason[:1000].encode(errors="backslashreplace").decode()
        body = rejects.record(message, reason, self._now_s)
        self._journal.unsent.enqueue("rejected", str(message.topic()).encode(), body, self._now_s)
        self._metrics.rejected.labels(message.topic()).inc()
        self.rejected += 1
        if self.rejected <= _LOGGED_A_BATCH:
            log.warning("rejected", **rejects.origin(message), reason=reason)
