"""Asks a cluster what it holds. That can block, so the daemon asks from a thread."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from threading import Event, Thread

from confluent_kafka import KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from pjoint.errors import UsageError
from pjoint.kafka.clusters import Connection, describe
from pjoint.state.traffic import Partition
from pjoint_handlers.timescale import clock_s

STARTING = "not connected yet"
_PASSING = (  # as while a topic is being made
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
)


@dataclass(frozen=True, slots=True)
class View:
    """What a cluster holds of the topics asked about, or why it cannot be told."""

    problem: str | None
    topic_ids: dict[str, str] = field(default_factory=dict)
    ends: dict[Partition, int] = field(default_factory=dict)
    taken_s: float = 0.0  # it shows everything that was published before this


class Probe:
    def __init__(self, connection: Connection, topics: Collection[str]) -> None:
        self.view = View(STARTING)
        self._connection, self._topics = connection, topics
        self._errors: list[KafkaError] = []
        self._admin = connection.admin(error_cb=self._errors.append)
        self._timeout_s = 10.0 if connection.is_gcn else 3.0
        self._stop = Event()
        self._thread = Thread(target=self._keep_looking, name="probe", daemon=True)

    def start(self) -> "Probe":
        """Keep `view` fresh from now on."""
        self._thread.start()
        return self

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(self._timeout_s + 1)

    def look(self) -> View:
        """Blocks for some seconds if the cluster does not answer."""
        try:
            try:
                return self._look()
            except KafkaException as error:
                if error.args[0].code() not in _PASSING:
                    raise
                self._stop.wait(1)
                return self._look()
        except KafkaException as error:
            self._admin.poll(0)
            causes = [e for e in self._errors if e.code() != KafkaError._ALL_BROKERS_DOWN]
            if causes or not self.view.problem or self.view.problem == STARTING:
                cause = describe(causes[-1] if causes else error.args[0])
                return View(f"cannot use {self._connection.address}: {cause}")
            return self.view  # librdkafka does not repeat a cause
        finally:
            self._admin.poll(0)
            self._errors.clear()

    def _look(self) -> View:
        taken_s = clock_s()
        metadata = self._admin.list_topics(timeout=self._timeout_s)
        present = [
            t for t in self._topics if t in metadata.topics and metadata.topics[t].partitions
        ]
        if not present:
            return View(None, taken_s=taken_s)
        topic_ids = dict.fromkeys(present, str(metadata.cluster_id))
        if not str(metadata.cluster_id).startswith("mockCluster"):  # librdkafka's own cannot say
            asked = self._admin.describe_topics(
                TopicCollection(present), request_timeout=self._timeout_s
            )
            topic_ids = {topic: str(answer.result().topic_id) for topic, answer in asked.items()}
        latest = {
            TopicPartition(topic, number): OffsetSpec.latest()  # type: ignore[no-untyped-call]
            for topic in present
            for number in metadata.topics[topic].partitions
        }
        ends = {}
        for at, answer in self._admin.list_offsets(latest, request_timeout=self._timeout_s).items():
            ends[at.topic, at.partition] = answer.result().offset
        return View(None, topic_ids, ends, taken_s)

    def _keep_looking(self) -> None:
        failures = 0
        while not self._stop.is_set():
            self.view = self.look()
            failures = failures + 1 if self.view.problem else 0
            if failures and failures % 10 == 0:  # a client can be stuck on a token that expired
                with suppress(UsageError):
                    self._admin = self._connection.admin(error_cb=self._errors.append)
            self._stop.wait(15 if self._connection.is_gcn else 0.5)
