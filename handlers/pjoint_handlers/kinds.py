"""The one rule that tells what a JSON or XML document is, in a file and in a topic alike."""

import re
from collections.abc import Sequence
from typing import Literal

from pjoint_handlers import wire
from pjoint_handlers.decoding import Fields, json_fields, refusal, text_field
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Report
from pjoint_handlers.notices import UnifiedTopic, read_notice, unified, unread_formats

Kind = Literal["notice", "trigger", "rates", "track", "alert", "other JSON", "other XML", "broken"]

_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<")
_VOEVENT = re.compile(rb"<(\w+:)?VOEvent\b")
_TRIGGER_FIELDS = frozenset(("id", "trigger_time", "rate_duration", "rate_snr", "stream"))
_TRACK_FIELDS = frozenset(("quaternions", "positions_km"))


def kind_of(value: bytes) -> Kind:
    """Only as much is read as tells the kind, so a document of any kind may yet be refused."""
    if _XML.match(value):
        return "notice" if _VOEVENT.search(value) else "other XML"
    try:
        return _kind_of_object(json_fields(value))
    except BadMessage:
        text = value[:4096].decode(errors="replace")
        return "notice" if unread_formats.told_by_start(text, value) else "broken"


def read_reports(value: bytes | None, added: Sequence[UnifiedTopic] = ()) -> tuple[Report, ...]:
    """A message of the triggers topic. A notice there is read as one, and never as GBM's seed."""
    if not value or kind_of(value) != "notice":
        return (wire.decode_trigger(value),)
    if not (notice := read_notice(value, added)).reports:
        advice = "; a trigger message of another instrument than GBM needs `stream`"
        raise refusal(f"{notice.passed_over}{'' if notice.topic else advice}")
    return notice.reports


def _kind_of_object(fields: Fields) -> Kind:
    def holds_list(name: str) -> bool:
        return name in fields and memoryview(fields[name])[0] == ord("[")

    if holds_list("members") and "trigger_time" in fields:
        return "alert"
    if "trigger_time" not in fields and (
        holds_list("counts") or fields.keys() >= {"start_time", "bin_width_s"}
    ):
        return "rates"
    if "trigger_time" not in fields and not _TRACK_FIELDS.isdisjoint(fields):
        return "track"
    if not text_field(fields, "stream") and unified.is_notice(fields):
        return "notice"
    is_retraction = "id" in fields and text_field(fields, "alert_type") == "retraction"
    if is_retraction or len(fields.keys() & _TRIGGER_FIELDS) >= 3:  # as any valid one has
        return "trigger"
    return "other JSON"
