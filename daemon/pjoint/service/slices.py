"""Bounds the engine's work in one turn of the loop, since a single seed can take seconds."""

from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

SLICE_S = 0.2

_Item = TypeVar("_Item")


def for_a_slice(work: Iterable[_Item]) -> Iterator[_Item]:
    """The first item, and each further one that can be started in time."""
    deadline = monotonic() + SLICE_S
    for item in work:
        yield item
        if monotonic() > deadline:
            return
