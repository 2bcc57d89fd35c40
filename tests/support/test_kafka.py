"""What the other tests take on trust: the broker is real, and the fence holds."""

import re
import socket
from unittest.mock import Mock

import pytest

from tests.conftest import fenced
from tests.support.kafka import Broker


def test_the_broker_is_apache_kafka_4(kafka):
    assert re.search(r"Kafka version: 4\.\d+", (kafka.folder / "server.log").read_text())


def test_a_crash_keeps_what_was_acknowledged_and_forgets_what_was_deleted(tmp_path):
    with Broker(tmp_path) as broker:
        broker.create_topics("bursts")
        broker.produce("bursts", [b"expired"])
        broker.delete_records("bursts")
        broker.produce("bursts", [b"first", None, b"last"])
        broker.kill()
        broker.start()
        assert broker.read("bursts") == [b"first", None, b"last"]


def test_the_fence_passes_only_loopback():
    sock, connect = Mock(family=socket.AF_INET), Mock()
    for host in ("192.0.2.1", "kafka.invalid"):
        with pytest.raises(pytest.fail.Exception, match=host):
            fenced(connect)(sock, (host, 9092))
    fenced(connect)(sock, ("127.0.0.1", 9092))
    connect.assert_called_once_with(sock, ("127.0.0.1", 9092))
