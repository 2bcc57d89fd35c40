"""The heartbeat's producer. A heartbeat is worth nothing late, so it bypasses the outbox."""

from contextlib import suppress

from confluent_kafka import KafkaException

from pjoint.kafka.clusters import Connection


class Heartbeats:
    def __init__(self, connection: Connection, topic: str) -> None:
        self._topic = topic
        self._producer = connection.producer(
            enable_idempotence=False, message_timeout_ms=10_000, error_cb=lambda _: None
        )

    def tend(self) -> None:
        self._producer.poll(0)

    def send(self, key: str, value: bytes) -> None:
        with suppress(KafkaException, BufferError):
            self._producer.produce(self._topic, value, key)

    def close(self) -> None:
        self._producer.purge()
        self._producer.flush(0)
