"""One instrument's rates: a ring for each world and bin width."""

from typing import Protocol

import numpy as np

from pjoint.partners.rates.ring import DEAD, PageStore, Ring
from pjoint.settings.rules import RateSource
from pjoint.values.events import World, world_of
from pjoint_handlers.messages import RateBlock

SAMPLING_REACH_S = 36 * 3600.0  # the furthest from a seed that rates are ever used


class RateStore(Protocol):
    """Where the rings of all instruments keep their pages."""

    def of_ring(self, partner: str, world: World, bin_width_s: float) -> PageStore: ...
    def live_s(self, partner: str, world: World, start_s: float, stop_s: float) -> float: ...


class Rates:
    def __init__(self, name: str, source: RateSource, span_s: float, store: RateStore) -> None:
        self.name, self.source = name, source
        self.widths_s = sorted(source.bin_widths_s)
        self._span_s, self._store = span_s, store
        self._rings: dict[tuple[World, float], Ring] = {}

    def insert(self, block: RateBlock) -> bool:
        """Add a block, and say whether any of it was new."""
        width_s = self.source.require_width(block.bin_width_s)
        live = block.counts > 0 if self.source.zero_is_dead else block.counts >= 0
        counts = np.where(live, block.counts, np.float32(DEAD))
        return self.ring(world_of(block.tense), width_s).insert(block.start_s, counts)

    def ring(self, world: World, width_s: float) -> Ring:
        if (world, width_s) not in self._rings:
            pages = self._store.of_ring(self.name, world, width_s)
            self._rings[world, width_s] = Ring(width_s, self._span_s, pages)
        return self._rings[world, width_s]

    def flush(self) -> None:
        for ring in self._rings.values():
            ring.flush()

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        return self._store.live_s(self.name, world, start_s, stop_s)
