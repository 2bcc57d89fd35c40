"""confluent-kafka's clients, as far as the daemon uses them, for a simulated cluster."""

from collections import deque
from dataclasses import dataclass
from functools import partial
from itertools import islice
from types import SimpleNamespace as Answer

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException

from pjoint.kafka.connection import Connection

TRAPS = (
    "kill after a poll",
    "kill before a record is sent",
    "kill with a record in transit",
    "kill before a receipt",
    "kill after a receipt",
    "kill while reading back",
    "lost receipt",
    "lost receipt, and a fatal error",
    "overdue receipt",
    "refused record",
    "reading back forbidden",
    "reading back fails",
)
_IDLE_S = 0.2  # a poll that finds nothing oversleeps, to spare turns of the loop


class SimulatedConnection(Connection):
    """It makes no real client."""

    def consumer(self, complaints=None, *, auto_offset_reset):
        kind = Consumer if auto_offset_reset == "error" else BackReader
        return kind(self.config["cluster"])

    def producer(self, complaints=None, **_):
        return Producer(self.config["cluster"], complaints) if complaints else Sink()

    def admin(self, complaints, **_):
        return Admin(self.config["cluster"])


def connection(name, cluster):
    return SimulatedConnection(name, {"bootstrap.servers": "simulated", "cluster": cluster})


class Message:
    def __init__(self, at, offset, value=None, epoch=None, error=None):
        self.topic, self.partition, self.offset = lambda: at[0], lambda: at[1], lambda: offset
        self.value, self.leader_epoch, self.error = lambda: value, lambda: epoch, lambda: error


class Client:
    def __init__(self, cluster):
        self._cluster, self._world, self._traps = cluster, cluster.world, cluster.traps

    def poll(self, _wait_s):
        return None

    def list_topics(self, topic=None, timeout=None):
        self._cluster.require_answer(timeout)
        partitions = dict.fromkeys(self._cluster.partitions, Answer(leader=1))
        found = Answer(partitions=partitions, error=None)
        return Answer(cluster_id="simulated", topics=dict.fromkeys(self._cluster.topic_ids, found))


class Admin(Client):
    def describe_topics(self, topics, **_):
        ids = self._cluster.topic_ids
        return {
            name: _done(topic_id=ids[name], authorized_operations=None)
            if name in ids
            else Answer(result=_unknown)
            for name in topics.topic_names
        }

    def list_offsets(self, partitions, **_):
        logs = self._cluster.logs
        return {at: _done(offset=logs[at.topic, at.partition].end) for at in partitions}


def _done(**fields):
    return Answer(result=lambda: Answer(**fields))


def _unknown():
    raise KafkaException(KafkaError(KafkaError.UNKNOWN_TOPIC_OR_PART))


@dataclass
class _Place:
    offset: int
    epoch: int | None  # of the record before it
    leader_epoch: int | None  # under which it was last known to be in the log
    told_end: int | None = None


class Consumer(Client):
    """Like librdkafka's, it looks for a cut at a seek or a new leader, if it has an epoch."""

    def __init__(self, cluster):
        super().__init__(cluster)
        self._places = {}

    def incremental_assign(self, partitions):
        for each in partitions:
            log = self._cluster.logs[at := (each.topic, each.partition)]
            self._places[at] = _Place(each.offset, each.leader_epoch, log.epoch)

    def incremental_unassign(self, partitions):
        for each in partitions:
            self._places.pop((each.topic, each.partition), None)

    def seek(self, to):
        self._places[to.topic, to.partition] = _Place(to.offset, to.leader_epoch, None)

    def close(self):
        self._places = {}

    def poll(self, wait_s):
        self._world.sleep(0.001)
        if wait_s:
            self._world.wait(self._with_news, max(wait_s, _IDLE_S))
        return self._next()

    def consume(self, limit, _wait_s):
        count = min(limit, self._world.rng.choice((0, 3, limit)))
        messages = list(islice(iter(self._next, None), count))
        self._traps.may_kill("kill after a poll")
        return messages

    def _with_news(self):
        return self._cluster.is_up and [
            at
            for at, place in self._places.items()
            if (place.told_end, place.leader_epoch)
            != ((log := self._cluster.logs[at]).end, log.epoch)
        ]

    def _next(self):
        if not (partitions := self._with_news()):
            return None
        at = self._world.rng.choice(sorted(partitions))
        place, log = self._places[at], self._cluster.logs[at]
        is_doubtful = place.leader_epoch != log.epoch and place.epoch is not None
        place.leader_epoch, place.told_end = log.epoch, None
        if is_doubtful and (end := log.end_of(place.epoch)) < place.offset:
            return self._reset(at, f"log truncation detected: broker end offset is {end}")
        if place.offset == OFFSET_BEGINNING:
            place.offset = log.start
        if not log.start <= place.offset <= log.end:
            return self._reset(at, "Broker: Offset out of range")
        if place.offset == log.end:
            place.told_end = log.end
            return Message(at, log.end, error=KafkaError(KafkaError._PARTITION_EOF))
        value, place.epoch = log.records[place.offset - log.start]
        place.offset += 1
        return Message(at, place.offset - 1, value, place.epoch)

    def _reset(self, at, reason):
        offset = self._places.pop(at).offset
        return Message(at, offset, error=KafkaError(KafkaError._AUTO_OFFSET_RESET, reason))


