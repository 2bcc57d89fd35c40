"""Rate files of any kind: how one is read, and a list of very many."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pjoint_handlers.formats import fits, source
from pjoint_handlers.formats.sorting import ByStart
from pjoint_handlers.light_curves import fits_kinds, rate_table
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.tables.table import Table, read_table


def read_rates(path: Path) -> list[RateBlock]:
    """A rate file's contiguous stretches, in time order. A damaged file yields none of them."""
    path, blocks = Path(path), None
    if source.first_bytes(path, len(fits.MAGIC)) == fits.MAGIC:
        blocks = fits_kinds.read_rates(path)
    return _in_order(rate_table.read_rate_table(read_table(path)) if blocks is None else blocks)


@dataclass(frozen=True, slots=True)
class RateFile:
    path: Path
    start_s: float  # no later than its first bin
    table: Table | None = None  # in memory, where `path` is only its name

    def read(self) -> list[RateBlock]:
        if self.table is None:
            return read_rates(self.path)
        return _in_order(rate_table.read_rate_table(self.table))


class RateFiles:
    """By their start. A mission's archive has half a million, so their names wait on disk."""

    def __init__(self, files: Iterable[RateFile] = ()) -> None:
        self._entries = ByStart[tuple[int, str, float]]()
        self._tables: dict[int, Table] = {}
        for file in files:
            self.add(file)

    def add(self, file: RateFile) -> None:
        if file.table is not None:
            self._tables[len(self)] = file.table
        self._entries.add(file.start_s, (len(self), str(file.path), file.start_s))

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[RateFile]:
        for serial, name, start_s in self._entries:
            yield RateFile(Path(name), start_s, self._tables.get(serial))


def _in_order(blocks: list[RateBlock]) -> list[RateBlock]:
    return sorted(blocks, key=lambda block: block.start_s)
