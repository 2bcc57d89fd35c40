"""GCN's notices, recognised from their content and read as reports of triggers."""

import json
from collections.abc import Sequence

from pjoint_handlers.decoding import check_size
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Trigger
from pjoint_handlers.notices import (
    chime,
    fermi,
    fermi_json,
    gecam,
    icecube,
    lvk,
    svom,
    swift,
    unified,
    unread_formats,
)
from pjoint_handlers.notices.lvk import ENDED_TOPICS
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.notices.unified import HEARTBEAT_TOPIC, UnifiedTopic
from pjoint_handlers.notices.voevent import VOEvent

__all__ = [
    "ENDED_TOPICS",
    "HEARTBEAT_TOPIC",
    "TOPICS",
    "Notice",
    "UnifiedTopic",
    "rank",
    "read_notice",
]

TOPICS: tuple[str, ...] = tuple(
    topic
    for mission in (fermi, swift, svom, unified, gecam, lvk, icecube, chime, fermi_json)
    for topic in mission.TOPICS
)

_VOEVENT_READERS = (
    fermi.READERS | swift.READERS | svom.READERS | gecam.READERS | lvk.READERS | icecube.READERS
)


def read_notice(
    value: bytes | None, added: Sequence[UnifiedTopic] = (), topic: str | None = None
) -> Notice:
    """Read a VOEvent or a JSON notice, which came on `topic`. Raises BadMessage if malformed."""
    value = check_size(value)
    # Every value that is read is ASCII, so a contact's name in a legacy code page does no harm.
    text = value.decode(json.detect_encoding(value), errors="replace").lstrip()
    if text.startswith("<"):
        return _read_voevent(VOEvent(text))
    if text.startswith("{"):
        return unified.read(text.encode(), added, topic)
    other_format = unread_formats.told_by_start(text, value)
    raise BadMessage(other_format or "the notice is neither a VOEvent nor a JSON object")


def rank(report: Trigger) -> tuple[float, ...]:
    """Orders the reports of one trigger, from the first to the one that overrules all others."""
    return fermi.position_rank(report) or (report.record_number, report.issued_s or 0)


def _read_voevent(event: VOEvent) -> Notice:
    packet_type = event.packet_type
    if packet_type is None:
        return Notice(None, passed_over="a VOEvent without a packet type")
    if packet_type not in _VOEVENT_READERS:
        return Notice(None, passed_over=f"unknown packet type {packet_type}")
    notice = _VOEVENT_READERS[packet_type](event)
    if notice.reports and event.role not in ("observation", "test"):
        return Notice(notice.topic, passed_over="its role is neither observation nor test")
    return notice
