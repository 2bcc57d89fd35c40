"""Reads rate files in threads, while the engine works on those before them."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from pjoint_handlers.files import RateFile
from pjoint_handlers.messages import RateBlock

# The engine takes hours of rates at once and then works on them. This is half a day of BAT's.
_AHEAD_BYTES = 4 << 20
_AHEAD_FILES = 40
_MOST_THREADS = 4


def read_ahead(files: Iterable[RateFile]) -> Iterator[tuple[Path, list[RateBlock]]]:
    """In their order. A file's error is raised when its turn has come."""
    threads = min(max((os.cpu_count() or 1) - 1, 1), _MOST_THREADS)
    ahead = deque[tuple[Path, int, Future[list[RateBlock]]]]()

    def is_full() -> bool:
        size_bytes = sum(size_bytes for _, size_bytes, _ in ahead)
        return len(ahead) > (threads if size_bytes > _AHEAD_BYTES else _AHEAD_FILES)

    def oldest() -> tuple[Path, list[RateBlock]]:
        path, _, job = ahead.popleft()
        return path, job.result()

    pool = ThreadPoolExecutor(threads)
    try:
        for file in files:
            ahead.append((file.path, _size_bytes(file.path), pool.submit(file.read)))
            while is_full():
                yield oldest()
        while ahead:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)


def _size_bytes(path: Path) -> int:
    with suppress(OSError):  # a table in memory, or a fault that reading will name
        return path.stat().st_size
    return 0
