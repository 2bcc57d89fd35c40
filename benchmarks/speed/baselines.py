"""The Python programs that pjoint is measured against. Each runs as a process of its own."""

import json
import sys
import time
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

COMMAND = sys.executable, "-P", __file__
# As in the daemon, which is much faster than librdkafka's defaults.
TUNING = {"fetch.wait.max.ms": 100, "fetch.queue.backoff.ms": 2, "enable.metrics.push": False}


def reader(bootstrap, *topics):
    config = {"bootstrap.servers": bootstrap, "group.id": "bare", "enable.auto.commit": False}
    consumer = Consumer(config | TUNING)
    consumer.list_topics(timeout=10)
    consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING) for topic in topics])
    return consumer


def bare_loop(bootstrap, triggers, rates, total):
    start, left = time.perf_counter(), int(total)
    consumer = reader(bootstrap, triggers, rates)
    while left:
        for message in consumer.consume(min(left, 1000), 1):
            json.loads(message.value())
            left -= 1
    print(time.perf_counter() - start)


def relay(bootstrap, rates, alerts):
    """Parses every message, and answers those that have a key."""
    consumer = reader(bootstrap, rates)
    producer = Producer({"bootstrap.servers": bootstrap, "linger.ms": 0, "acks": "all"})
    producer.list_topics(alerts, timeout=10)
    print("ready", flush=True)
    while True:
        if (message := consumer.poll(1)) is not None:
            json.loads(message.value())
            if message.key():
                producer.produce(alerts, message.value(), message.key())
                producer.poll(0)


def read_with_astropy(folder):
    from astropy.io import fits

    for path in sorted(Path(folder).iterdir()):
        with fits.open(path) as file:
            file[1].data["TIME"], file[1].data["COUNTS"]


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
