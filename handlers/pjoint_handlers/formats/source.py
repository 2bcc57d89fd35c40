"""A user's file as bytes or as text, whatever its compression and encoding."""

import codecs
import io
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, AnyStr, BinaryIO, TextIO

from isal import igzip_lib

from pjoint_handlers.errors import InputError

# Rate files and catalogs shrink to a fifth or so; a gzip bomb to a thousandth.
MAX_EXPANSION = 100
ALWAYS_EXPANDED_BYTES = 8 << 20
MAX_WHOLE_BYTES = 256 << 20
MAX_EMPTY_LINES = 2**20  # on end; a spreadsheet can save that many rows without a letter or digit

UNREADABLE = "\ufffd"  # stands for text in a code page that cannot be told

_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_WORD = re.compile(r"\w")
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_PIECE = 1 << 16  # bytes read at a time
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


class LongLine(InputError):
    """A line beyond the limit."""


@contextmanager
def open_bytes(path: Path, always_expanded: int = ALWAYS_EXPANDED_BYTES) -> Iterator[BinaryIO]:
    """Open a file, gzipped or not. Whatever goes wrong in reading it is an InputError.

    A gzip's length and checksum are verified when its end is reached.
    """
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file; save the data to one first")
        with path.open("rb") as file:
            if file.peek(2).startswith(_GZIP_MAGIC):
                yield io.BufferedReader(_Expander(path, file, always_expanded))
            else:
                yield file
    except EOFError:
        raise InputError(f"{path}: truncated: the gzip data end early") from None
    except igzip_lib.IsalError as error:  # type: ignore[misc]
        raise InputError(f"{path}: damaged gzip data ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open UTF-8, UTF-16 or UTF-32 text. Bytes that are not UTF-8 are read as Windows-1252."""
    encoding = _encoding(first_bytes(path, 64))
    errors = "pjoint-legacy" if encoding == "utf-8-sig" else "strict"
    with open_bytes(path) as file:
        try:
            yield io.TextIOWrapper(file, encoding, errors)
        except UnicodeError:
            raise InputError(f"{path}: truncated or damaged {encoding.upper()} text") from None


def first_bytes(path: Path, count: int) -> bytes:
    with open_bytes(path) as file:
        return file.read(count)


def all_bytes(path: Path) -> bytes:
    """For the formats that can only be read whole."""
    return _whole(path, first_bytes(path, MAX_WHOLE_BYTES + 1))


def all_text(path: Path) -> str:
    with open_text(path) as file:
        return _whole(path, file.read(MAX_WHOLE_BYTES + 1))


def _whole(path: Path, content: AnyStr) -> AnyStr:
    if len(content) > MAX_WHOLE_BYTES:
        raise too_long(path)
    return content


def too_long(path: Path) -> InputError:
    return InputError(f"{path}: over {MAX_WHOLE_BYTES >> 20} MiB; split it, or save it as CSV")


def lines(path: Path, max_length: int) -> Generator[tuple[int, str], None, None]:
    """Each line with its number, and with its ending as a line feed."""
    filled = 0
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(max_length + 1), ""), start=1):
            if len(line) > max_length:
                raise LongLine(f"{path}:{number}: line longer than {max_length:,} characters")
            if _WORD.search(line):
                filled = number
            else:
                check_gap(path, filled, number)
            yield number, line.removeprefix("\ufeff")  # files joined by `cat` keep their marks


def check_gap(path: Path, last_filled: int, line: int) -> None:
    if line - last_filled > MAX_EMPTY_LINES:
        raise InputError(f"{path}:{last_filled + 1}: over {MAX_EMPTY_LINES:,} empty lines")


def is_legacy(path: Path) -> bool:
    """Whether a text file is in a code page, which can only be guessed."""
    if _encoding(first_bytes(path, 64)) != "utf-8-sig":
        return False
    with open_bytes(path) as file:
        try:
            for _ in codecs.iterdecode(iter(lambda: file.read(1 << 20), b""), "utf-8"):
                pass
        except UnicodeError:
            return True
    return False


def is_text(start: bytes) -> bool:
    """Whether a file that begins with these bytes is text."""
    text = start.decode(_encoding(start), "ignore")
    return sum(character < "\t" for character in text) <= len(text) / 50


def _encoding(start: bytes) -> str:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"


def _read_as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Western accents come one or two at a time. A longer run is some other code page's."""
    assert isinstance(error, UnicodeDecodeError)
    run = _NOT_ASCII.match(error.object, error.start)
    assert run
    return (run[0].decode("cp1252", "replace") if len(run[0]) <= 2 else UNREADABLE), run.end()


codecs.register_error("pjoint-legacy", _read_as_legacy)


class _Expander(io.RawIOBase):
    """The content of a gzip file, refused once it outgrows the file beyond reason.

    A gzip file is a row of members. What follows the last is ignored, as the gzip program does.
    Python's file classes call that damage, so the members are walked here.
    """

    def __init__(self, path: Path, file: BinaryIO, always_expanded: int) -> None:
        self._path, self._file = path, file
        self._member = _new_member()
        self._unread = b""  # taken from the file, and given to no member yet
        self._bytes_left = max(always_expanded, MAX_EXPANSION * path.stat().st_size)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._expanded(min(len(buffer), 1 << 20))
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise InputError(f"{self._path}: expands to over {MAX_EXPANSION} times its size")
        buffer[: len(content)] = content
        return len(content)

    def _expanded(self, most: int) -> bytes:
        """The next bytes of the content, or none at its end."""
        while not self._member.eof or self._begin_next_member():
            piece, self._unread = self._unread, b""
            if self._member.needs_input and not (piece := piece or self._file.read(_GZIP_PIECE)):
                raise EOFError
            content: bytes = self._member.decompress(piece, most)
            if self._member.eof:
                self._unread = self._member.unused_data
            if content:
                return content
        return b""

    def _begin_next_member(self) -> bool:
        """False if there is none. Zeros may pad the space between two."""
        self._unread = self._unread.lstrip(b"\0")
        while len(self._unread) < len(_GZIP_MAGIC) and (more := self._file.read(_GZIP_PIECE)):
            self._unread = (self._unread + more).lstrip(b"\0")
        if not self._unread.startswith(_GZIP_MAGIC):
            return False
        self._member = _new_member()
        return True


def _new_member() -> Any:
    """ISA-L's decompressor is twice as fast as the standard library's."""
    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)
