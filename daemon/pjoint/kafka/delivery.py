"""Delivery to one topic, from a thread of its own.

After a restart or a failed delivery, the broker's receipt may have been lost. The topic is then
read from the last recorded delivery on, and what is already there is not sent again. Where the
topic may not be read, it is sent again, byte for byte.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from queue import Empty, SimpleQueue
from threading import Event, Thread
from time import monotonic

from confluent_kafka import (
    OFFSET_BEGINNING,
    KafkaError,
    KafkaException,
    Message,
    Producer,
    TopicPartition,
)

from pjoint.kafka.clusters import Connection, describe
from pjoint.logs import log, redact
from pjoint.state.traffic import Offset, Outgoing, Partition
from pjoint_handlers.timescale import clock_s

_TIMEOUT_S = 3.0
_OVERDUE_S = 10.0
_READ_ATTEMPTS = 20  # on a cluster that answers; then a repeat is the lesser evil


@dataclass(frozen=True, slots=True)
class Receipt:
    messages: list[Outgoing]
    marks: dict[Partition, Offset]
    delivered_s: float


class Publisher:
    """The thread that delivers, in order, and never gives up."""

    def __init__(
        self, topic: str, connection: Connection, marks: dict[Partition, Offset], doubt_up_to: int
    ) -> None:
        self.messages: SimpleQueue[list[Outgoing]] = SimpleQueue()
        self.receipts: SimpleQueue[Receipt] = SimpleQueue()
        self.problem: str | None = None
        self._topic, self._connection, self._marks = topic, connection, marks
        self._doubt_up_to = doubt_up_to  # messages up to this serial may be on the topic already
        self._published: set[bytes] | None = None
        self._failed_reads = 0
        self._producer = self._new_producer()
        self._stop = Event()
        self._thread = Thread(target=self._run, name=f"publisher-{topic}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self.messages.put([])
        self._thread.join(_TIMEOUT_S)

    def _new_producer(self) -> Producer:
        # Without a time-out the producer itself rides out an outage, and the broker knows a retry.
        return self._connection.producer(message_timeout_ms=0, linger_ms=0, error_cb=lambda _: None)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                messages = self.messages.get(timeout=1)
            except Empty:
                self._producer.poll(0)
                continue
            while not self.messages.empty():
                messages += self.messages.get()
            if messages:
                self._deliver(messages)

    def _deliver(self, messages: list[Outgoing]) -> None:
        is_retry = False
        while not self._stop.is_set():
            try:
                if is_retry:
                    self._producer = self._new_producer()
                if self._send(self._unpublished(messages)):
                    self.problem = None
                    self.receipts.put(Receipt(messages, dict(self._marks), clock_s()))
                return
            except Exception as error:  # if this thread died, no alert would leave again
                is_kafkas = isinstance(error, KafkaException)
                self._complain(describe(error.args[0]) if is_kafkas else redact(repr(error)))
                self._doubt_up_to = max(self._doubt_up_to, messages[-1].serial)
                self._published, is_retry = None, True
                self._producer.purge()
                self._stop.wait(1)

    def _complain(self, cause: str) -> None:
        problem = f"cannot publish to {self._topic}: {cause}"
        if problem != self.problem:
            log.error("delivery_failed", problem=problem, action="retrying")
        self.problem = problem

    def _send(self, messages: list[Outgoing]) -> bool:
        """True once all are delivered; False if stopped first."""
        errors: list[KafkaError] = []
        marks = dict(self._marks)
        for outgoing in messages:
            report = partial(self._on_delivery, errors, marks)
            self._producer.produce(self._topic, outgoing.value, outgoing.key, on_delivery=report)
        overdue_at = monotonic() + _OVERDUE_S
        while self._producer.flush(0.2):
            if self._stop.is_set():
                return False
            if monotonic() > overdue_at and not self.problem:
                self._complain("no receipt from the broker; is it up, and does the topic exist?")
        if errors:
            raise KafkaException(errors[0])
        self._marks = marks
        return True

    def _on_delivery(
        self,
        errors: list[KafkaError],
        marks: dict[Partition, Offset],
        error: KafkaError | None,
        message: Message,
    ) -> None:
        if error:
            errors.append(error)
        elif (offset := message.offset()) is not None and offset >= 0:
            marks[self._topic, int(message.partition() or 0)] = Offset("", offset + 1)

    def _unpublished(self, messages: list[Outgoing]) -> list[Outgoing]:
        if messages[0].serial > self._doubt_up_to:
            self._published = None
            return messages
        if self._published is None:
            try:
                self._published = {sha256(value).digest() for value in self._read_topic()}
            except KafkaException as error:
                forbidden = error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
                if not forbidden and self._failed_reads < _READ_ATTEMPTS:
                    raise
                log.warning("output_unreadable", topic=self._topic, meaning="repeats are possible")
                self._published = set()
            self._failed_reads = 0
        return [each for each in messages if sha256(each.value).digest() not in self._published]

    def _read_topic(self) -> Iterator[bytes]:
        """What the topic has gained since the last recorded delivery."""
        errors: list[KafkaError] = []
        reader = self._connection.consumer(auto_offset_reset="earliest", error_cb=errors.append)
        with closing(reader):
            topic = reader.list_topics(self._topic, _TIMEOUT_S).topics[self._topic]
            self._failed_reads += 1  # until it succeeds
            if topic.error and topic.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise KafkaException(topic.error)
            unread = set(topic.partitions)
            start = Offset("", OFFSET_BEGINNING)
            starts = {number: self._marks.get((self._topic, number), start) for number in unread}
            reader.assign([TopicPartition(self._topic, n, at.next) for n, at in starts.items()])
            while unread:
                if (message := reader.poll(_TIMEOUT_S)) is None:
                    raise KafkaException(KafkaError(KafkaError._TIMED_OUT))
                if (error := message.error()) is None:
                    yield message.value() or b""
                elif error.code() == KafkaError._PARTITION_EOF:
                    unread.discard(message.partition())
                elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # we use no group
                    raise KafkaException(error)
