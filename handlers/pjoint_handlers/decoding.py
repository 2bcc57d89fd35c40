"""The limits on any message from outside, and the checks that every decoder shares."""

import json
import re
from contextlib import suppress
from typing import AnyStr, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.timescale import EARLIEST_S, LATEST_S, from_datetime64, from_iso

MAX_BYTES = 8 * 2**20  # twice what GCN's brokers carry
MAX_DEPTH = 32
MAX_CONTAINERS = 200_000  # JSON arrays and objects, which cost far more memory than their text
MAX_FIELDS = 10_000
MAX_CAUSE_LENGTH = 200

# A field that holds a sky map, up to the end of its text, and what stands for one cut out.
MAP_FIELD = r'(?i)"(?:(?:combined_)?skymap|healpix_file)"\s*:\s*"([^"]{65536,})'
MAP_LEFT_OUT = "too large"

_USUAL_TIMES = re.compile(r"(?a)(?>20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?>\.\d{1,6}+)?+Z )++")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))

T = TypeVar("T")
Fields = dict[str, msgspec.Raw]

_FIELDS = msgspec.json.Decoder(Fields)
_NULL = msgspec.Raw(b"null")
_KEYWORDS = ("alert_type", "alert_tense")  # fields whose values come from a fixed list
_WHOLE_FLOAT = re.compile(rb"(\d+)\.0+")  # to JSON Schema 1.0 is an integer, but not to msgspec


def refusal(cause: object) -> BadMessage:
    """A BadMessage of one short, printable line, whatever input `cause` quotes."""
    text = str(cause)
    if len(text) > MAX_CAUSE_LENGTH:  # both ends matter: msgspec names the field last
        text = f"{text[: MAX_CAUSE_LENGTH - 63]}...{text[-60:]}"
    return BadMessage("".join(letter if letter.isprintable() else "?" for letter in text))


def check_size(value: bytes | None) -> bytes:
    """The message, without its largest sky maps if it is too large with them."""
    if not value:
        raise BadMessage("the message is empty")
    for _ in range(2):  # LVK sends two
        if len(value) > MAX_BYTES and (found := largest_map(MAP_FIELD.encode(), value)):
            value = value[: found.start(1)] + MAP_LEFT_OUT.encode() + value[found.end(1) :]
    if len(value) > MAX_BYTES:
        raise BadMessage(f"the message has {len(value):,} bytes; the limit is {MAX_BYTES:,}")
    return value


def largest_map(pattern: AnyStr, text: AnyStr) -> re.Match[AnyStr] | None:
    return max(
        re.finditer(pattern, text), key=lambda found: found.end() - found.start(), default=None
    )


def decode_json(value: bytes | None, decoder: msgspec.json.Decoder[T]) -> T:
    """Decode JSON within the limits: UTF-8, or the UTF-16 and byte-order marks of saved files."""
    value = check_size(value)
    try:
        if not value.startswith(b'{"'):
            value = value.decode(json.detect_encoding(value)).encode()
        if value.count(b"[") + value.count(b"{") > MAX_DEPTH:
            _check_structure(value)
        return decoder.decode(value)
    except msgspec.ValidationError as error:
        raise refusal(error) from None
    except msgspec.DecodeError as error:
        raise refusal(_why_broken(value, error)) from None
    except UnicodeError:
        raise BadMessage("the message is not UTF-8 text") from None


def json_fields(value: bytes | None) -> Fields:
    """An object's fields, still undecoded and without the nulls, named in lower case.

    Of names that differ only in case, the lower-case one counts.
    """
    written = decode_json(value, _FIELDS)
    if len(written) > MAX_FIELDS:
        raise BadMessage(f"the JSON has more than {MAX_FIELDS:,} fields")
    fields: Fields = {}
    for name, raw in written.items():
        if raw != _NULL and (name.islower() or name.lower() not in fields):
            fields[name.lower()] = raw
    for name in _KEYWORDS:
        if name in fields:
            fields[name] = msgspec.Raw(bytes(fields[name]).lower())
    if whole := _WHOLE_FLOAT.fullmatch(bytes(fields.get("record_number", b""))):
        fields["record_number"] = msgspec.Raw(whole[1])
    return fields


def decode_fields(fields: Fields, decoder: msgspec.json.Decoder[T]) -> T:
    return decode_json(msgspec.json.encode(fields), decoder)


def text_field(fields: Fields, name: str) -> str:
    """A field's text; empty if it is absent or no text."""
    try:
        return msgspec.json.decode(fields[name], type=str).strip() if name in fields else ""
    except ValueError:
        return ""


def number_field(fields: Fields, name: str) -> float:
    """A field's number; 0 if it is absent or no number."""
    try:
        return msgspec.json.decode(fields[name], type=float) if name in fields else 0.0
    except ValueError:
        return 0.0


def read_time(text: str, field: str) -> float:
    """The instant of an ISO 8601 time that gives its seconds, in whole microseconds."""
    try:
        if text[13:17:3] != "::":
            raise ValueError("expected the form 2017-11-06T11:57:14.256Z")
        time_s = from_iso(text)
    except ValueError as error:
        raise refusal(f"{field} {text[:40]!r} is not a possible time: {error}") from None
    if not EARLIEST_S <= time_s < LATEST_S:
        side = "before 1990" if time_s < EARLIEST_S else "in the far future"
        raise refusal(f"{field} {text[:40]!r} is {side}")
    return round(time_s * 1e6) / 1e6


def read_times(texts: list[str], field: str) -> NDArray[np.float64]:
    """As `read_time`, and several times as fast if all have the usual form."""
    joined = " ".join([*texts, ""])
    if _USUAL_TIMES.fullmatch(joined) and len(zoneless := joined.split("Z ")[:-1]) == len(texts):
        with suppress(ValueError):  # no such date, or a leap second
            return from_datetime64(np.array(zoneless, "datetime64[us]"))
    return np.array([read_time(text, field) for text in texts])


def _check_structure(value: bytes) -> None:
    """Measure the brackets outside strings, before any object is built for them."""
    unescaped = value.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    depths = np.where(opening[: 2 * MAX_CONTAINERS], 1, -1).cumsum()
    if depths.max(initial=0) > MAX_DEPTH:
        raise BadMessage(f"the JSON is nested more than {MAX_DEPTH} deep")
    if np.count_nonzero(opening) > MAX_CONTAINERS:
        raise BadMessage(f"the JSON has more than {MAX_CONTAINERS:,} arrays and objects")


def _why_broken(value: bytes, error: msgspec.DecodeError) -> str:
    if b"NaN" in value or b"Infinity" in value:
        return f"{error}; JSON has no NaN or Infinity"
    return str(error) if str(error).startswith("JSON") else f"JSON is malformed: {error}"
