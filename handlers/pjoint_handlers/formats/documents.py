"""The JSON objects and XML documents of a file, one at a time, as UTF-8 bytes for the decoders."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from pjoint_handlers.decoding import MAP_FIELD, MAP_LEFT_OUT, largest_map
from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source

MAX_LENGTH = 8 << 20  # of a document; twice the largest message that GCN carries

_START = re.compile(r'\A\s*<[?!\w]|(\A\s*|^)(\[\s*)?\{\s*["}]', re.MULTILINE)
_DECLARED_ENCODING = re.compile(r"""\A(<\?xml[^>]*?encoding\s*=\s*["'])[^"']*""")
_BETWEEN = re.compile(r"(?>[\s,\[\]\ufeff]++|<!--.*?-->)*+", re.DOTALL)
_JSON_MARK = re.compile(r"""[{}]|"(?>[^"\\\n]++|\\.)*+"?|\n(?=[{<])""")
_XML_MARK = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)|<\?xml\s|\n(?=\{\")"
    r"|(?P<opens><(?:\w+:)?VOEvent\b)|(?P<closes></(?:\w+:)?VOEvent\s*>)",
    re.DOTALL,
)
_NEXT_DOCUMENT = re.compile(r"\n[{<]")


def holds_documents(start: str) -> bool:
    """Whether text that begins like this is JSON or XML, though its first line may be cut."""
    return bool(_START.search(start))


def documents(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each document with its first line, be they one a line, indented, end to end or in an array.

    A broken one is passed on like any other, for a decoder to refuse, and does not hide the next.
    """
    with source.open_text(path) as file:
        text, at, line, last_line, open_arrays, has_more = "", 0, 1, 0, 0, True
        while True:
            if has_more and len(text) - at <= MAX_LENGTH:
                more = file.read(MAX_LENGTH + MAX_LENGTH // 4 - len(text) + at)
                text, at, has_more = text[at:] + more, 0, bool(more)
                continue
            if at == len(text):
                break
            if gap := _gap(text, at):
                open_arrays += 0 if "<" in gap else gap.count("[") - gap.count("]")
                end = at + len(gap)
            else:
                end, last_line = _end(text, at), line
                if end - at > MAX_LENGTH and (found := largest_map(MAP_FIELD, text[at:end])):
                    rest = text[at + found.end() :] or _from_next_quote(file)
                    text, at = text[at : at + found.start(1)] + MAP_LEFT_OUT + rest, 0
                    continue
                if end - at > MAX_LENGTH:
                    raise InputError(f"{path}:{line}: a document of over {MAX_LENGTH:,} characters")
                yield line, _DECLARED_ENCODING.sub(r"\1UTF-8", text[at:end].rstrip()).encode()
                last_line += text.count("\n", at, end)
            line, at = line + text.count("\n", at, end), end
            source.check_gap(path, last_line, line - 1)
    if open_arrays > 0:
        raise InputError(f"{path}: truncated: the JSON array is not closed")


def _from_next_quote(file: TextIO) -> str:
    while more := file.read(1 << 20):
        if (at := more.find('"')) >= 0:
            return more[at:]
    return ""


def _gap(text: str, at: int) -> str:
    found = _BETWEEN.match(text, at)
    return found[0] if found else ""


def _end(text: str, start: int) -> int:
    if text[start] == "{":
        return _end_of_object(text, start)
    if text[start] == "<":
        return _end_of_xml(text, start)
    following = _NEXT_DOCUMENT.search(text, start)
    return following.start() if following else len(text)


def _end_of_object(text: str, start: int) -> int:
    """Its closing brace or, if it was cut short, the line on which the next document begins."""
    depth = 0
    for mark in _JSON_MARK.finditer(text, start):
        at = mark.start()
        depth += (text[at] == "{") - (text[at] == "}")
        if not depth:
            return mark.end()
        if text[at] == "\n":
            is_indented = text.find("\n", start, at) >= 0
            if not (is_indented and text[at - 1] in "[,:"):
                return at
    return len(text)


def _end_of_xml(text: str, start: int) -> int:
    is_open = False
    for mark in _XML_MARK.finditer(text, start):
        if mark["closes"]:
            return mark.end()
        begins_next = is_open if mark["opens"] else not mark[0].startswith("<!")
        if begins_next and mark.start() > start:
            return mark.start()
        is_open |= bool(mark["opens"])
    return len(text)
