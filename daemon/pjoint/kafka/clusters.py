"""From settings and the environment to Kafka clients.

gcn-kafka dials NASA unless told otherwise. So every client is made here, from a `Connection`, and
there is none without a broker's address or GCN credentials.
"""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import gcn_kafka
from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from pjoint import logs
from pjoint.errors import UsageError
from pjoint.settings import Cluster, Settings

_Client = TypeVar("_Client")

_SECRET = re.compile(r"secret|password|passphrase|key\.pem|jaas|oauthbearer\.config")
# Kafka's own scripts and Kubernetes' service links set KAFKA_* variables that are no settings.
_NO_SETTING = re.compile(r"home|version|port(\..*)?|service\..*|(.*\.)?opts")
_REFUSALS = (
    KafkaError._AUTHENTICATION,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
)


@dataclass(frozen=True, slots=True)
class Connection:
    name: str
    config: Mapping[str, Any] = field(repr=False)

    @property
    def is_gcn(self) -> bool:
        return "bootstrap.servers" not in self.config

    @property
    def address(self) -> str:
        return str(self.config.get("bootstrap.servers", "GCN"))

    def consumer(self, **required: Any) -> Consumer:
        """It commits nothing and, being given its partitions, joins no group."""
        defaults = {
            "fetch.wait.max.ms": 100,
            "fetch.queue.backoff.ms": 2,
            "fetch.error.backoff.ms": 100,
            "queued.max.messages.kbytes": 8192,
        }
        fixed = {
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "enable.partition.eof": True,
        }
        consumer: Consumer = self._client(gcn_kafka.Consumer, defaults, fixed, required)
        return consumer

    def producer(self, **required: Any) -> Producer:
        defaults = {"enable.idempotence": True, "topic.metadata.refresh.interval.ms": 10_000}
        producer: Producer = self._client(gcn_kafka.Producer, defaults, {"acks": "all"}, required)
        return producer

    def admin(self, **required: Any) -> AdminClient:
        admin: AdminClient = self._client(gcn_kafka.AdminClient, {}, {}, required)
        return admin

    def _client(
        self,
        kind: Callable[[dict[str, Any]], _Client],
        defaults: dict[str, Any],
        fixed: dict[str, Any],
        required: dict[str, Any],
    ) -> _Client:
        # Failures are reported through callbacks, once each, unless librdkafka's log is asked for.
        config = {
            "log_level": 7 if "debug" in self.config else 0,
            "logger": logs.librdkafka,
            "reconnect.backoff.max.ms": 10_000 if self.is_gcn else 1000,
            "socket.keepalive.enable": True,
            "enable.metrics.push": False,
            **defaults,
            **self.config,
            **fixed,
            **{k if k.endswith("_cb") else k.replace("_", "."): v for k, v in required.items()},
        }
        try:
            return kind(config)
        except KafkaException as error:
            cause = logs.redact(error.args[0].str())
            raise UsageError(f"the {self.name} cluster's Kafka settings: {cause}") from None


@dataclass(frozen=True, slots=True)
class Clusters:
    input: Connection
    output: Connection
    gcn: Connection | None  # where GCN's notices come from, if not from `input`


def clusters(
    settings: Settings, bootstrap: str | None = None, env: Mapping[str, str] = os.environ
) -> Clusters:
    """KAFKA_*, under the file, under PJOINT_<CLUSTER>_*. `bootstrap` overrules all three."""
    shared = _from_env(env, "KAFKA_")
    if bootstrap:
        tuning = {k: v for k, v in shared.items() if not k.startswith(("sasl", "client_", "ssl"))}
        plain = {**tuning, "bootstrap.servers": bootstrap, "security.protocol": "plaintext"}
        return Clusters(Connection("input", plain), Connection("output", plain), None)

    source = _connection("input", settings.input, shared, env)
    sink = _connection("output", settings.output, shared, env)
    gcn = _connection("gcn", settings.gcn, {}, env)
    if settings.gcn != Cluster() and not gcn:
        raise UsageError("`[gcn]` needs PJOINT_GCN_CLIENT_ID and PJOINT_GCN_CLIENT_SECRET")
    if sink and not source:
        source = Connection("input", sink.config)
    if source and not sink and not source.is_gcn:
        sink = Connection("output", source.config)
    if source and sink:
        return Clusters(source, sink, gcn)
    if source or gcn:
        raise UsageError("GCN is only read: give a broker for the alerts as `output.bootstrap`")
    raise UsageError("no broker: give --bootstrap HOST:PORT, or `input.bootstrap` in --config")


