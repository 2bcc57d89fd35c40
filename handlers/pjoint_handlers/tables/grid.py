"""What the reader of each format gives, and what those that use a library share."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source
from pjoint_handlers.tables import columns

ALWAYS_ALLOWED = 32 << 20  # characters
CELL_COST = 8  # in characters: even an empty cell takes room

Row = tuple[int, list[str]]

_ONE_AT_A_TIME = threading.RLock()  # the filters of warnings belong to the whole process


class NotATable(InputError):
    """A file that holds no table that can be read, as opposed to a damaged one."""


@dataclass(frozen=True, slots=True)
class Grid:
    """Cells as text, so that one set of rules reads every format."""

    names: Sequence[str]
    units: Sequence[str]
    rows: Callable[[], Iterator[Row]]
    notes: tuple[str, ...] = ()  # for the user
    keywords: Mapping[str, str] = field(default_factory=dict)  # see keywords.py


class Allowance:
    """How much a file may expand to in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.total = self._left = max(ALWAYS_ALLOWED, source.MAX_EXPANSION * path.stat().st_size)

    def spend(self, characters: int) -> None:
        self._left -= max(characters, 0)
        if self._left < 0:
            raise InputError(f"{self._path}: expands to over {source.MAX_EXPANSION} times its size")


@contextmanager
def library(path: Path, kind: str) -> Iterator[list[warnings.WarningMessage]]:
    """Run a library's reader, collecting its warnings. It may raise anything for a bad file."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            yield raised
        except InputError:
            raise
        except Exception as error:
            cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
            raise InputError(f"{path}: damaged {kind} ({cause})") from None


def needs_extra(path: Path, kind: str, extra: str) -> NotATable:
    return NotATable(f"{path}: {kind}, which needs an extra: pip install 'pjoint[{extra}]'")


def choose(path: Path, grids: dict[str, Grid], noun: str, named: columns.Named) -> Grid:
    """Of a file's tables, the one with the most known names. Any rival is said."""
    known = {title: columns.count_known(grid.names, named) for title, grid in grids.items()}
    if not known:
        raise NotATable(f"{path}: it has no {noun} with columns")
    best, *others = sorted(known, key=lambda title: -known[title])
    rivals = [title for title in others if known[title] > 1]
    if rivals and known[rivals[0]] == known[best]:
        raise InputError(
            f"{path}: the {noun}s {best} and {rivals[0]} could each be meant; save each on its own"
        )
    notes = [f"only the {noun} {best} is read, not {', '.join(rivals)}"] * bool(rivals)
    return replace(grids[best], notes=tuple(notes))
