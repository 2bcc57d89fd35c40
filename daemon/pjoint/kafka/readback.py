"""Reads an output topic back, to see whether a delivery without a receipt did arrive."""

from collections.abc import Iterator, Mapping
from hashlib import sha256

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from pjoint.kafka.connection import Connection, dispose
from pjoint.logs import log
from pjoint.state.traffic import Offset, Partition

MOST_IN_FLIGHT = 500  # of one topic's messages
_TIMEOUT_S = 3.0
_ATTEMPTS = 20  # on a cluster that answers; then a repeat is the lesser evil
_ATTEMPTS_WITHOUT_LEADER = 2  # then the other partitions go ahead


class Readback:
    """It keeps one consumer until it is closed, since each new one costs a token."""

    def __init__(self, topic: str, connection: Connection) -> None:
        self._topic, self._connection = topic, connection
        self._consumer: Consumer | None = None
        self._digests: set[bytes] = set()
        self._failures, self._has_warned = 0, False

    def __contains__(self, value: bytes) -> bool:
        return bool(self._digests) and sha256(value).digest() in self._digests

    def read(self, marks: Mapping[Partition, Offset]) -> None:
        """Learn what the topic has gained since these offsets. Raises if that should be retried."""
        try:
            self._digests = {sha256(value).digest() for value in self._values(marks)}
        except KafkaException as error:
            forbidden = error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
            if not forbidden and self._failures < _ATTEMPTS:
                raise
            if not self._has_warned:
                log.warning("output_unreadable", topic=self._topic, meaning="repeats are possible")
            self._has_warned = True
        self._failures = 0

    def forget(self) -> None:
        self._digests, self._has_warned = set(), False

    def close(self) -> None:
        if (consumer := self._consumer) is not None:
            self._consumer = None
            dispose(consumer.close, wait_s=0.5)

    def _values(self, marks: Mapping[Partition, Offset]) -> Iterator[bytes]:
        if self._consumer is None:
            self._consumer = self._connection.consumer(auto_offset_reset="earliest")
        consumer = self._consumer
        consumer.poll(0)
        topic = consumer.list_topics(self._topic, _TIMEOUT_S).topics[self._topic]
        self._failures += 1  # until it succeeds
        if topic.error and topic.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
            raise KafkaException(topic.error)
        unread = set(topic.partitions)
        if self._failures > _ATTEMPTS_WITHOUT_LEADER:
            unread = {number for number in unread if topic.partitions[number].leader >= 0} or unread
        consumer.assign([_start(consumer, (self._topic, number), marks) for number in unread])
        try:
            while unread:
                if (message := consumer.poll(_TIMEOUT_S)) is None:
                    raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
                if (error := message.error()) is None:
                    yield message.value() or b""
                elif error.code() == KafkaError._PARTITION_EOF:
                    unread.discard(int(message.partition() or 0))
                elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # we use no group
                    raise KafkaException(error)
        finally:
            consumer.unassign()


def _start(consumer: Consumer, at: Partition, marks: Mapping[Partition, Offset]) -> TopicPartition:
    """If the log was cut or replaced, what is in doubt lies at its end and yet before the mark."""
    if at not in marks:
        return TopicPartition(*at, OFFSET_BEGINNING)
    if (span := consumer.get_watermark_offsets(TopicPartition(*at), _TIMEOUT_S)) is None:
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
    return TopicPartition(*at, max(span[0], min(marks[at].next, span[1] - MOST_IN_FLIGHT)))
