"""Notices when the wall clock jumps, as it may when a time server corrects or misleads it."""

from time import monotonic

from pjoint.logs import log
from pjoint_handlers.timescale import clock_s, to_iso

_JUMP_S = 5.0  # a time server slews a clock by half a millisecond a second at most


class Jumps:
    """The journal stamps its rows by the wall clock, so a jump can make them look too old."""

    def __init__(self, remember_s: float) -> None:
        self._remember_s = remember_s
        self._origin_s = _origin_s()
        self._forward: list[tuple[float, float]] = []  # when, by the steady clock, and how far

    def look(self) -> float:
        """By how much the clock has jumped since the last look; 0 if it has not."""
        by_s, self._origin_s = (origin_s := _origin_s()) - self._origin_s, origin_s
        if abs(by_s) < _JUMP_S:
            return 0.0
        log.warning("clock_jumped", by_s=round(by_s, 1), to=to_iso(clock_s()))
        if by_s > 0:
            self._forward.append((monotonic(), by_s))
        return by_s

    @property
    def cautious_now_s(self) -> float:
        """For judging ages: the time, less all that jumps can have added to any.

        Only jumps forward add to an age. That includes the return from a jump back.
        """
        since = monotonic() - self._remember_s
        return monotonic() + self._origin_s - sum(by_s for at, by_s in self._forward if at > since)


def _origin_s() -> float:
    return clock_s() - monotonic()
