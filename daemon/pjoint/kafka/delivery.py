"""Delivery to one topic, from a thread of its own.

After a restart or a failed delivery, the broker's receipt may have been lost. The topic is then
read from the last recorded delivery on, and what is already there is not sent again. Where the
topic may not be read, it is sent again, byte for byte.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import inf
from queue import Empty, SimpleQueue
from threading import Event, Thread
from time import monotonic

from confluent_kafka import KafkaError, KafkaException, Message

from pjoint.kafka.complaints import Complaints, describe, gist
from pjoint.kafka.connection import Connection
from pjoint.kafka.readback import Readback
from pjoint.logs import log, redact
from pjoint.state.traffic import Offset, Outgoing, Partition
from pjoint_handlers.timescale import clock_s

_STOP_S = 3.0
_OVERDUE_S = 10.0
_LONGEST_PAUSE_S = 8.0
_TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)
_OVERSIZED = "a message is over the size limit, and waits while others go"


@dataclass(frozen=True, slots=True)
class Receipt:
    messages: list[Outgoing]
    marks: dict[Partition, Offset]
    delivered_s: float


class _Stopped(Exception):
    pass


class Publisher:
    """The thread that delivers, in order, and never gives up.

    `shortened` gives what may stand in for a message that is too large, longest first.
    An `optional` topic is one that the operator need not have made.
    """

    def __init__(
        self,
        topic: str,
        connection: Connection,
        marks: dict[Partition, Offset],
        doubt_up_to: int,
        shortened: Callable[[bytes], Iterable[bytes]],
        *,
        optional: bool = False,
    ) -> None:
        self._log_fault = log.warning if optional else log.error
        self.messages: SimpleQueue[list[Outgoing]] = SimpleQueue()
        self.receipts: SimpleQueue[Receipt] = SimpleQueue()
        self.fault: str | None = None
        self._topic, self._connection, self._shortened = topic, connection, shortened
        self._marks, self._reached = marks, dict(marks)  # as of the last receipt, and as of now
        self._doubt_up_to = doubt_up_to  # messages up to this serial may be on the topic already
        self._published, self._is_read_back = Readback(topic, connection), False
        self._batch: list[Outgoing] = []  # what the next receipt is for
        self._delivered: set[int] = set()  # serials of it
        self._oversized: list[Outgoing] = []
        self._retry_oversized_at = 0.0
        self._connect()
        self._stop = Event()
        self._thread = Thread(target=self._run, name=f"publisher-{topic}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self.messages.put([])
        self._thread.join(_STOP_S)

    def _connect(self) -> None:
        # Without a time-out the producer itself rides out an outage, and the broker knows a retry.
        self._complaints = Complaints()
        self._producer = self._connection.producer(
            self._complaints, message_timeout_ms=0, linger_ms=0
        )

    def _run(self) -> None:
        while not self._stop.is_set():
            self._batch = self._next()
            if self._batch:
                self._deliver()
        self._published.close()
        del self._producer  # here, since that can wait for a token server

    def _next(self) -> list[Outgoing]:
        try:
            return self.messages.get(timeout=1) + self._arrived()
        except Empty:
            self._producer.poll(0)
        if monotonic() < self._retry_oversized_at:
            return []
        self._retry_oversized_at = monotonic() + _LONGEST_PAUSE_S
        return [self._oversized.pop(0)] if self._oversized else []

    def _arrived(self) -> list[Outgoing]:
        messages = []
        while not self.messages.empty():
            messages += self.messages.get()
        return messages

    def _deliver(self) -> None:
        pause_s = 1.0
        while not self._stop.is_set():
            try:
                self._attempt()
                return
            except _Stopped:
                return
            except Exception as error:  # if this thread died, no alert would leave again
                is_kafkas = isinstance(error, KafkaException)
                self._complain(describe(error.args[0]) if is_kafkas else redact(repr(error)))
                self._complaints.is_fatal |= is_kafkas and error.args[0].code() == KafkaError._FATAL
                self._doubt_up_to = max(self._doubt_up_to, *(each.serial for each in self._batch))
                self._is_read_back = False
                self._producer.purge()
                self._stop.wait(pause_s)
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _attempt(self) -> None:
        self._producer.poll(0)
        if self._complaints.is_fatal:
            self._connect()
        self._batch += self._arrived()
        self._note_published(self._batch)
        self._send(self._undelivered())
        self._send_singly()

        delivered = [each for each in self._batch if each.serial in self._delivered]
        self._oversized += self._undelivered()
        self._marks, self._delivered = dict(self._reached), set()
        self._complaints.worked()
        self._complain(_OVERSIZED if self._oversized else None)
        if delivered:
            self.receipts.put(Receipt(delivered, self._marks, clock_s()))
        self._published.close()

    def _undelivered(self) -> list[Outgoing]:
        return [each for each in self._batch if each.serial not in self._delivered]

    def _complain(self, fault: str | None) -> None:
        if fault and gist(fault) != gist(self.fault or ""):
            problem = f"cannot publish to {self._topic}: {fault}"
            self._log_fault("delivery_failed", problem=problem, action="retrying")
        self.fault = fault

    def _note_published(self, messages: list[Outgoing]) -> None:
        if not (doubtful := [each for each in messages if each.serial <= self._doubt_up_to]):
            self._published.forget()
            return
        if not self._is_read_back:
            self._published.read(self._marks)
            self._is_read_back = True
        for each in doubtful:
            if any(form in self._published for form in (each.value, *self._shortened(each.value))):
                self._delivered.add(each.serial)

    def _send_singly(self) -> None:
        """The broker refuses a whole batch for its size, so each message gets a try of its own."""
        too_large = inf
        for each in self._batch:  # which can grow meanwhile
            if each.serial in self._delivered:
                continue
            forms = [each.value, *self._shortened(each.value)]
            for form in [form for form in forms[:-1] if len(form) < too_large] + forms[-1:]:
                self._send([each._replace(value=form)])
                if each.serial in self._delivered:
                    break
                too_large = min(too_large, len(form))

    def _send(self, messages: list[Outgoing]) -> None:
        """Returns once each is delivered, or refused as too large."""
        errors: list[KafkaError] = []
        self._produce(messages, errors)
        overdue_at = monotonic() + _OVERDUE_S
        while self._producer.flush(0.2):
            if self._stop.is_set():
                raise _Stopped
            self._batch += (later := self._arrived())  # their partitions may well be in order
            self._produce(later, errors)
            if monotonic() > overdue_at:
                advice = "is it up, and does the topic exist?"
                self._complain(f"no receipt from the broker; {self._complaints.of_token or advice}")
        if errors:
            raise KafkaException(errors[0])

    def _produce(self, messages: list[Outgoing], errors: list[KafkaError]) -> None:
        for each in messages:
            report = partial(self._on_delivery, errors, each.serial)
            try:
                self._producer.produce(self._topic, each.value, each.key, on_delivery=report)
            except KafkaException as error:
                if error.args[0].code() not in _TOO_LARGE:
                    raise

    def _on_delivery(
        self, errors: list[KafkaError], serial: int, error: KafkaError | None, message: Message
    ) -> None:
        if error is None:
            self._delivered.add(serial)
            if (offset := message.offset()) is not None and offset >= 0:
                self._reached[self._topic, int(message.partition() or 0)] = Offset("", offset + 1)
        elif error.code() not in _TOO_LARGE:
            errors.append(error)
