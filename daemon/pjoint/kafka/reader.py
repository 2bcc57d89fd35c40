"""Reading one cluster.

The journal holds the offsets and the partitions are assigned, so there is no consumer group, and
a restart waits for no rebalance.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Protocol

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, Message, TopicPartition

from pjoint.kafka.clusters import Connection, describe
from pjoint.kafka.probe import Probe, View
from pjoint.logs import log
from pjoint.state.traffic import Offset, Partition
from pjoint_handlers.notices import HEARTBEAT_TOPIC

__all__ = ["Incidents", "Message", "Reader"]

BATCH = 3000


class Incidents(Protocol):
    """Whoever counts what befalls a reader."""

    def reconnected(self, cluster: str) -> None: ...
    def lost_offsets(self, topic: str) -> None: ...


@dataclass(slots=True)
class _Cursor:
    topic_id: str
    next: int
    served_at: float = field(default_factory=monotonic)  # when it last had no cause to complain


class Reader:
    """`view` is what the cluster held a moment ago. Each partition in it has a cursor."""

    def __init__(
        self,
        connection: Connection,
        topics: Collection[str],
        offsets: Mapping[Partition, Offset],
        deaf_after_s: float,
        incidents: Incidents,
    ) -> None:
        self.name, self.topics = connection.name, topics
        self.deaf = False  # the cluster has messages for us, and none come
        self._connection, self._deaf_after_s, self._incidents = connection, deaf_after_s, incidents
        self._held: frozenset[Partition] = frozenset()
        self._probe = Probe(connection, topics)
        self.view = self._probe.view
        self._load(offsets)
        self._connect()
        self._probe.start()

    @property
    def is_up(self) -> bool:
        return not (self.view.problem or self._error)

    @property
    def problem(self) -> str | None:
        deafness = "messages are waiting, but the consumer receives none" if self.deaf else None
        return self.view.problem or self._error or deafness

    @property
    def offsets(self) -> dict[Partition, Offset]:
        return {at: Offset(c.topic_id, c.next) for at, c in self._cursors.items() if c.next >= 0}

    def unread(self) -> dict[Partition, int]:
        """The partitions that have messages for us, and how many."""
        counts = {at: end - max(0, self._cursors[at].next) for at, end in self.view.ends.items()}
        return {at: count for at, count in counts.items() if count > 0}

    def poll(self, wait_s: float) -> list[Message]:
        """Waits for a first message only. The offsets move on past those returned."""
        if (first := self._consumer.poll(wait_s)) is None:  # `consume` would wait for a whole batch
            return []
        polled = [first, *self._consumer.consume(BATCH, 0)]
        messages = [message for message in polled if message.error() is None]
        for last in {(m.topic(), m.partition()): m for m in messages}.values():
            self._advance(_partition_of(last), int(last.offset() or 0) + 1)
        for event in polled if len(messages) < len(polled) else ():
            if (error := event.error()) is not None:
                self._on_event(error, event)
        return messages

    def hold(self, partitions: frozenset[Partition]) -> None:
        """Leave these unread for now, and read all others."""
        if partitions != self._held:
            self._held = partitions
            self._assign()

    def tend(self) -> None:
        """Follow topics as they come and go, and replace a consumer that has gone deaf."""
        self._adopt(self._probe.view)
        now, owed = monotonic(), self.unread().keys() - self._held
        for at in self._cursors.keys() - owed:
            self._cursors[at].served_at = now
        self.deaf = any(now - self._cursors[at].served_at > self._deaf_after_s for at in owed)
        if (self.deaf or self._error) and now - self._connected_at > self._deaf_after_s:
            log.warning("reconnecting", cluster=self.name, reason=self.problem)
            self._incidents.reconnected(self.name)
            self._reconnect()
        self._assign()

    def rewind(self, offsets: Mapping[Partition, Offset]) -> None:
        """Forget what was read past these offsets."""
        self._load(offsets)
        self._reconnect()
        self._adopt(self.view)

    def close(self) -> None:
        self._probe.close()
        self._consumer.close()

    def _load(self, offsets: Mapping[Partition, Offset]) -> None:
        self._cursors = {at: _Cursor(*to) for at, to in offsets.items() if at[0] in self.topics}
        self._present: set[Partition] = set()  # when the cluster last answered

    def _connect(self) -> None:
        self._consumer = self._connection.consumer(
            auto_offset_reset="error", error_cb=self._on_error
        )
        self._assigned: set[Partition] = set()
        self._located: set[str] = set()
        self._error: str | None = None
        self._connected_at = monotonic()

    def _reconnect(self) -> None:
        old = self._consumer
        self._connect()
        old.close()

    def _adopt(self, view: View) -> None:
        self.view = view
        if not view.problem:
            self._present = set(view.ends)
        for at, end in view.ends.items():
            topic, topic_id = at[0], view.topic_ids[at[0]]
            cursor = self._cursors.setdefault(at, _Cursor(topic_id, OFFSET_BEGINNING))
            if cursor.topic_id != topic_id:
                log.warning("topic_replaced", topic=topic, action="reading it from its start")
                cursor = self._cursors[at] = _Cursor(topic_id, OFFSET_BEGINNING)
                if topic in self._located:  # the consumer remembers the old one
                    self._reconnect()
            if topic == HEARTBEAT_TOPIC and at not in self._assigned:
                cursor.next = end  # only a live one proves anything

    def _assign(self) -> None:
        """Holding back is unassigning: `resume` would go by the consumer's offsets, not ours."""
        wanted = self._present - self._held
        self._unassign(self._assigned - wanted)
        if new := wanted - self._assigned:
            for topic in {topic for topic, _ in new} - self._located:
                self._located.add(topic)
                with suppress(KafkaException):  # not knowing the leader costs a back-off of 0.5 s
                    self._consumer.list_topics(topic, timeout=0.2)
            starts = [TopicPartition(*at, self._cursors[at].next) for at in new]
            self._consumer.incremental_assign(starts)
            self._assigned |= new

    def _unassign(self, partitions: set[Partition]) -> None:
        if partitions:
            self._consumer.incremental_unassign([TopicPartition(*at) for at in partitions])
            self._assigned -= partitions

    def _advance(self, at: Partition, offset: int) -> None:
        cursor = self._cursors[at]
        cursor.next, cursor.served_at = max(cursor.next, offset), monotonic()

    def _on_event(self, error: KafkaError, event: Message) -> None:
        at = _partition_of(event)
        if error.code() == KafkaError._PARTITION_EOF:  # not every offset holds a message
            self._advance(at, int(event.offset() or 0))
        elif error.code() == KafkaError._AUTO_OFFSET_RESET and at in self._assigned:
            self._start_over(at)
        elif error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED or error.fatal():
            self._error = describe(error)
        elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # we use no group
            log.warning("consumer_error", cluster=self.name, error=describe(error))

    def _on_error(self, error: KafkaError) -> None:
        if error.fatal():
            self._error = describe(error)

    def _start_over(self, at: Partition) -> None:
        cursor = self._cursors[at]
        if cursor.next >= 0:
            log.critical(
                "offsets_lost",
                topic=at[0],
                partition=at[1],
                offset=cursor.next,
                meaning="the broker has dropped unread messages: ALERTS MAY HAVE BEEN MISSED",
                action="reading on from the oldest that it has; feed the gap again",
            )
            self._incidents.lost_offsets(at[0])
        cursor.next = OFFSET_BEGINNING
        self._unassign({at})


def _partition_of(message: Message) -> Partition:
    return str(message.topic()), int(message.partition() or 0)
