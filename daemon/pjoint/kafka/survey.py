"""What a cluster holds of some topics. A fault in one of them says nothing of the others."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from math import inf
from time import monotonic

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AclOperation,
    ClusterMetadata,
    OffsetSpec,
)

from pjoint.kafka.complaints import Complaints, describe
from pjoint.kafka.connection import Connection
from pjoint.kafka.signals import signals_deferred
from pjoint.state.traffic import Partition
from pjoint_handlers.timescale import clock_s

FORBIDDEN = "the credentials lack the permission"
_ASK_FOR_UNLISTED_S = 10.0  # a broker logs each question that it refuses


@dataclass(frozen=True, slots=True)
class View:
    """What a cluster holds of the topics asked about, or the `problem` with all of it."""

    problem: str | None
    taken_s: float = 0.0  # it shows everything that was published before this
    topic_ids: dict[str, str] = field(default_factory=dict)
    ends: dict[Partition, int] = field(default_factory=dict)  # of those that can be read
    faults: dict[str, str] = field(default_factory=dict)  # by topic
    read_only: set[str] = field(default_factory=set)
    in_transaction: set[Partition] = field(default_factory=set)  # more waits behind their ends


class Survey:
    """One client's questions. They block, and raise if the cluster does not answer.

    A topic in `needed` is made if the broker makes topics on first use, and is a fault if not.
    """

    def __init__(
        self,
        connection: Connection,
        complaints: Complaints,
        topics: Collection[str],
        needed: Collection[str],
    ) -> None:
        self._connection, self._topics, self._needed = connection, topics, needed
        self._complaints = complaints
        self._admin = connection.admin(complaints, allow_auto_create_topics=True)
        self._timeout_s = 10.0 if connection.is_gcn else 3.0
        self._unlisted: dict[str, bool] = {}  # whether each is forbidden
        self._ask_at = -inf

    def gather_complaints(self) -> None:
        try:
            with signals_deferred():
                self._admin.poll(0)
        except UnicodeDecodeError as error:  # of a log line that quotes a token server's page
            self._complaints.log(0, "%s", error.object.decode(errors="replace"))

    def take(self) -> View:
        view = View(None, clock_s())
        metadata = self._admin.list_topics(timeout=self._timeout_s)  # less the forbidden ones
        listed = [t for t in self._topics if t in metadata.topics and metadata.topics[t].partitions]
        if str(metadata.cluster_id).startswith("mockCluster"):  # librdkafka's own cannot describe
            view.topic_ids.update(dict.fromkeys(listed, str(metadata.cluster_id)))
        else:
            self._describe(listed, view)
            view.faults.update(
                dict.fromkeys(self._forbidden({*self._topics} - {*listed}), FORBIDDEN)
            )
        for topic in {*self._needed} - view.topic_ids.keys() - view.faults.keys():
            self._admin.list_topics(topic, timeout=self._timeout_s)
            view.faults[topic] = "no such topic, and the broker does not make it"
        for partitions in _by_leader(metadata, view):
            self._find_ends(partitions, view)
        return view

    def _describe(self, topics: Iterable[str], view: View) -> None:
        if not (names := list(topics)):
            return
        answers = self._admin.describe_topics(
            TopicCollection(names),
            request_timeout=self._timeout_s,
            include_authorized_operations=True,
        )
        for topic, answer in answers.items():
            try:
                found = answer.result()
            except KafkaException as error:
                if (code := error.args[0].code()) < 0:  # the client's own, so not about this topic
                    raise
                if code == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    view.faults[topic] = FORBIDDEN
                elif code != KafkaError.UNKNOWN_TOPIC_OR_PART:
                    view.faults[topic] = describe(error.args[0])
                continue
            view.topic_ids[topic] = str(found.topic_id)
            rights = set(found.authorized_operations or [AclOperation.ALL])  # not all brokers say
            if not rights & {AclOperation.WRITE, AclOperation.ALL}:
                view.read_only.add(topic)

    def _forbidden(self, unlisted: set[str]) -> list[str]:
        if unlisted != self._unlisted.keys() or monotonic() > self._ask_at:
            self._describe(unlisted, answers := View(None))
            self._unlisted = {topic: answers.faults.get(topic) == FORBIDDEN for topic in unlisted}
            self._ask_at = monotonic() + _ASK_FOR_UNLISTED_S
        return [topic for topic in self._topics if self._unlisted.get(topic)]

    def _find_ends(self, partitions: list[Partition], view: View) -> None:
        """A consumer is given nothing from the start of an open transaction on."""
        written = ends = self._latest(partitions, IsolationLevel.READ_UNCOMMITTED, view)
        if self._connection.config.get("isolation.level") != "read_uncommitted":
            ends = self._latest(list(written), IsolationLevel.READ_COMMITTED, view)
        view.ends.update(ends)
        view.in_transaction.update(at for at, end in ends.items() if end < written[at])

    def _latest(
        self, partitions: list[Partition], isolation: IsolationLevel, view: View
    ) -> dict[Partition, int]:
        if not partitions:
            return {}
        latest = OffsetSpec.latest()  # type: ignore[no-untyped-call]
        answers = self._admin.list_offsets(
            {TopicPartition(*at): latest for at in partitions},
            isolation_level=isolation,
            request_timeout=self._timeout_s,
        )
        ends = {}
        for at, answer in answers.items():
            try:
                ends[at.topic, at.partition] = answer.result().offset
            except KafkaException as error:
                cause = error.args[0].name()
                view.faults[at.topic] = f"the leader of partition {at.partition} fails ({cause})"
        return ends


def _by_leader(metadata: ClusterMetadata, view: View) -> Iterable[list[Partition]]:
    """A question about partitions fails as a whole if any one's leader does."""
    led = defaultdict(list)
    for topic in view.topic_ids:
        for number, partition in metadata.topics[topic].partitions.items():
            if partition.leader < 0:
                view.faults[topic] = f"partition {number} has no leader"
            else:
                led[partition.leader].append((topic, number))
    return led.values()
