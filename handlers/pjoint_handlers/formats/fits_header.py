"""The keywords of one unit of a FITS file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pjoint_handlers.errors import InputError

MAX_BYTES = 512 << 20  # of a file, once expanded

_CARD = re.compile(r"(?>.{8}[^=].{71})*+(?:(.{8})=(.{71})|\Z)", re.DOTALL)  # the next with a value
_STRING = re.compile(r" *'((?:[^']|'')*)'")


@dataclass(frozen=True, slots=True)
class Header:
    """Keywords, parsed when asked for."""

    path: Path
    cards: dict[str, str]

    @classmethod
    def parsed(cls, path: Path, text: str) -> Self:
        """From cards of 80 characters. Most are comments, which are dropped."""
        return cls(path, {key.rstrip(): value for key, value in _CARD.findall(text) if key})

    def __contains__(self, keyword: str) -> bool:
        return bool(self.text(keyword))

    def text(self, keyword: str, default: str = "") -> str:
        if not (card := self.cards.get(keyword)):
            return default
        quoted = _STRING.match(card)
        return (quoted[1].replace("''", "'") if quoted else card.split("/")[0]).strip() or default

    def word(self, keyword: str, default: str = "") -> str:
        return self.text(keyword, default).upper()

    def number(self, keyword: str, default: float | None = None) -> float:
        if not (text := self.text(keyword)):
            if default is None:
                raise self.error(f"the keyword {keyword} is missing")
            return default
        try:
            value = float(text.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.error(f"{keyword} = {text!r} is not a usable number")
        return value

    def count(self, keyword: str, default: int | None = None, most: int = MAX_BYTES) -> int:
        value = self.number(keyword, default)
        if value % 1 or not 0 <= value <= most:
            raise self.error(f"{keyword} = {self.text(keyword)} is not a count up to {most:,}")
        return int(value)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")
