"""The record of a message that was refused."""

from base64 import b64decode, b64encode
from collections.abc import Iterator

from msgspec import json

from pjoint.kafka.reader import Message
from pjoint_handlers.timescale import to_iso

KEPT_BYTES = 65536  # of a rejected message; its origin leads to the rest
_SHORTEST_REASON = 100


def origin(message: Message) -> dict[str, object]:
    return {"topic": message.topic(), "partition": message.partition(), "offset": message.offset()}


def record(message: Message, reason: str, now_s: float) -> bytes:
    value = message.value() or b""
    about = {"reason": reason, "rejected_at": to_iso(now_s), "size_bytes": len(value)}
    return json.encode(origin(message) | about | _kept(value[:KEPT_BYTES]))


def shortened(body: bytes) -> Iterator[bytes]:
    """The record with ever less of the message, down to none of it and a short reason."""
    fields = json.decode(body)
    value = fields.pop("value", "").encode() + b64decode(fields.pop("value_base64", ""))
    while value := value[: len(value) // 4]:
        yield json.encode(fields | _kept(value))
    yield json.encode(fields | {"reason": fields["reason"][:_SHORTEST_REASON], "value": ""})


def _kept(value: bytes) -> dict[str, str]:
    try:
        return {"value": value.decode()}
    except UnicodeDecodeError:
        return {"value_base64": b64encode(value).decode()}
