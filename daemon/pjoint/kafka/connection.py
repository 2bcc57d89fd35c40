"""The way to one cluster. Every client is made here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from threading import Thread
from typing import Any, TypeVar

import gcn_kafka
from confluent_kafka import Consumer, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from pjoint import logs
from pjoint.errors import UsageError
from pjoint.kafka.complaints import Complaints

_Client = TypeVar("_Client")


@dataclass(frozen=True, slots=True)
class Connection:
    """Without `bootstrap.servers`, gcn-kafka dials NASA."""

    name: str
    config: Mapping[str, Any] = field(repr=False)

    @property
    def is_gcn(self) -> bool:
        return "bootstrap.servers" not in self.config

    @property
    def address(self) -> str:
        return str(self.config.get("bootstrap.servers", "GCN"))

    def consumer(self, complaints: Complaints | None = None, **required: Any) -> Consumer:
        """It commits nothing and, being given its partitions, joins no group."""
        defaults = {
            "fetch.wait.max.ms": 100,
            "fetch.queue.backoff.ms": 2,
            "fetch.error.backoff.ms": 100,
            "queued.max.messages.kbytes": 8192,
        }
        required |= {
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "enable.partition.eof": True,
        }
        consumer: Consumer = self._client(gcn_kafka.Consumer, complaints, defaults, required)
        return consumer

    def producer(self, complaints: Complaints | None = None, **required: Any) -> Producer:
        defaults = {"enable.idempotence": True, "topic.metadata.refresh.interval.ms": 10_000}
        required |= {"acks": "all"}
        producer: Producer = self._client(gcn_kafka.Producer, complaints, defaults, required)
        return producer

    def admin(self, complaints: Complaints, **required: Any) -> AdminClient:
        """It alone logs its errors: a line that is not UTF-8 raises, and would spoil a batch."""
        defaults = {} if "debug" in self.config else {"log_level": 3}
        admin: AdminClient = self._client(gcn_kafka.AdminClient, complaints, defaults, required)
        return admin

    def _client(
        self,
        kind: Callable[[dict[str, Any]], _Client],
        complaints: Complaints | None,
        defaults: dict[str, Any],
        required: dict[str, Any],
    ) -> _Client:
        complaints = complaints or Complaints()
        complaints.is_verbose = "debug" in self.config or "log_level" in self.config
        method = str(self.config.get("sasl.oauthbearer.method")).lower()
        complaints.uses_tokens = "client_id" in self.config or method == "oidc"
        config = {
            "log_level": 7 if complaints.is_verbose else 0,
            "logger": complaints,
            "error_cb": complaints.on_error,
            "reconnect.backoff.max.ms": 10_000 if self.is_gcn else 1000,
            "socket.keepalive.enable": True,
            "enable.metrics.push": False,
            **defaults,
            **self.config,
            **{key.replace("_", "."): value for key, value in required.items()},
        }
        try:
            return kind(config)
        except KafkaException as error:
            cause = logs.redact(error.args[0].str())
            raise UsageError(f"the {self.name} cluster's Kafka settings: {cause}") from None


def dispose(close: Callable[[], object], wait_s: float = 2.0) -> None:
    """Close a client from a thread: it first waits out any request to a hanging token server."""
    thread = Thread(target=close, name="closing", daemon=True)
    thread.start()
    thread.join(wait_s)
