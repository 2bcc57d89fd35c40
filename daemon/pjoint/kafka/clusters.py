"""From settings and the environment to connections.

gcn-kafka dials NASA unless told otherwise. So there is no connection without a broker's address or
GCN's own credentials, and a login meant for one cluster is never lent to the other.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gcn_kafka

from pjoint import logs
from pjoint.errors import UsageError
from pjoint.kafka.connection import Connection
from pjoint.settings import Cluster, Settings

_Config = dict[str, Any]

_BOOTSTRAP = "bootstrap.servers"
_TOKEN_URL = "sasl.oauthbearer.token.endpoint.url"
_GCN_TOKEN_URL = re.compile(r"https://auth\.((?:test\.|dev\.)?gcn\.nasa\.gov)/.*")
_SECRET = re.compile(r"secret|password|passphrase|key\.pem|jaas|oauthbearer\.config")
# Kafka's own scripts and Kubernetes' service links set KAFKA_* variables that are no settings.
_NO_SETTING = re.compile(r"home|version|port(\..*)?|service\..*|(.*\.)?opts")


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

    own_in, own_out = _own("input", settings.input, env), _own("output", settings.output, env)
    source, sink = _connection("input", own_in, shared), _connection("output", own_out, shared)
    gcn = _connection("gcn", _own("gcn", settings.gcn, env), {})
    if settings.gcn != Cluster() and not gcn:
        raise UsageError(
            "`[gcn]` needs PJOINT_GCN_CLIENT_ID and PJOINT_GCN_CLIENT_SECRET, or a `bootstrap`"
        )
    if sink and not source:
        source = _inherited("input", own_in, sink)
    if source and not sink and not source.is_gcn:
        sink = _inherited("output", own_out, source)
    if source and sink:
        return Clusters(source, sink, gcn)
    if source or gcn:
        raise UsageError("GCN is only read: give a broker for the alerts as `output.bootstrap`")
    raise UsageError("no broker: give --bootstrap HOST:PORT, or `input.bootstrap` in --config")


def _own(name: str, cluster: Cluster, env: Mapping[str, str]) -> _Config:
    """What is said of this cluster alone."""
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
    in_file = _resolved(own | _flattened(cluster.kafka))
    return in_file | _resolved(own_env) | _from_env(env, f"{prefix}KAFKA_")


def _connection(name: str, own: _Config, shared: _Config) -> Connection | None:
    """None if nothing says where the cluster is."""
    if _BOOTSTRAP in own and _is_gcn_login(shared) and "gcn.nasa.gov" not in str(own[_BOOTSTRAP]):
        login = ("client_", "sasl.", "security.") if _TOKEN_URL in shared else "client_"
        shared = {k: v for k, v in shared.items() if not k.startswith(login)}
    elif _BOOTSTRAP not in own and _is_gcn_login(own):
        shared = {}
    config = shared | own

    prefix = f"PJOINT_{name.upper()}_"
    if "client_id" in config and "client_secret" not in config:
        raise UsageError(f"`{name}.client_id` needs `client_secret` or {prefix}CLIENT_SECRET")
    if "client_secret" in config and "client_id" not in config:
        raise UsageError(f"`{name}.client_secret` needs `client_id` or {prefix}CLIENT_ID")
    if _BOOTSTRAP not in config:
        if not _is_gcn_login(config):
            return None
        if url := _GCN_TOKEN_URL.fullmatch(str(config.get(_TOKEN_URL))):
            config.setdefault("domain", url[1])
    elif "client_id" not in config:
        uses_sasl = any(key.startswith("sasl.") for key in config)
        uses_tls = any(key.startswith("ssl.") for key in config)
        protocol = "sasl_ssl" if uses_sasl else "ssl" if uses_tls else "plaintext"
        config.setdefault("security.protocol", protocol)
    return Connection(name, config)


def _inherited(name: str, own: _Config, other: Connection) -> Connection:
    """The other side's cluster, with whatever is said of this side alone, such as its login."""
    if other.is_gcn and any(key.startswith(("sasl.", "client_")) for key in own):
        raise UsageError(f"`[{name}]` has a login that is not GCN's, so it needs a `bootstrap`")
    return Connection(name, {**other.config, **own})


def _is_gcn_login(config: _Config) -> bool:
    """Whether its tokens would come from GCN."""
    if _TOKEN_URL not in config:
        return "client_id" in config
    has_id = "client_id" in config or "sasl.oauthbearer.client.id" in config
    return has_id and bool(_GCN_TOKEN_URL.fullmatch(str(config[_TOKEN_URL])))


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
            resolved[_BOOTSTRAP if key == "metadata.broker.list" else key] = value  # its alias
            if _SECRET.search(key):
                logs.keep_secret(str(value))
    return resolved
