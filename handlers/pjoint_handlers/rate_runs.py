"""Rates messages that follow each other without a seam, joined before any array is made.

A message may hold a second of counts, and making its arrays would cost more than reading it.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

from pjoint_handlers import wire
from pjoint_handlers.decoding import read_time
from pjoint_handlers.messages import RateBlock

_SEAMLESS_S = 5e-7
_MOST_VALUES = 2**16  # that are held as Python's numbers, which take 32 bytes each

Source = TypeVar("Source")  # whatever the caller knows a message by


@dataclass(slots=True)
class Run(Generic[Source]):
    message: wire.RatesMessage  # the first, with the counts of all
    start_s: float
    sources: list[Source]

    def block(self) -> RateBlock:
        """Raises BadMessage if any of its messages is at fault."""
        return wire.rate_block(self.message, self.start_s)


class Runs(Generic[Source]):
    """The latest run of each light curve."""

    def __init__(self) -> None:
        self._open: dict[tuple[object, ...], Run[Source]] = {}

    def add(self, value: bytes | None, source: Source) -> list[Run[Source]]:
        """Take a message in, or raise BadMessage. Gives the runs that it ends."""
        message = wire.rates_message(value)
        start_s, counts = read_time(message.start_time, "start_time"), message.counts
        first = counts[0] if counts[0] is not None else next(filter(None, counts), None)
        channels = len(first) if isinstance(first, list) else 1
        width_s = message.bin_width_s
        key = message.instrument, message.detector, message.alert_tense, width_s, channels
        if run := self._open.get(key):
            so_far = run.message.counts
            seam_s = start_s - run.start_s - len(so_far) * width_s
            if abs(seam_s) < _SEAMLESS_S and (len(so_far) + len(counts)) * channels <= _MOST_VALUES:
                so_far += counts
                run.sources.append(source)
                return []
        ended, self._open[key] = [run] if run else [], Run(message, start_s, [source])
        if len(counts) * channels > _MOST_VALUES:
            ended.append(self._open.pop(key))
        return ended

    def left(self) -> list[Run[Source]]:
        """Those that no message has ended."""
        return list(self._open.values())
