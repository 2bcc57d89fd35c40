"""What befalls the daemon's readers, as log lines and counts."""

from dataclasses import dataclass

from pjoint.logs import log
from pjoint.service.metrics import Metrics
from pjoint.state.traffic import Partition


@dataclass(frozen=True, slots=True)
class IncidentLog:
    metrics: Metrics

    def reconnecting(self, cluster: str, reason: str | None) -> None:
        log.warning("reconnecting", cluster=cluster, reason=reason)
        self.metrics.reconnects.labels(cluster).inc()

    def consumer_error(self, cluster: str, error: str) -> None:
        log.warning("consumer_error", cluster=cluster, error=error)

    def topic_replaced(self, topic: str) -> None:
        log.warning("topic_replaced", topic=topic, action="reading it from its start")

    def offsets_lost(self, at: Partition, offset: int) -> None:
        log.critical(
            "offsets_lost",
            topic=at[0],
            partition=at[1],
            offset=offset,
            meaning="the broker has dropped unread messages: ALERTS MAY HAVE BEEN MISSED",
            action="reading on from the oldest that it has; feed the gap again",
        )
        self.metrics.offsets_lost.labels(at[0]).inc()

    def log_truncated(self, at: Partition, offset: int, end: int) -> None:
        log.critical(
            "log_truncated",
            topic=at[0],
            partition=at[1],
            offset=offset,
            cut_at=end,
            meaning="the broker has lost the end of its log, perhaps with unread messages",
            action="reading on from the cut; feed again what was sent just before it",
        )
        self.metrics.truncations.labels(at[0]).inc()
