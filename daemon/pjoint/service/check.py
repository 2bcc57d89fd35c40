"""Tries what the daemon will need, and says what to mend. It publishes nothing."""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal, NamedTuple

from pjoint.engine.models import model_of
from pjoint.kafka.access import unreadable, unwritable
from pjoint.kafka.clusters import Clusters
from pjoint.kafka.connection import Connection
from pjoint.kafka.probe import Probe
from pjoint.kafka.subscription import Subscription, in_words, named, subscriptions
from pjoint.settings import Settings, Topics
from pjoint.state import journal
from pjoint.state.journal import Journal
from pjoint.views.model_tables import blind_spot
from pjoint_handlers.notices import HEARTBEAT_TOPIC
from pjoint_models.errors import ModelError
from pjoint_models.versions import Versions


class CheckLine(NamedTuple):
    level: Literal["ok", "note", "MEND"]
    text: str


def check_models(settings: Settings, state: Path) -> Iterator[CheckLine]:
    without = 0
    for pairing in settings.pairings:
        try:
            model = model_of(pairing, settings, Versions(state / "models"))
        except ModelError as error:
            yield CheckLine("MEND", f"{pairing.name}: {error}; name another model, or roll it back")
            continue
        without += model is None
        if model:
            level: Literal["ok", "note"] = "note" if model.simulated else "ok"
            yield CheckLine(level, f"{pairing.name} is scored by model {model.version}")
            if amiss := blind_spot(model, settings.alerts.p_joint):
                yield CheckLine("note", f"{pairing.name}: {amiss}")
    if without:
        yield CheckLine("ok", f"pairings without a model, ranked by false-alarm rate: {without}")


def check_state(state: Path) -> Iterator[CheckLine]:
    journal.require_sqlite()
    if (state / journal.FILE).exists():
        with closing(Journal.read(state)) as found:
            if found.fact("owner") == "replay":
                yield CheckLine("MEND", f"{state} holds a replay's results; choose another --state")
                return
    nearest = next(folder for folder in (state, *state.resolve().parents) if folder.exists())
    if os.access(nearest, os.W_OK):
        yield CheckLine("ok", f"the state folder {state} can be written")
    else:
        yield CheckLine(
            "MEND", f"{nearest} cannot be written; mend that, or choose another --state"
        )


def check_brokers(settings: Settings, clusters: Clusters, state: Path) -> Iterator[CheckLine]:
    ever_read: set[str] = set()
    if (state / journal.FILE).exists():
        with closing(Journal.read(state)) as found:
            ever_read = {topic for topic, _ in found.offsets.all()}
    for subscription in subscriptions(clusters, settings.topics):
        yield from _check_input(subscription, ever_read)
    yield from _check_output(clusters.output, settings.topics, settings.results_topic)


def _check_input(subscription: Subscription, ever_read: set[str]) -> Iterator[CheckLine]:
    connection = subscription.connection
    topics = [topic for topic in subscription.topics if topic != HEARTBEAT_TOPIC]
    view = Probe(connection, topics).look()
    yield _reached(connection, view.problem)
    if view.problem:
        return
    faults = unreadable(connection, list(view.ends)) | subscription.faults(view, ever_read)
    yield from (CheckLine("MEND", text) for text in in_words("read", faults))
    if readable := [topic for topic in view.topic_ids if topic not in faults]:
        yield CheckLine("ok", f"can read {', '.join(readable)}")
    if missing := [topic for topic in topics if topic not in {*view.topic_ids, *faults}]:
        yield CheckLine(
            "note" if readable or subscription.required else "MEND",
            f"not found, or not permitted: {named(missing)}; the daemon will wait for them",
        )


def _check_output(
    connection: Connection, topics: Topics, results: str | None
) -> Iterator[CheckLine]:
    wanted = topics.alerts, topics.rejected, topics.heartbeat
    view = Probe(connection, [*wanted, *filter(None, [results])]).look()
    yield _reached(connection, view.problem)
    if view.problem:
        return
    faults = unwritable(view)
    if results and (faults.pop(results, None) or results not in view.topic_ids):
        advice = "create and permit it, or set topics.results = false; alerts do not need it"
        yield CheckLine("note", f"{results} is not found, or not permitted; {advice}")
    yield from (CheckLine("MEND", text) for text in in_words("publish to", faults))
    if missing := [topic for topic in wanted if topic not in {*view.topic_ids, *faults}]:
        advice = "create them, unless the broker makes topics on first use"
        yield CheckLine("note", f"output topics not found: {', '.join(missing)}; {advice}")
    alerts = [at for at in view.ends if at[0] == topics.alerts]
    for cause in unreadable(connection, alerts).values():
        yield CheckLine(
            "note", f"{topics.alerts} cannot be read, so a crash may repeat an alert: {cause}"
        )


def _reached(connection: Connection, problem: str | None) -> CheckLine:
    if problem:
        return CheckLine("MEND", f"{problem}; see the `{connection.name}` settings")
    return CheckLine("ok", f"the {connection.name} cluster answers at {connection.address}")
