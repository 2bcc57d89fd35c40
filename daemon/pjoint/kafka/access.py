"""What a client may do with a topic."""

from contextlib import closing
from time import monotonic

from confluent_kafka import OFFSET_END, KafkaError, TopicPartition

from pjoint.kafka.complaints import describe
from pjoint.kafka.connection import Connection
from pjoint.kafka.signals import signals_deferred
from pjoint.kafka.survey import FORBIDDEN, View
from pjoint.state.traffic import Partition

_TIMEOUT_S = 20.0


def unwritable(view: View) -> dict[str, str]:
    """The cause, for each topic that will not take messages."""
    return view.faults | dict.fromkeys(view.read_only, FORBIDDEN)


def unreadable(connection: Connection, partitions: list[Partition]) -> dict[str, str]:
    """The cause, for each topic that will not be fetched from."""
    if not partitions:
        return {}
    causes, silent = {}, {topic for topic, _ in partitions}
    with closing(connection.consumer()) as consumer:
        consumer.assign([TopicPartition(*at, OFFSET_END) for at in partitions])
        deadline = monotonic() + _TIMEOUT_S
        while silent and monotonic() < deadline:
            with signals_deferred():
                message = consumer.poll(0.2)
            if message is None or message.topic() is None:
                continue
            silent.discard(topic := str(message.topic()))
            if (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
                causes[topic] = describe(error)
    return causes | dict.fromkeys(silent, "no answer")
