"""Output for a person at a terminal."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def printable(text: str) -> str:
    """Spell out control characters, so that text from a notice cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def progress(items: Iterable[T], what: str, total: int | None = None) -> Iterator[T]:
    """Yield `items` under a progress bar, or with a line every 5 s where there is no tty."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, what, total=total, console=Console(stderr=True), transient=True)
        return
    from time import monotonic

    next_line_at = monotonic() + 5
    for done, item in enumerate(items, start=1):
        yield item
        if monotonic() >= next_line_at:
            print(f"{what}: {done}" + (f" of {total}" if total else ""), file=sys.stderr)
            next_line_at = monotonic() + 5
