"""Puts rates messages in time order without holding them in memory."""

import pickle
from array import array
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile

import numpy as np

from pjoint_handlers.messages import RateBlock

_IN_MEMORY_BYTES = 4 << 20


def by_start(blocks: Iterable[tuple[str, RateBlock]]) -> Iterator[tuple[str, RateBlock]]:
    """The blocks wait in a nameless temporary file. Memory holds 24 bytes for each."""
    starts_s, offsets = array("d"), array("q")
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        for origin, block in blocks:
            starts_s.append(block.start_s)
            offsets.append(file.tell())
            file.write(pickle.dumps((origin, block)))
        for index in np.argsort(starts_s, kind="stable"):
            file.seek(offsets[index])
            yield pickle.load(file)
