"""Reading one cluster.

The journal holds the offsets and the partitions are assigned, so there is no consumer group, and
a restart waits for no rebalance.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from time import monotonic
from typing import Protocol

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, Message, TopicPartition

from pjoint.kafka.complaints import Complaints
from pjoint.kafka.connection import dispose
from pjoint.kafka.cursor import Cursor
from pjoint.kafka.probe import Probe
from pjoint.kafka.subscription import DISPENSABLE, Subscription, in_words
from pjoint.kafka.survey import FORBIDDEN, View
from pjoint.state.traffic import Offset, Partition
from pjoint_handlers.notices import HEARTBEAT_TOPIC

__all__ = ["Incidents", "Message", "Reader"]

BATCH = 3000
_DEAF = "messages are waiting, but the consumer receives none"
_RETRY_REFUSED_S = 3.0
_CUT_AT = re.compile(r"truncation detected.* end offset is (\d+)")  # the text alone has the offset


class Incidents(Protocol):
    """Whoever is told what befalls a reader."""

    def reconnecting(self, cluster: str, reason: str | None) -> None: ...
    def consumer_error(self, cluster: str, error: str) -> None: ...
    def topic_replaced(self, topic: str) -> None: ...
    def offsets_lost(self, at: Partition, offset: int) -> None: ...
    def log_truncated(self, at: Partition, offset: int, end: int) -> None: ...


class Reader:
    """`view` is what the cluster held a moment ago. Each partition in it has a cursor."""

    def __init__(
        self,
        subscription: Subscription,
        offsets: Mapping[Partition, Offset],
        deaf_after_s: float,
        incidents: Incidents,
    ) -> None:
        self.name, self.topics = subscription.connection.name, subscription.topics
        self.deaf = False  # the cluster has messages for us, and none come
        self.faults: dict[str, str] = {}  # why each of these topics is not read in full
        self._subscription, self._incidents = subscription, incidents
        self._deaf_after_s, self._retry_at = deaf_after_s, 0.0
        self._held: frozenset[Partition] = frozenset()
        self._stuck: set[Partition] = set()
        self._error: str | None = None
        self._probe = Probe(subscription.connection, self.topics)
        self.view = self._probe.view
        self._load(offsets)
        self._connect()
        self._probe.start()

    @property
    def outage(self) -> str | None:
        """What is wrong with the cluster as a whole."""
        return self.view.problem or self._error

    @property
    def problem(self) -> str | None:
        return self.outage or "; ".join(in_words("read", self.faults)) or None

    @property
    def offsets(self) -> dict[Partition, Offset]:
        return {at: cursor.offset for at, cursor in self._cursors.items() if cursor.next >= 0}

    def unread(self) -> dict[Partition, int]:
        """The partitions that have messages for us, and how many."""
        counts = {at: end - max(0, self._cursors[at].next) for at, end in self.view.ends.items()}
        return {at: count for at, count in counts.items() if count > 0}

    def forthcoming(self) -> set[Partition]:
        """Those of them that are worth waiting for."""
        return set() if self.outage else self.unread().keys() - self._stuck

    def poll(self, wait_s: float) -> list[Message]:
        """Waits for a first message only. The offsets move on past those returned."""
        if (first := self._consumer.poll(wait_s)) is None:  # `consume` would wait for a whole batch
            return []
        polled = [first, *self._consumer.consume(BATCH, 0)]
        messages = [message for message in polled if message.error() is None]
        for last in {(m.topic(), m.partition()): m for m in messages}.values():
            cursor = self._cursors[_partition_of(last)]
            cursor.advance(int(last.offset() or 0) + 1)
            cursor.leader_epoch = last.leader_epoch()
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
        if self._complaints.is_fatal:
            self._error = self._complaints.cause
        now = monotonic()
        refused = {at for at in self._present if self._cursors[at].refusal}
        owed = self.unread().keys() - self._held - refused
        for at in self._cursors.keys() - owed:
            self._cursors[at].served_at = now
        deaf = {at for at in owed if now - self._cursors[at].served_at > self._deaf_after_s}
        self.deaf, self._stuck = bool(deaf), deaf | refused
        self.faults = self._faults()
        if (deaf or self._error) and now - self._connected_at > self._deaf_after_s:
            self._incidents.reconnecting(self.name, self.problem)
            self._reconnect()
        elif refused and now > self._retry_at:  # only a new start tells of success when idle
            self._retry_at = now + _RETRY_REFUSED_S
            self._unassign(refused & self._assigned)
        self._assign()

    def rewind(self, offsets: Mapping[Partition, Offset]) -> None:
        """Forget what was read past these offsets."""
        self._load(offsets)
        self._reconnect()
        self._adopt(self.view)

    def close(self) -> None:
        dispose(self._consumer.close)
        self._probe.close()

    def _faults(self) -> dict[str, str]:
        deafness = ": ".join(filter(None, (_DEAF, self._complaints.of_token)))
        stuck = {at[0]: self._cursors[at].refusal or deafness for at in self._stuck}
        for topic in DISPENSABLE:
            if stuck.get(topic) == FORBIDDEN:
                del stuck[topic]
        return stuck | self._subscription.faults(self.view, {at[0] for at in self._cursors})

    def _load(self, offsets: Mapping[Partition, Offset]) -> None:
        self._cursors = {at: Cursor(*to) for at, to in offsets.items() if at[0] in self.topics}
        self._present: set[Partition] = set()  # when the cluster last answered

    def _connect(self) -> None:
        self._complaints = Complaints()
        connection = self._subscription.connection
        self._consumer = connection.consumer(self._complaints, auto_offset_reset="error")
        self._assigned: set[Partition] = set()
        self._located: set[Partition] = set()
        self._error = None
        self._connected_at = monotonic()

    def _reconnect(self) -> None:
        old = self._consumer
        self._connect()
        dispose(old.close, wait_s=0)

    def _adopt(self, view: View) -> None:
        self.view = view
        if not view.problem:
            self._present = set(view.ends)
            self._located &= self._present
        replaced = set()
        for at, end in view.ends.items():
            topic, topic_id = at[0], view.topic_ids[at[0]]
            cursor = self._cursors.setdefault(at, Cursor(topic_id))
            if cursor.topic_id != topic_id:
                replaced.add(topic)
                cursor = self._cursors[at] = Cursor(topic_id)
            if topic == HEARTBEAT_TOPIC and at not in self._assigned:
                cursor.move(end)  # only a live one proves anything
        for topic in replaced:
            self._incidents.topic_replaced(topic)
            self._reconnect()  # the consumer remembers the old one

    def _assign(self) -> None:
        """Holding back is unassigning: `resume` would go by the consumer's offsets, not ours."""
        wanted = self._present - self._held
        self._unassign(self._assigned - wanted)
        if new := wanted - self._assigned:
            for topic in {topic for topic, _ in new - self._located}:
                with suppress(KafkaException):  # not knowing the leader costs a back-off of 0.5 s
                    self._consumer.list_topics(topic, timeout=0.2)
            self._located |= new
            self._consumer.incremental_assign([self._cursors[at].position(at) for at in new])
            self._assigned |= new
            self._verify(at for at in new if self._cursors[at].leader_epoch is not None)

    def _verify(self, partitions: Iterable[Partition]) -> None:
        """Only a seek asks the broker whether its log still holds what we read (KIP-320)."""
        for at in partitions:
            try:
                self._consumer.seek(self._cursors[at].position(at))
            except KafkaException:  # it has yet to start; the next turn tries again
                self._unassign({at})

    def _unassign(self, partitions: set[Partition]) -> None:
        if partitions:
            self._consumer.incremental_unassign([TopicPartition(*at) for at in partitions])
            self._assigned -= partitions

    def _on_event(self, error: KafkaError, event: Message) -> None:
        at, code = _partition_of(event), error.code()
        if code == KafkaError._PARTITION_EOF and at in self._assigned:
            self._complaints.has_worked = True
            self._cursors[at].advance(int(event.offset() or 0))  # not every offset holds a message
        elif code == KafkaError._AUTO_OFFSET_RESET and at in self._assigned:
            self._go_back(at, error.str())
        elif code == KafkaError.TOPIC_AUTHORIZATION_FAILED and at in self._cursors:
            self._cursors[at].refusal = FORBIDDEN
        elif error.fatal():
            self._error = self._complaints.explain(error)
        elif code != KafkaError.GROUP_AUTHORIZATION_FAILED:  # we use no group
            self._incidents.consumer_error(self.name, self._complaints.explain(error))

    def _go_back(self, at: Partition, reason: str) -> None:
        """Our place is gone: cut from the log's end, or dropped from its start."""
        cursor, cut = self._cursors[at], _CUT_AT.search(reason)
        if at[0] != HEARTBEAT_TOPIC and cursor.next >= 0:
            if cut:
                self._incidents.log_truncated(at, cursor.next, int(cut[1]))
            else:
                self._incidents.offsets_lost(at, cursor.next)
        if cut:  # the epoch stays, to tell a further cut by
            cursor.next = min(cursor.next, int(cut[1]))
        else:
            cursor.move(OFFSET_BEGINNING)
        self._unassign({at})


def _partition_of(message: Message) -> Partition:
    return str(message.topic()), int(message.partition() or 0)
