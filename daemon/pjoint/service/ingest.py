"""From Kafka messages to the engine. What it refuses goes to the outbox, with the reason."""

from collections import Counter
from itertools import groupby
from operator import methodcaller

from pjoint.engine.core import Engine
from pjoint.kafka.reader import Message
from pjoint.logs import log
from pjoint.rates.sources import rate_source
from pjoint.service import rejects
from pjoint.service.metrics import Metrics
from pjoint.settings import Topics
from pjoint.state.journal import Journal
from pjoint.state.traffic import Partition
from pjoint_handlers import kinds, notices, wire
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Report, Trigger
from pjoint_handlers.rate_runs import runs

_LOGGED_A_BATCH = 10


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
        for topic, some in groupby(messages, methodcaller("topic")):
            if topic == self._topics.rates:
                self._take_rates(list(some))
            else:
                for message in some:
                    self._take_reports(message, may_wait)

    def _take_rates(self, messages: list[Message]) -> None:
        try:
            found = runs([message.value() or b"" for message in messages])
        except Exception as error:
            # A track is known by being no rates, so that rates cost no look of their own.
            if len(messages) == 1 and kinds.kind_of(messages[0].value() or b"") == "track":
                self._take_track(messages[0])
            else:
                self._refuse(messages, error)
            return
        for block, places in found:
            try:
                self._engine.add(block, self._now_s)
            except BadMessage as error:
                self._refuse([messages[at] for at in places], error)
            else:
                self.heard[rate_source(block, self._engine.rules)] += len(places)
                self._note(messages[places[0]], block.start_s)

    def _take_track(self, message: Message) -> None:
        """It is not `heard`: a track says nothing of whether its instrument's rates still come."""
        try:
            block = wire.decode_track(message.value())
        except Exception as error:
            self._reject(message, error)
            return
        try:
            self._engine.add(block, self._now_s)
        except BadMessage as error:
            self._reject(message, error)

    def _refuse(self, messages: list[Message], error: Exception) -> None:
        """Only those at fault, which halving singles out."""
        if half := len(messages) // 2:
            self._take_rates(messages[:half])
            self._take_rates(messages[half:])
        else:
            self._reject(messages[0], error)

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
