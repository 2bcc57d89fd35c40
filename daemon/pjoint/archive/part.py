"""The part of a file that has come so far, which only one process at a time may add to."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def claimed(part: Path) -> Iterator[BinaryIO]:
    """Open it for appending, after waiting for whoever has it. The lock goes with the process.

    Whoever had it may have renamed or deleted it, and its folder too. It is then made anew.
    """
    while True:
        with suppress(FileExistsError):  # raised if the folder goes at just this moment
            part.parent.mkdir(parents=True, exist_ok=True)
        try:
            sink = part.open("ab")
        except FileNotFoundError:
            if part.parent.is_symlink():  # that leads nowhere, so no further try would help
                raise
            continue
        with sink:
            fcntl.flock(sink, fcntl.LOCK_EX)
            if _is_named(sink, part):
                sink.seek(0, os.SEEK_END)
                yield sink
                return


def _is_named(opened: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(opened.fileno()), path.stat())
    except FileNotFoundError:
        return False
