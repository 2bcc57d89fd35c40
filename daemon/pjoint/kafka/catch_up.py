"""Reading what a topic has gained, for one who looks only now and then."""

from collections.abc import Iterator
from contextlib import closing

from pjoint.kafka.connection import Connection
from pjoint.kafka.probe import STARTING
from pjoint.kafka.reader import Reader
from pjoint.kafka.signals import signals_deferred
from pjoint.kafka.subscription import Subscription
from pjoint.logs import log
from pjoint.state.traffic import Offset, Partition

_DEAF_AFTER_S = 30.0


class CatchUp:
    """It holds no connection between two reads. The first begins at the topic's start."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self.problem: str | None = None  # why the last read may have missed something
        self._topic, self._subscription = topic, Subscription(connection, (topic,), (topic,))
        self._offsets: dict[Partition, Offset] = {}

    def read(self) -> Iterator[bytes]:
        """The values that are new since the last read. A cluster's fault only ends it early."""
        with closing(Reader(self._subscription, self._offsets, _DEAF_AFTER_S, _Log())) as reader:
            while reader.view.problem == STARTING or reader.forthcoming():
                with signals_deferred():
                    messages = reader.poll(0.02)
                yield from filter(None, (message.value() for message in messages))
                reader.tend()
            self._offsets, self.problem = reader.offsets, reader.problem
            if not (self.problem or self._topic in reader.view.topic_ids):
                self.problem = f"there is no topic {self._topic}"


class _Log:
    def reconnecting(self, cluster: str, reason: str | None) -> None:
        pass  # the reason becomes the read's problem

    def consumer_error(self, cluster: str, error: str) -> None:
        log.warning("consumer_error", cluster=cluster, error=error)

    def topic_replaced(self, topic: str) -> None:
        log.warning("topic_replaced", topic=topic)

    def offsets_lost(self, at: Partition, offset: int) -> None:
        log.warning("offsets_lost", topic=at[0], partition=at[1], offset=offset)

    def log_truncated(self, at: Partition, offset: int, end: int) -> None:
        log.warning("log_truncated", topic=at[0], partition=at[1], offset=offset, end=end)
