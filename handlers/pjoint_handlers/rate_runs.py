"""Rates messages that follow each other without a seam, decoded as one block.

A message may hold a second of counts, and making its arrays would cost more than reading it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import attrgetter, iadd
from typing import NamedTuple

import numpy as np
from msgspec import structs

from pjoint_handlers import wire
from pjoint_handlers.decoding import read_times
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.formats.json_counts import MAX_VALUES, Bin
from pjoint_handlers.messages import RateBlock

_SEAMLESS_S = 5e-7
_MOST_BYTES = 2**20  # in all, for a count takes 32 bytes while it is one of Python's numbers
_LONG_BYTES = 10_000  # such a message is quicker by itself
_CURVE = attrgetter("instrument", "detector", "alert_tense", "bin_width_s", "quick_look")


class Run(NamedTuple):
    block: RateBlock
    places: list[int]  # of its messages, among those given


def runs(values: Sequence[bytes]) -> list[Run]:
    """Raises BadMessage if one is at fault, or they do not go together. Then try fewer."""
    if len(values) == 1:
        return [Run(wire.decode_rates(values[0]), [0])]
    if sum(sizes := list(map(len, values))) > _MOST_BYTES or max(sizes) > _LONG_BYTES:
        raise BadMessage("too many bytes to decode at once")
    messages, curves = wire.rates_messages(values), defaultdict(list)
    for at, key in enumerate(map(_CURVE, messages)):
        curves[key].append(at)
    found = []
    for places in curves.values():
        curve = [messages[at] for at in places]
        found += [Run(_joined(curve[part]), places[part]) for part in _seamless(curve)]
    return found


def _seamless(messages: list[wire.RatesMessage]) -> Iterator[slice]:
    starts_s = read_times([message.start_time for message in messages], "start_time")
    bins = np.cumsum([0] + [len(message.counts) for message in messages[:-1]])
    first, width_s = 0, messages[0].bin_width_s
    while first < len(messages):
        seams_s = starts_s[first:] - starts_s[first] - (bins[first:] - bins[first]) * width_s
        stop = first + int(np.append(np.abs(seams_s) >= _SEAMLESS_S, True).argmax())
        yield slice(first, stop)
        first = stop


def _joined(messages: list[wire.RatesMessage]) -> RateBlock:
    counts: list[Bin] = reduce(iadd, map(attrgetter("counts"), messages), [])
    live = next((channels for channels in counts if channels is not None), None)
    if len(messages) > 1 and isinstance(live, list) and len(live) * len(counts) > MAX_VALUES:
        raise BadMessage("too many channels to decode at once")
    return wire.rate_block(structs.replace(messages[0], counts=counts))
