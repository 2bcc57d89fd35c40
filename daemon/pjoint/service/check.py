"""Tries what the daemon will need, and says what to mend. It publishes nothing."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal, NamedTuple

from pjoint.engine.models import model_of
from pjoint.kafka.access import unreadable
from pjoint.kafka.clusters import Clusters, Connection
from pjoint.kafka.probe import Probe
from pjoint.settings import Settings
from pjoint.state import journal
from pjoint.state.journal import Journal
from pjoint_models.errors import ModelError
from pjoint_models.versions import Versions


class Finding(NamedTuple):
    level: Literal["ok", "note", "MEND"]
    text: str


def check_models(settings: Settings, state: Path) -> Iterator[Finding]:
    without = 0
    for pairing in settings.pairings:
        try:
            model = model_of(pairing, settings, Versions(state / "models"))
        except ModelError as error:
            yield Finding("MEND", f"{pairing.name}: {error}; name another model, or roll it back")
            continue
        without += model is None
        if model:
            level: Literal["ok", "note"] = "note" if model.simulated else "ok"
            yield Finding(level, f"{pairing.name} is scored by model {model.version}")
    if without:
        yield Finding("ok", f"pairings without a model, ranked by false-alarm rate: {without}")


def check_state(state: Path) -> Iterator[Finding]:
    if (state / journal.FILE).exists():
        with closing(Journal.read(state)) as found:
            if found.fact("owner") != "daemon":
                yield Finding("MEND", f"{state} holds a replay's results; choose another --state")
                return
    nearest = next(folder for folder in (state, *state.resolve().parents) if folder.exists())
    if os.access(nearest, os.W_OK):
        yield Finding("ok", f"the state folder {state} can be written")
    else:
        yield Finding("MEND", f"{nearest} cannot be written; mend that, or choose another --state")


def check_brokers(settings: Settings, clusters: Clusters) -> Iterator[Finding]:
    topics = settings.topics
    if clusters.gcn:
        yield from _check_input(clusters.input, (topics.triggers, topics.rates), may_be_empty=True)
        yield from _check_input(clusters.gcn, topics.notices, may_be_empty=False)
    else:
        wanted = topics.triggers, topics.rates, *topics.notices
        yield from _check_input(clusters.input, wanted, may_be_empty=not clusters.input.is_gcn)

    wanted = topics.alerts, topics.rejected, topics.heartbeat
    view = Probe(clusters.output, wanted).look()
    yield _reached(clusters.output, view.problem)
    if missing := [topic for topic in wanted if not view.problem and topic not in view.topic_ids]:
        advice = "create them, unless the broker makes topics on first use"
        yield Finding("note", f"output topics not found: {', '.join(missing)}; {advice}")
    alerts = [at for at in view.ends if at[0] == topics.alerts]
    for cause in unreadable(clusters.output, alerts).values():
        yield Finding(
            "note", f"{topics.alerts} cannot be read, so a crash may repeat an alert: {cause}"
        )


def _check_input(
    connection: Connection, topics: Sequence[str], *, may_be_empty: bool
) -> Iterator[Finding]:
    view = Probe(connection, topics).look()
    yield _reached(connection, view.problem)
    if view.problem:
        return
    refused = unreadable(connection, list(view.ends))
    for topic, cause in refused.items():
        yield Finding("MEND", f"{topic} cannot be read: {cause}")
    if readable := [topic for topic in view.topic_ids if topic not in refused]:
        yield Finding("ok", f"can read {', '.join(readable)}")
    if missing := [topic for topic in topics if topic not in view.topic_ids]:
        names = ", ".join(missing[:3]) + f" and {len(missing) - 3} more" * (len(missing) > 3)
        yield Finding(
            "note" if readable or may_be_empty else "MEND",
            f"not found, or not permitted: {names}; the daemon will wait for them",
        )


def _reached(connection: Connection, problem: str | None) -> Finding:
    if problem:
        return Finding("MEND", f"{problem}; see the `{connection.name}` settings")
    return Finding("ok", f"the {connection.name} cluster answers at {connection.address}")
