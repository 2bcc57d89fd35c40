"""What tests do with a running cluster: topics, messages and rights."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path

from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
    OffsetSpec,
    TopicMetadata,
)

TIMEOUT_S = 120  # generous, for busy machines: only a failure waits this long


class Client(ABC):
    folder: Path
    bootstrap: str
    _admin: AdminClient

    def create_topics(self, *names: str, partitions: int = 1, **options: object) -> None:
        """Keywords go to `NewTopic`."""
        topics = [NewTopic(name, partitions, **options) for name in names]
        finish(self._admin.create_topics(topics))
        self._wait_until(lambda: self._serving(*names), f"create {names}")

    def configure_topic(self, topic: str, name: str, value: object) -> None:
        entry = ConfigEntry(name, str(value), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("TOPIC", topic, incremental_configs=[entry])
        finish(self._admin.incremental_alter_configs([resource]))

    def delete_topic(self, topic: str) -> None:
        finish(self._admin.delete_topics([topic]))
        self._wait_until(lambda: topic not in self._topics(), f"delete {topic}")

    def produce(self, topic: str, values: Iterable[bytes | None]) -> None:
        """Return once every value is acknowledged, once and in order, or raise."""
        reports = []
        producer = Producer(
            self._client()
            | {
                "enable.idempotence": True,
                "message.max.bytes": 10**8,  # leave the limit to the broker
                "message.timeout.ms": TIMEOUT_S * 1000,
                "on_delivery": lambda error, _: reports.append(error),
            }
        )
        producer.list_topics(timeout=TIMEOUT_S)  # connecting first saves a 0.5 s back-off
        for value in values:
            producer.produce(topic, value)
            if len(producer) >= 1000:
                producer.flush()
        producer.flush()
        if error := next(filter(None, reports), None):
            raise KafkaException(error)

    def read(self, topic: str) -> list[bytes]:
        """Every value now served, in order within each partition. A missing topic is empty."""
        if not (metadata := self._topics().get(topic)):
            return []
        metadata.partitions = {n: p for n, p in metadata.partitions.items() if p.leader >= 0}
        unfinished = set(metadata.partitions)
        values = []
        settings = {
            "group.id": "harness",  # required, but never joined
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "fetch.wait.max.ms": 5,
            "fetch.queue.backoff.ms": 5,
        }
        with closing(Consumer(self._client() | settings)) as consumer:
            consumer.list_topics(topic, TIMEOUT_S)  # knowing the leader saves a 0.5 s back-off
            consumer.assign(partitions_of(metadata, OFFSET_BEGINNING))
            while unfinished:
                if (message := consumer.poll(TIMEOUT_S)) is None:
                    raise TimeoutError(f"Kafka did not serve {topic}")
                if not message.error():
                    values.append(message.value())
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    unfinished.discard(message.partition())
                else:
                    raise KafkaException(message.error())
        return values

    def deny(self, user: str, operation: str, *topics: str) -> None:
        """Forbid `user` to READ, to WRITE or ALL. All other users are unaffected."""
        # A topic's first rule closes it to everyone, so the denial needs an allowance beside it.
        for who, what, verdict in (("*", "ALL", "ALLOW"), (user, operation, "DENY")):
            rules = [
                AclBinding("TOPIC", topic, "LITERAL", f"User:{who}", "*", what, verdict)
                for topic in topics
            ]
            finish(self._admin.create_acls(rules))
        self._wait_until(lambda: set(rules) <= set(self._denials(None)), "deny")

    def allow(self, *topics: str) -> None:
        """Take back what `deny` did."""
        for topic in topics:
            finish(self._admin.delete_acls([denials_of(topic)]))
        self._wait_until(lambda: not any(map(self._denials, topics)), "allow")

    def _denials(self, topic: str | None) -> list[AclBinding]:
        return self._admin.describe_acls(denials_of(topic)).result()

    def _client(self) -> dict[str, object]:
        return {
            "bootstrap.servers": self.bootstrap,
            "reconnect.backoff.max.ms": 100,
            "log_level": 0,  # failures are raised
        }

    def _topics(self, timeout_s: float = TIMEOUT_S) -> dict[str, TopicMetadata]:
        return self._admin.list_topics(timeout=timeout_s).topics

    def _serving(self, *expected: str) -> bool:
        """Whether the expected topics exist and every partition answers. May raise instead."""
        topics = self._topics(timeout_s=1)
        if ends := {p: OffsetSpec.latest() for t in topics.values() for p in partitions_of(t)}:
            finish(self._admin.list_offsets(ends, request_timeout=1))
        return topics.keys() >= set(expected)

    def _wait_until(self, done: Callable[[], bool], goal: str) -> None:
        deadline = time.monotonic() + TIMEOUT_S
        while time.monotonic() < deadline:
            self._require_life()
            with suppress(KafkaException):
                if done():
                    return
            time.sleep(0.02)
        raise TimeoutError(f"Kafka did not {goal}; see its log in {self.folder}")

    @abstractmethod
    def _require_life(self) -> None:
        """Raises if a server has exited that should be running."""


def partitions_of(topic: TopicMetadata, offset: int = OFFSET_END) -> list[TopicPartition]:
    return [TopicPartition(topic.topic, number, offset) for number in topic.partitions]


def denials_of(topic: str | None) -> AclBindingFilter:
    return AclBindingFilter("TOPIC", topic, "LITERAL", None, None, "ANY", "DENY")


def finish(requests: Mapping[object, Future]) -> None:
    for request in requests.values():
        request.result()
