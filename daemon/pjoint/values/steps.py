"""Work that can be put down and taken up again, so that it need not hold up other work."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

_Outcome = TypeVar("_Outcome")

# A generator that yields wherever it may be paused, and returns its outcome. It writes to the
# journal only in its last step, so one that is dropped or killed on the way leaves no trace.
Steps: TypeAlias = Generator[None, None, _Outcome]


def in_one_go(steps: Steps[_Outcome]) -> _Outcome:
    """Run all the steps, and give their outcome."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        outcome: _Outcome = end.value
        return outcome
