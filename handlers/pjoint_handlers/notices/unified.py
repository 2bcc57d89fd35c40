"""Whose a JSON notice is, by its topic, its schema or its fields, and so which reader takes it."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from pjoint_handlers.decoding import Fields, json_fields, text_field
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.notices import chime, core_fields, fermi_json, icecube, lvk, unread_formats
from pjoint_handlers.notices.notice import Notice

TOPICS = (core_fields.GUANO, core_fields.WXT)
HEARTBEAT_TOPIC = "gcn.heartbeat"

_SCHEMA_PATH = re.compile(r"gcn/notices/([\w/]{1,64})")


class UnifiedTopic(NamedTuple):
    """A topic in GCN's unified schema, which settings have made a stream."""

    topic: str
    stream: str
    schema: str | None = None  # under gcn/notices/, if that is not as in the topic's name

    @property
    def schema_path(self) -> str:
        return (self.schema or self.topic.removeprefix("gcn.notices.").replace(".", "/")).lower()


def is_notice(fields: Fields) -> bool:
    """Whether an object shows itself to be a mission's or GCN's, by its schema or by its fields."""
    return bool(
        _reader(fields) or _foreign_sender(fields) or unread_formats.is_voevent_as_json(fields)
    )


def read(value: bytes, added: Sequence[UnifiedTopic] = (), topic: str | None = None) -> Notice:
    """Other missions' fields are never judged."""
    fields = json_fields(value)
    if unread_formats.is_voevent_as_json(fields):
        raise BadMessage(unread_formats.VOEVENT_AS_JSON)
    if reader := _added_reader(fields, added, topic) or _reader(fields, topic):
        return reader(fields)
    sender = _foreign_sender(fields)
    return Notice(
        None, passed_over="an unknown kind of JSON notice" + f" ({sender})" * bool(sender)
    )


def _added_reader(
    fields: Fields, added: Sequence[UnifiedTopic], topic: str | None
) -> Callable[[Fields], Notice] | None:
    """Only LVK's reader can tell its mocks, so its notices are never another stream's."""
    path = _schema_path(fields)
    matches = [a for a in added if a.topic == topic] or [a for a in added if a.schema_path == path]
    if not matches or "superevent_id" in fields:
        return None
    if _is_gbms(fields, topic):  # the core fields alone would misread its later notices
        return partial(fermi_json.read, onboard_stream=matches[0].stream)
    return partial(core_fields.read_stream, matches[0].topic, matches[0].stream)


def _reader(fields: Fields, topic: str | None = None) -> Callable[[Fields], Notice] | None:
    schema, instrument = (text_field(fields, name).lower() for name in ("$schema", "instrument"))
    if "superevent_id" in fields:
        return lvk.read_json
    if _is_gbms(fields, topic):
        return fermi_json.read
    if "/swift/bat/guano" in schema or instrument == "bat-guano":
        return core_fields.read_guano
    if "/einstein_probe/wxt/" in schema or instrument == "wxt":
        return core_fields.read_wxt
    if "/chime/frb" in schema:
        return chime.read_json
    if re.search("/icecube/(single_neutrino|gold_bronze)", schema) or (
        re.fullmatch("(gold|bronze) track alert", text_field(fields, "pipeline").lower())
    ):
        return icecube.read_json
    if "/icecube/lvk_nu_track_search" in schema:
        return lambda _: Notice(
            icecube.SEARCH, passed_over="a search after a merger, not a trigger"
        )
    is_alert = schema.endswith("/core/alert.schema.json") or fields.keys() == {"alert_datetime"}
    if is_alert and fields.keys().isdisjoint(("trigger_time", "id")):
        return lambda _: Notice(HEARTBEAT_TOPIC, passed_over="a heartbeat, not a trigger")
    return None


def _is_gbms(fields: Fields, topic: str | None) -> bool:
    """`instrument` cannot tell, since pjoint's own message of a GBM seed may name it too."""
    return topic in fermi_json.TOPICS or (_schema_path(fields) or "").startswith("fermi/gbm")


def _schema_path(fields: Fields) -> str | None:
    found = _SCHEMA_PATH.search(text_field(fields, "$schema").lower())
    return found[1] if found else None


def _foreign_sender(fields: Fields) -> str:
    """Who sent it, unless that is unsaid or GBM, whose triggers pjoint's own message carries."""
    schema = text_field(fields, "$schema").lower()
    if "gcn.nasa.gov" in schema and "/core/" not in schema:
        return _schema_path(fields) or "GCN"
    sender = f"{text_field(fields, 'mission')[:32]} {text_field(fields, 'instrument')[:32]}".strip()
    return "" if re.search(r"gbm|^fermi$|^glast$", sender.lower()) else sender