class BackReader(Consumer):
    """Of an output topic. Where its offset is gone, it starts from the earliest."""

    assign, unassign = Consumer.incremental_assign, Consumer.close

    def get_watermark_offsets(self, at, timeout):
        self._cluster.require_answer(timeout)
        log = self._cluster.logs[at.topic, at.partition]
        return log.start, log.end

    def poll(self, wait_s):
        if not self._places:
            return None
        at = min(self._places)
        self._cluster.unreadable.discard(at[0])
        self._traps.may_kill("kill while reading back")
        if self._traps.springs("reading back forbidden"):
            self._cluster.unreadable.add(at[0])
            return Message(at, 0, error=KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED))
        if self._traps.springs("reading back fails"):
            return Message(at, 0, error=KafkaError(KafkaError.NOT_LEADER_FOR_PARTITION))
        return super().poll(wait_s)

    def _reset(self, at, _reason):
        self._places[at] = _Place(OFFSET_BEGINNING, None, None)
        return self._next()


class Producer(Client):
    """Idempotent, and without a time-out: it waits out an outage, and its retries leave no copy."""

    def __init__(self, cluster, complaints):
        super().__init__(cluster)
        self._complaints, self._queue = complaints, deque()
        self._receipt, self._receipt_at_s, self._fatal = None, 0.0, None

    def produce(self, topic, value, key, on_delivery):
        self._queue.append((topic, key, value, on_delivery))

    def purge(self):
        self._queue.clear()

    def flush(self, timeout_s):
        while self._queue:
            if not self._cluster.is_up or self._world.now_s < self._receipt_at_s:
                self._world.sleep(timeout_s)
                break
            *record, report = self._queue[0]
            if self._receipt is None:
                self._receipt = self._send(*record)
                continue
            report(*self._receipt)
            self._receipt = None
            self._queue.popleft()
            self._traps.may_kill("kill after a receipt")
        return len(self._queue)

    def _send(self, topic, key, value):
        world, traps, cluster = self._world, self._traps, self._cluster
        if self._fatal:
            return self._fatal, None
        traps.may_kill("kill before a record is sent")
        if traps.springs("kill with a record in transit"):
            cluster.delayed.add(value)
            world.spawn(partial(cluster.deliver, topic, key, value), after_s=world.rng.random())
            world.die()
        world.sleep(world.rng.uniform(0.001, 0.03))
        if traps.springs("refused record"):
            return KafkaError(KafkaError.NOT_ENOUGH_REPLICAS), None
        number, offset = cluster.deliver(topic, key, value)
        traps.may_kill("kill before a receipt")
        if traps.springs("lost receipt"):
            return KafkaError(KafkaError.REQUEST_TIMED_OUT), None
        if traps.springs("lost receipt, and a fatal error"):
            self._fatal = KafkaError(KafkaError._FATAL, fatal=True)
            self._complaints.on_error(self._fatal)
            return self._fatal, None
        if traps.springs("overdue receipt"):
            self._receipt_at_s = world.now_s + 11
        return None, Message((topic, number), offset)


class Sink:
    """For heartbeats, of which nothing is promised."""

    def produce(self, *_, **__):
        pass

    poll = flush = purge = produce
