"""One instrument's rates: a ring for each world, bin width and detector."""

from typing import Protocol

import numpy as np

from pjoint.logs import log
from pjoint.rates.cache import PageCache, PageStore
from pjoint.rates.derived import Derived
from pjoint.rates.grid import BinGrid, common_starts
from pjoint.rates.page import BIN_TICKS, DEAD, Counts, Curve, PageKey, Ticks, to_ticks
from pjoint.rates.ring import Change, Ring
from pjoint.rates.splice import spliced
from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.values.triggers import World, world_of
from pjoint_handlers.messages import RateBlock

SAMPLING_REACH_S = 36 * 3600.0  # the furthest from a seed that rates are ever used


class RateStore(PageStore, Protocol):
    """Where the rings of all instruments keep their pages."""

    def live_s(self, partner: str, world: World, start_s: float, stop_s: float) -> float: ...


class Rates:
    def __init__(self, name: str, source: RateSource, span_s: float, store: RateStore) -> None:
        self.name, self.source = name, source
        self.widths_s = sorted(source.bin_widths_s)
        self._detectors = source.detectors or ("",)
        self._channel_count = len(source.channel_edges_kev[1:])  # 0 if the settings do not say
        self._store, self._pages = store, PageCache(name, span_s, store)
        self._counts_met: set[int] = set()
        self.derived = Derived()

    def insert(self, block: RateBlock) -> Change:
        """Add a block, and say what was new in it."""
        width_s = self.source.require_width(block.bin_width_s)
        self.source.require_detector(block.detector)
        live = block.counts > 0 if self.source.zero_is_dead else block.counts >= 0
        counts = np.where(live, block.counts, DEAD).astype(np.float32, copy=False)
        if (channels := self._channels_of(block)) is not None and not live.all():
            channels = np.where(live[:, None], channels, np.float32(np.nan))
        ring = self.ring(world_of(block.tense), width_s, block.detector)
        if changed := ring.insert(block.start_s, counts, channels):
            self._note_change(block.start_s, block.stop_s)
        return changed

    def may_have(self, world: World, width_s: float) -> bool:
        """False if no window of such bins can be found, at any time."""
        held_s = {curve.bin_width_s for curve in self._pages.curves if curve.world == world}
        return bool(held_s) if self.source.splice_widths else width_s in held_s

    def has_bins(self, world: World, width_s: float, start_s: float, stop_s: float) -> bool:
        """Whether a window between these times is worth reading, which costs far more."""
        finer_s = [w for w in self.widths_s if w < width_s and self.source.splice_widths]
        return any(
            self.ring(world, each_s, detector).has_bins(start_s, stop_s)
            for each_s in (width_s, *finer_s)
            for detector in self._detectors
        )

    def detectors_in(self, world: World, width_s: float, start_s: float, stop_s: float) -> int:
        """How many have bins of just this width there."""
        rings = (self.ring(world, width_s, detector) for detector in self._detectors)
        return sum(ring.has_bins(start_s, stop_s) for ring in rings)

    def window(self, world: World, width_s: float, start_s: float, stop_s: float) -> Window | None:
        """The detectors that have bins this fine between two times; None if there are none.

        With `splice_widths`, their gaps are filled from their other widths.
        """
        others_s = [w for w in self.widths_s if w != width_s and self.source.splice_widths]
        own = {
            detector: bins
            for detector in self._detectors
            if (bins := self.ring(world, width_s, detector).bins(start_s, stop_s))
        }
        if own:
            starts: Ticks | None = common_starts(list(own.values()))
        else:
            finer_s = [w for w in others_s if w < width_s]
            starts = self._start_on_finer(world, width_s, finer_s, start_s, stop_s)
        if starts is None:
            return None
        grid, traces = BinGrid.through(starts, width_s, start_s, stop_s), {}
        for detector in self._detectors:
            trace = grid.trace(own[detector]) if detector in own else None
            if others_s:
                trace = spliced(grid, trace, (self.ring(world, w, detector) for w in others_s))
            if trace and trace.native.any():
                traces[detector] = trace
        if not traces:
            return None
        complete = len(traces) == len(self._detectors)
        return Window.of(grid, traces, complete=complete, channels=self._channel_count)

    def ring(self, world: World, width_s: float, detector: str = "") -> Ring:
        return Ring(Curve(self.name, world, width_s, detector), self._pages)

    def flush(self) -> None:
        self._pages.flush()

    def forget(self, key: PageKey) -> None:
        """Drop a page that the store has dropped."""
        self._pages.forget(key)
        self._note_change(*key.span_s)

    def live_s(self, world: World, start_s: float, stop_s: float) -> float:
        return self._store.live_s(self.name, world, start_s, stop_s)

    def _note_change(self, start_s: float, stop_s: float) -> None:
        spill_s = self.widths_s[-1]  # a window reads the coarse bins that overlap its ends
        self.derived.note_change(start_s - spill_s, stop_s + spill_s)

    def _channels_of(self, block: RateBlock) -> Counts | None:
        """None if they are not the channels of the settings: then only their sum is of use."""
        if (channels := block.spectra) is None:
            return None
        count = channels.shape[1]
        if count not in self._counts_met:
            self._counts_met.add(count)
            usual = {self._channel_count} if self._channel_count else self._counts_met
            if usual != {count}:
                log.warning("channels_differ", rates=self.name, received=count, kept=max(usual))
        fits = self._channel_count in (0, count)
        return channels.astype(np.float32, copy=False) if fits else None

    def _start_on_finer(
        self, world: World, width_s: float, finer_s: list[float], start_s: float, stop_s: float
    ) -> Ticks | None:
        """A start for bins that are only summed: on an edge of the finer ones, at a round time."""
        for fine_s in finer_s:
            for detector in self._detectors:
                if bins := self.ring(world, fine_s, detector).bins(start_s, stop_s):
                    phase = round(int(bins.starts[0]) % BIN_TICKS * fine_s / width_s)
                    first = to_ticks(start_s, width_s)
                    return np.array([first + (phase - first) % BIN_TICKS])
        return None
