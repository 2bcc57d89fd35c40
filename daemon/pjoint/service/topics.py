"""How each topic is doing, told by metrics and the log."""

from collections.abc import Mapping, Sequence
from time import monotonic

from pjoint.kafka.complaints import gist
from pjoint.kafka.reader import Reader
from pjoint.kafka.survey import FORBIDDEN
from pjoint.logs import log
from pjoint.service.metrics import Metrics
from pjoint.state.traffic import Partition
from pjoint_handlers.notices import HEARTBEAT_TOPIC


class TopicStatus:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._faults: dict[str, str] = {}
        self._passed_over = {HEARTBEAT_TOPIC}
        self._open_since: dict[tuple[Partition, int], float] = {}  # by where each one begins

    def show_inputs(self, readers: Sequence[Reader]) -> None:
        metrics, now = self._metrics, monotonic()
        starts = [(at, each.view.ends[at]) for each in readers for at in each.view.in_transaction]
        self._open_since = {start: self._open_since.get(start, now) for start in starts}
        for reader in readers:
            unread = reader.unread().items()
            for topic in reader.topics:
                metrics.lag.labels(topic).set(sum(n for at, n in unread if at[0] == topic))
                metrics.topic_present.labels(topic).set(topic in reader.view.topic_ids)
                opened = (since for (at, _), since in self._open_since.items() if at[0] == topic)
                metrics.transaction_age.labels(topic).set(now - min(opened, default=now))
            forbidden = {topic for topic, cause in reader.view.faults.items() if cause == FORBIDDEN}
            if new := forbidden - reader.faults.keys() - self._passed_over:
                log.warning("topics_not_permitted", topics=sorted(new), action="waiting for them")
                self._passed_over |= new

    def show_faults(self, faults: Mapping[str, str]) -> None:
        """Only changes are logged."""
        for topic in sorted(self._faults.keys() - faults.keys()):
            self._metrics.topic_fault.labels(topic).set(0)
        for topic, cause in faults.items():
            self._metrics.topic_fault.labels(topic).set(1)
            if gist(cause) != gist(self._faults.get(topic, "")):
                log.error("topic_fault", topic=topic, problem=cause)
        self._faults = dict(faults)
