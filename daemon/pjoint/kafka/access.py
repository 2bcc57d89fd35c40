"""Tries what a client may do with a topic."""

from contextlib import closing

from confluent_kafka import OFFSET_END, KafkaError, TopicPartition

from pjoint.kafka.clusters import Connection, describe
from pjoint.state.traffic import Partition

_TIMEOUT_S = 10.0


def unreadable(connection: Connection, partitions: list[Partition]) -> dict[str, str]:
    """The cause, for each topic that will not be fetched from."""
    if not partitions:
        return {}
    causes, silent = {}, {topic for topic, _ in partitions}
    with closing(connection.consumer(error_cb=lambda _: None)) as consumer:
        consumer.assign([TopicPartition(*at, OFFSET_END) for at in partitions])
        while silent and (message := consumer.poll(_TIMEOUT_S)) is not None:
            silent.discard(topic := str(message.topic()))
            if (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
                causes[topic] = describe(error)
    return causes | dict.fromkeys(silent, "no answer")
