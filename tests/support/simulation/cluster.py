"""A Kafka cluster in memory: logs with leader epochs, and what its subscribers have heard."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple
from zlib import crc32

from confluent_kafka import KafkaError, KafkaException


class Record(NamedTuple):
    value: bytes
    epoch: int


@dataclass
class Log:
    """One partition."""

    records: list[Record] = field(default_factory=list)
    start: int = 0
    epoch: int = 0

    @property
    def end(self):
        return self.start + len(self.records)

    def append(self, value):
        self.records.append(Record(value, self.epoch))

    def end_of(self, epoch):
        return self.start + sum(record.epoch <= epoch for record in self.records)

    def cut(self, count):
        """A new leader lacks the last records. Gives their values."""
        self.records, lost = self.records[:-count], self.records[-count:]
        self.epoch += 1
        return [record.value for record in lost]

    def expire(self):
        """Retention takes all that there is. Gives its values."""
        self.start, self.records, lost = self.end, [], self.records
        return [record.value for record in lost]


class Cluster:
    """`heard` has all that was ever delivered, by topic. `repeats` has what had no excuse."""

    def __init__(self, world, traps, topics, partitions=2):
        self.world, self.traps, self.partitions = world, traps, range(partitions)
        self.logs, self.topic_ids, self._serials = {}, {}, count()
        self.heard, self.repeats = defaultdict(list), []
        self.down_until_s = 0.0
        self.unreadable = set()  # the topics whose last reading was forbidden
        self.delayed = set()  # the values that stayed in transit when their sender died
        for topic in topics:
            self.create(topic)

    @property
    def is_up(self):
        return self.world.now_s >= self.down_until_s

    def create(self, topic):
        """In place of any that had this name."""
        self.topic_ids[topic] = f"id-{next(self._serials)}"
        self.logs |= {(topic, number): Log() for number in self.partitions}

    def require_answer(self, timeout_s):
        if not (self.is_up or self.world.wait(lambda: self.is_up, timeout_s)):
            raise KafkaException(KafkaError(KafkaError._TRANSPORT))

    def deliver(self, topic, key, value):
        """Gives its partition and offset."""
        log = self.logs[topic, number := crc32(key) % len(self.partitions)]
        is_excused = topic in self.unreadable or value in self.delayed
        if not is_excused and any(record.value == value for record in log.records):
            self.repeats.append(value)
        log.append(value)
        self.heard[topic].append(value)
        return number, log.end - 1
