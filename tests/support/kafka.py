"""Apache Kafka itself, as a child process on loopback, for tests and benchmarks."""

import os
import secrets
import signal
import socket
import struct
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from confluent_kafka import OFFSET_END
from confluent_kafka.admin import AdminClient

from tests.support.kafka_client import TIMEOUT_S, Client, finish, partitions_of
from tests.support.kafka_jars import java
from tests.support.kafka_security import secured

HOST = "127.0.0.1"


SINGLE_NODE = {
    "node.id": 1,
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": (
        "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,"
        "STRICT:SASL_PLAINTEXT,LENIENT:SASL_PLAINTEXT"
    ),
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "log.cleaner.dedupe.buffer.size": 2**21,
    "group.initial.rebalance.delay.ms": 0,
    # Deleted records return after a crash unless a checkpoint has recorded their deletion.
    "log.initial.task.delay.ms": 0,
    "log.flush.start.offset.checkpoint.interval.ms": 200,
    # A killed broker may not register again until its last session has expired.
    "broker.heartbeat.interval.ms": 200,
    "broker.session.timeout.ms": 2000,
}


class Broker(Client):
    """A single-node cluster that keeps its data, and its log `server.log`, in `folder`.

    Keywords are server properties, with underscores for dots: `auto_create_topics_enable=False`.
    `secure` adds a SASL_SSL listener for `users`, whose rights `deny` can narrow, and two that take
    unsigned tokens: `strict_bootstrap` ends a connection with its token, and `lenient_bootstrap`,
    like Kafka by default, does not. The plaintext listener, which the methods here use, always has
    every right.
    """

    def __init__(self, folder: Path, *, secure: bool = False, **server_properties: object) -> None:
        self.folder = Path(folder).resolve()
        self.folder.mkdir(parents=True, exist_ok=True)
        self._server: subprocess.Popen[bytes] | None = None

        controller, self.bootstrap, tls, strict, lenient = free_addresses(5)
        listeners = f"PLAINTEXT://{self.bootstrap}"
        security = {}
        if secure:
            self.secure_bootstrap = tls
            self.strict_bootstrap, self.lenient_bootstrap = strict, lenient
            self.ca_file = self.folder / "ca.pem"
            self.users = {name: secrets.token_hex(12) for name in ("alice", "bob")}
            listeners += f",SASL_SSL://{tls},STRICT://{strict},LENIENT://{lenient}"
            security = secured(self.ca_file, HOST, self.users)

        self._voters = f"1@{controller}"
        properties = {
            **SINGLE_NODE,
            **security,
            "log.dirs": self.folder / "data",
            "controller.quorum.voters": self._voters,
            "listeners": f"CONTROLLER://{controller},{listeners}",
            "advertised.listeners": listeners,
            **{name.replace("_", "."): value for name, value in server_properties.items()},
        }
        self._properties = self.folder / "server.properties"
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in properties.items()))

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        """Start, or resume on the same ports and data. Returns once every partition is served."""
        self.launch()
        try:
            self._wait_until(self._serving, "start")
        except BaseException:
            self.kill()
            raise

    def launch(self) -> None:
        """As `start`, without the wait."""
        if self._server:
            raise RuntimeError("the broker is already running")
        with (self.folder / "server.log").open("ab") as log:
            output = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            if not (self.folder / "data").exists():
                options = ("format", "--cluster-id", "pjoint", "--config", self._properties)
                if subprocess.run(java("kafka.tools.StorageTool", *options), **output).returncode:
                    raise self._failure()
            # The pipe closes however this process dies, and the shell then takes Kafka with it.
            self._watchdog = subprocess.Popen(
                ["sh", "-c", "read _; kill -KILL 0"], stdin=subprocess.PIPE, process_group=0
            )
            self._server = subprocess.Popen(
                java("kafka.Kafka", self._properties), process_group=self._watchdog.pid, **output
            )
        self._admin = AdminClient(self._client())

    def kill(self) -> None:
        """Crash, by SIGKILL. What the broker acknowledged survives."""
        if self._server:
            os.killpg(self._watchdog.pid, signal.SIGKILL)
            self._watchdog.communicate()
            self._server.wait()
            self._server = self._admin = None

    def stop(self) -> None:
        """Shut down in good order, by SIGTERM."""
        if self._server:
            self._server.terminate()
            try:
                self._server.wait(TIMEOUT_S)
            finally:
                self.kill()

    def cut_power(self, **kept: int) -> None:
        """Crash, and lose all but so many records of each topic, as if not yet on disk."""
        self.kill()
        for topic, count in kept.items():
            (segment,) = (self.folder / "data" / f"{topic}-0").glob("*.log")
            batches, size = segment.read_bytes(), 0
            while (batch := struct.unpack_from(">qi", batches, size))[0] < count:
                size += 12 + batch[1]
            assert batch[0] == count, "only whole batches can be lost"
            os.truncate(segment, size)

    @contextmanager
    def second_node(self) -> Iterator["Broker"]:
        """Node 2 of this cluster."""
        (address,) = free_addresses(1)
        node = Broker(
            self.folder / "second",
            node_id=2,
            process_roles="broker",
            controller_quorum_voters=self._voters,
            listeners=f"PLAINTEXT://{address}",
            advertised_listeners=f"PLAINTEXT://{address}",
        )
        node.bootstrap = address
        with node:
            yield node
        self._wait_until(
            lambda: len(self._admin.list_topics(timeout=1).brokers) == 1, "lose node 2"
        )

    def delete_records(self, topic: str) -> None:
        """Drop every message, as retention would: later ones carry on from the same offsets."""
        finish(self._admin.delete_records(partitions_of(self._topics()[topic], OFFSET_END)))
        checkpoint = self.folder / "data" / "log-start-offset-checkpoint"
        after = time.time() + 0.1  # a checkpoint already under way would miss the deletion
        self._wait_until(lambda: checkpoint.stat().st_mtime > after, "record the deletion")

    def credentials(self, user: str = "alice") -> dict[str, str]:
        """The librdkafka settings with which `user` reaches the secure listener."""
        return {
            "bootstrap.servers": self.secure_bootstrap,
            "security.protocol": "SASL_SSL",
            "ssl.ca.location": str(self.ca_file),
            "sasl.mechanism": "PLAIN",
            "sasl.username": user,
            "sasl.password": self.users[user],
        }

    def _require_life(self) -> None:
        if self._server.poll() is not None:
            raise self._failure()

    def _failure(self) -> RuntimeError:
        log = (self.folder / "server.log").read_text()
        return RuntimeError(f"Kafka exited. Its log ends:\n{log[-3000:]}")


def free_addresses(count: int) -> list[str]:
    """Unused ports below the ephemeral range, so that no client takes one during a restart."""
    addresses = set()
    while len(addresses) < count:
        port = 10_000 + secrets.randbelow(22_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind((HOST, port))
            addresses.add(f"{HOST}:{port}")
    return list(addresses)
