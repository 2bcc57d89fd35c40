"""From Kafka messages to the engine. What it refuses goes to the outbox, with the reason."""

from collections import Counter

from pjoint.engine.core import Engine
from pjoint.kafka.reader import Message
from pjoint.logs import log
from pjoint.partners.rates.sources import rate_source
from pjoint.service import rejects
from pjoint.service.metrics import Metrics
from pjoint.settings import Topics
from pjoint.state.journal import Journal
from pjoint.state.traffic import Partition
from pjoint_handlers import kinds, notices
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Report, Trigger
from pjoint_handlers.rate_runs import Run, Runs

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
        runs, rates_topic = Runs[Message](), self._topics.rates
        for message in messages:
            if message.topic() != rates_topic:
                self._take_reports(message, may_wait)
                continue
            try:
                ended = runs.add(message.value(), message)
            except Exception as error:
                self._reject(message, error)
                continue
            for run in ended:
                self._take_run(run)
        for run in runs.left():
            self._take_run(run)

    def _take_run(self, run: Run[Message]) -> None:
        try:
            block = run.block()
        except Exception as error:
            self._refuse(run, error)
            return
        try:
            self._engine.add(block, self._now_s)
        except BadMessage as error:
            self._refuse(run, error)
            return
        self.heard[rate_source(block, self._engine.rules)] += len(run.sources)
        self._note(run.sources[0], block.start_s)

    def _refuse(self, run: Run[Message], error: Exception) -> None:
        """Only the messages at fault, which shows when each is taken by itself."""
        if len(run.sources) == 1:
            self._reject(run.sources[0], error)
        else:
            for message in run.sources:
                self.take([message], may_wait=True)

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
