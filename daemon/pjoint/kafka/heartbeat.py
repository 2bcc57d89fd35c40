"""The heartbeat's producer. A heartbeat is worth nothing late, so it bypasses the outbox."""

from confluent_kafka import KafkaError, KafkaException, Message

from pjoint.kafka.complaints import describe
from pjoint.kafka.connection import Connection, dispose


class Heartbeats:
    def __init__(self, connection: Connection, topic: str) -> None:
        self.fault: str | None = None  # why the last one was not delivered
        self._topic = topic
        self._producer = connection.producer(enable_idempotence=False, message_timeout_ms=10_000)

    def tend(self) -> None:
        self._producer.poll(0)

    def send(self, key: str, value: bytes) -> None:
        try:
            self._producer.produce(self._topic, value, key, on_delivery=self._on_delivery)
        except KafkaException as error:
            self.fault = describe(error.args[0])
        except BufferError as error:
            self.fault = str(error)

    def close(self) -> None:
        self._producer.purge()
        self._producer.flush(0)
        last_reference = [self._producer]
        del self._producer
        dispose(last_reference.clear)

    def _on_delivery(self, error: KafkaError | None, _message: Message) -> None:
        self.fault = describe(error) if error else None