def describe(error: KafkaError) -> str:
    """An error in words that say what to mend."""
    text = logs.redact(error.str())
    if error.code() in _REFUSALS or re.search(r"SASL authentication|OIDC|acquire.* token", text):
        return f"the credentials were refused, or lack a permission: {text}"
    return text


def _connection(
    name: str, cluster: Cluster, shared: dict[str, Any], env: Mapping[str, str]
) -> Connection | None:
    prefix = f"PJOINT_{name.upper()}_"
    own = {
        "bootstrap.servers": cluster.bootstrap,
        "client_id": cluster.client_id,
        "client_secret": cluster.client_secret,
        "client_secret.file": cluster.client_secret_file,
        "domain": cluster.domain,
    }
    own_env = {
        "bootstrap.servers": env.get(f"{prefix}BOOTSTRAP"),
        "client_id": env.get(f"{prefix}CLIENT_ID"),
        "client_id.file": env.get(f"{prefix}CLIENT_ID_FILE"),
        "client_secret": env.get(f"{prefix}CLIENT_SECRET"),
        "client_secret.file": env.get(f"{prefix}CLIENT_SECRET_FILE"),
    }
    specific = _resolved(own | _flattened(cluster.kafka)) | _resolved(own_env)
    specific |= _from_env(env, f"{prefix}KAFKA_")
    if "bootstrap.servers" in specific:  # GCN's credentials are not for another broker
        shared = {k: v for k, v in shared.items() if not k.startswith("client_")}
    elif "client_id" in specific:  # nor another broker's settings for GCN
        shared = {}
    config = shared | specific

    if "client_id" in config and "client_secret" not in config:
        raise UsageError(f"`{name}.client_id` needs `client_secret` or {prefix}CLIENT_SECRET")
    if "client_secret" in config and "client_id" not in config:
        raise UsageError(f"`{name}.client_secret` needs `client_id` or {prefix}CLIENT_ID")
    if "client_id" in config or "sasl.oauthbearer.client.id" in config:
        return Connection(name, config)
    if "bootstrap.servers" in config:
        uses_sasl = any(key.startswith("sasl.") for key in config)
        uses_tls = any(key.startswith("ssl.") for key in config)
        protocol = "sasl_ssl" if uses_sasl else "ssl" if uses_tls else "plaintext"
        return Connection(name, {"security.protocol": protocol, **config})
    return None


def _from_env(env: Mapping[str, str], prefix: str) -> dict[str, Any]:
    found = gcn_kafka.config_from_env(env, prefix)
    return _resolved({key: v for key, v in found.items() if not _NO_SETTING.fullmatch(key)})


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads `sasl.username`, unless it is quoted, as a table in a table."""
    flat: dict[str, Any] = {}
    for key, v in table.items():
        flat |= _flattened(v, f"{prefix}{key}.") if isinstance(v, dict) else {prefix + key: v}
    return flat


def _resolved(config: Mapping[str, Any]) -> dict[str, Any]:
    """Drop what is unset, read each `NAME.file` into `NAME`, and keep secrets from the logs."""
    resolved = {}
    for key, value in config.items():
        if value and key.endswith(".file") and "assertion" not in key:
            try:
                key, value = key.removesuffix(".file"), Path(value).read_text("utf-8-sig").strip()
            except (OSError, ValueError, TypeError) as error:
                cause = getattr(error, "strerror", None) or "it is not text"
                raise UsageError(f"cannot read the file given as `{key}`: {cause}") from None
        if value is not None and value != "":
            resolved[key] = value
            if _SECRET.search(key):
                logs.keep_secret(str(value))
    return resolved
