"""The forms in which notices are also sent, but which pjoint does not read. Each has its advice."""

import re

from pjoint_handlers.decoding import Fields

TEXT = "a notice in GCN's text format, which is not read: use its VOEvent"
AVRO = "Avro, as in LVK's alerts from SCiMMA, which is not read: use the JSON that GCN carries"
VOEVENT_AS_JSON = "a VOEvent written as JSON, which is not read: use its XML"

_AVRO_MAGIC = b"Obj\x01"
_TEXT_TITLE = re.compile(r"^TITLE: +GCN/.* NOTICE", re.MULTILINE)  # it may be below mail headers


def told_by_start(text: str, start: bytes) -> str | None:
    """The format of what begins with this text, or with these bytes if it is no text."""
    if start.startswith(_AVRO_MAGIC):
        return AVRO
    return TEXT if _TEXT_TITLE.search(text, 0, 4096) else None


def is_voevent_as_json(fields: Fields) -> bool:
    """Converters give the root element's parts as fields, or put them all under its name."""
    names = {name.removeprefix("@").rpartition(":")[2] for name in fields}
    return names >= {"ivorn", "wherewhen"} or names == {"voevent"}
