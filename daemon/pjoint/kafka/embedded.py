"""librdkafka's built-in broker, for the demo."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer


@contextmanager
def embedded_broker(*topics: str) -> Iterator[str]:
    """Its loopback address. It keeps the last 5 MB of a partition: a day of simulated rates."""
    host = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    for topic in topics:
        (broker,) = host.list_topics(topic, timeout=10).brokers.values()  # asking creates it
    yield f"{broker.host}:{broker.port}"
