"""Puts things in time order without holding them in memory."""

import pickle
import weakref
from array import array
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile
from typing import Generic, TypeVar

import numpy as np

_Item = TypeVar("_Item")

_IN_MEMORY_BYTES = 1 << 20


class ByStart(Generic[_Item]):
    """The items wait in a nameless temporary file. Memory holds 24 bytes for each."""

    def __init__(self, items: Iterable[tuple[float, _Item]] = ()) -> None:
        self._starts_s, self._offsets = array("d"), array("q", [0])
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for start_s, item in items:
            self.add(start_s, item)

    def add(self, start_s: float, item: _Item) -> None:
        """All are to be added before any is read."""
        self._offsets.append(self._offsets[-1] + self._file.write(pickle.dumps(item)))
        self._starts_s.append(start_s)

    def __len__(self) -> int:
        return len(self._starts_s)

    def __iter__(self) -> Iterator[_Item]:
        """Those that start together come as they were added."""
        for index in np.argsort(self._starts_s, kind="stable"):
            self._file.seek(self._offsets[index])
            yield pickle.load(self._file)
