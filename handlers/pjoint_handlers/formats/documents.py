"""Files of JSON or XML, as UTF-8 bytes for the decoders of messages and notices."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source

MAX_LENGTH = 8 << 20  # of a document or a JSON line; twice the largest message that GCN carries

_DECLARED_ENCODING = re.compile(r"""\A(<\?xml[^>]*?encoding\s*=\s*["'])[^"']*""")
_BETWEEN_VALUES = re.compile(r"[\s,\[\]]*")


def notice_bytes(path: Path) -> bytes:
    """A notice in UTF-8, with an XML declaration that says so."""
    return _DECLARED_ENCODING.sub(r"\1UTF-8", _whole_text(path).strip()).encode()


def message_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each message of a file of JSON lines, indented objects or one array, with its first line.

    A broken JSON line is passed on like any other, for the decoder to refuse.
    """
    with source.open_text(path) as file:
        start = file.read(4096).lstrip()
    if re.match(r'\[|\{[^\n]*(?<![}\s])\s*\n\s*["}\]\d]', start):
        yield from _values(path)
        return
    for number, line in source.lines(path, MAX_LENGTH):
        if line := line.strip():
            yield number, line.encode()


def _values(path: Path) -> Iterator[tuple[int, bytes]]:
    text, decoder = _whole_text(path), json.JSONDecoder()
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN_VALUES.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            _, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}:{error.lineno}: broken JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}:{line}: JSON too deep, or a number too long") from None
        yield line, text[start:end].encode()
    if text.lstrip().startswith("[") and not text.rstrip().endswith("]"):
        raise InputError(f"{path}: truncated: the JSON array is not closed")


def _whole_text(path: Path) -> str:
    with source.open_text(path) as file:
        text = file.read(MAX_LENGTH + 1)
    if len(text) > MAX_LENGTH:
        raise InputError(f"{path}: a document of more than {MAX_LENGTH:,} characters")
    return text
