"""A downstream reader of the alerts topic."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, KafkaError, TopicPartition

from pjoint.errors import Failure
from pjoint.kafka.clusters import Connection, describe
from pjoint.kafka.probe import Probe
from pjoint.terminal import printable
from pjoint_handlers.alert import Alert, decode_alert


def subscribe(connection: Connection, topic: str, *, only_new: bool) -> Iterator[tuple[Alert, str]]:
    """Each alert, with its JSON as one line of ASCII. Waits for a topic that is not there yet."""
    probe = Probe(connection, [topic])
    first = probe.view = probe.look()
    if first.problem:
        raise Failure(first.problem)
    consumer = connection.consumer(auto_offset_reset="earliest", error_cb=lambda _: None)
    assigned: set[tuple[str, int]] = set()
    with closing(consumer), closing(probe.start()):
        while True:
            for at in probe.view.ends.keys() - assigned:
                start = first.ends.get(at, OFFSET_BEGINNING) if only_new else OFFSET_BEGINNING
                consumer.incremental_assign([TopicPartition(*at, start)])
                assigned.add(at)
            if (message := consumer.poll(0.2)) is None:
                continue
            if (error := message.error()) is None:
                try:
                    value = message.value() or b""
                    yield decode_alert(value), json.dumps(json.loads(value))
                except (ValueError, RecursionError) as fault:
                    note = f"pjoint: offset {message.offset()} holds no alert: {fault}"
                    print(printable(note), file=sys.stderr)
            elif error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                raise Failure(describe(error))
