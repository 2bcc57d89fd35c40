"""One instrument's rates, with a ring for each world, bin width and detector, and its track.

Quick-look rates have rings of their own, so they contradict no others. They are read only for a
stretch in which no detector has any other bins, so that no window mixes the two.
"""

from typing import NamedTuple, Protocol

import numpy as np

from pjoint.instruments.pointing import Pointing
from pjoint.logs import log
from pjoint.rates.cache import PageCache, PageStore
from pjoint.rates.derived import Derived
from pjoint.rates.grid import BinGrid, common_starts
from pjoint.rates.page import BIN_TICKS, DEAD, QUICK_LOOK, Counts, Curve, PageKey, Ticks, to_ticks
from pjoint.rates.ring import Change, Ring
from pjoint.rates.sources import quick_look_widths_s, width_of
from pjoint.rates.splice import spliced
from pjoint.rates.track import Track, TrackStore
from pjoint.rates.window import Window
from pjoint.settings.rules import RateSource
from pjoint.values.triggers import World, world_of
from pjoint_handlers.messages import RateBlock, TrackBlock

SAMPLING_REACH_S = 36 * 3600.0  # the furthest from a seed that rates are ever used


class RateStore(PageStore, Protocol):
    """Where the rings of all instruments keep their pages."""

    @property
    def tracks(self) -> TrackStore: ...

    def live_s(self, partner: str, world: World, start_s: float, stop_s: float) -> float: ...


class _Tier(NamedTuple):
    """The rings of an instrument's proper rates, or those of its quick looks."""

    widths_s: list[float]
    curves: dict[str, str]  # the name that each detector has in them


class Rates:
    def __init__(self, name: str, source: RateSource, span_s: float, store: RateStore) -> None:
        self.name, self.source = name, source
        self.widths_s = sorted(source.bin_widths_s)
        self._detectors = source.detectors or ("",)
        self._channel_count = len(source.channel_edges_kev[1:])  # 0 if the settings do not say
        self._store, self._pages = store, PageCache(name, span_s, store)
        self._counts_met: set[int] = set()
        self.derived = Derived()
        self.track = Track(name, store.tracks)
        self._proper = _Tier(self.widths_s, {each: each for each in self._detectors})
        self._quick_look = _Tier(
            quick_look_widths_s(source), {each: each + QUICK_LOOK for each in self._detectors}
        )
        self._has_quick_looks = any(curve.is_quick_look for curve in self._pages.curves)

    def insert(self, block: RateBlock) -> Change:
        """Add a block, and say what was new in it."""
        width_s = width_of(block, self.source)
        self.source.require_detector(block.detector)
        live = block.counts > 0 if self.source.zero_is_dead else block.counts >= 0
        counts = np.where(live, block.counts, DEAD).astype(np.float32, copy=False)
        if (channels := self._channels_of(block)) is not None and not live.all():
            channels = np.where(live[:, None], channels, np.float32(np.nan))
        tier = self._quick_look if block.quick_look else self._proper
        self._has_quick_looks |= block.quick_look
        ring = self.ring(world_of(block.tense), width_s, tier.curves[block.detector])
        if changed := ring.insert(block.start_s, counts, channels):
            self._note_change(block.start_s, block.stop_s)
        return changed

    def insert_track(self, block: TrackBlock) -> tuple[float, float] | None:
        """Gives the span in which measured pointings may have changed; None for a repeat."""
        if span_s := self.track.insert(block):
            self.derived.note_change(*span_s)
        return span_s

    def pointing(self, world: World, time_s: float) -> Pointing | None:
        """Measured if the track has that time, or else predicted if it comes near enough."""
        return self.track.measured(world, time_s) or self.track.predicted(world, time_s)

    def may_have(self, world: World, width_s: float) -> bool:
        """False if no window of such bins can be found, at any time."""
        held_s = {curve.bin_width_s for curve in self._pages.curves if curve.world == world}
        return bool(held_s) if self.source.splice_widths else width_s in held_s

    def has_bins(self, world: World, width_s: float, start_s: float, stop_s: float) -> bool:
        """Whether a window between these times is worth reading, which costs far more."""
        finer_s = [w for w in self.widths_s if w < width_s and self.source.splice_widths]
        tier = self._tier(world, start_s, stop_s)
        return self._has_any(world, tier._replace(widths_s=[width_s, *finer_s]), start_s, stop_s)

    def detectors_in(self, world: World, width_s: float, start_s: float, stop_s: float) -> int:
        """How many have bins of just this width there, other than quick looks."""
        rings = (self.ring(world, width_s, detector) for detector in self._detectors)
        return sum(ring.has_bins(start_s, stop_s) for ring in rings)

    def window(self, world: World, width_s: float, start_s: float, stop_s: float) -> Window | None:
        """The detectors that have bins this fine between two times; None if there are none.

        With `splice_widths`, their gaps are filled from their other widths.
        """
        tier = self._tier(world, start_s, stop_s)
        others_s = [w for w in tier.widths_s if w != width_s and self.source.splice_widths]
        own = {
            detector: bins
            for detector, curve in tier.curves.items()
            if (bins := self.ring(world, width_s, curve).bins(start_s, stop_s))
        }
        if own:
            starts: Ticks | None = common_starts(list(own.values()))
        else:
            finer = tier._replace(widths_s=[w for w in others_s if w < width_s])
            starts = self._start_on_finer(world, width_s, finer, start_s, stop_s)
        if starts is None:
            return None
        grid, traces = BinGrid.through(starts, width_s, start_s, stop_s), {}
        for detector, curve in tier.curves.items():
            trace = grid.trace(own[detector]) if detector in own else None
            if others_s:
                trace = spliced(grid, trace, (self.ring(world, w, curve) for w in others_s))
            if trace and trace.native.any():
                traces[detector] = trace
        if not traces:
            return None
        # A quick look is never complete, so that its seeds go on waiting for the proper rates.
        complete = len(traces) == len(self._detectors) and tier is self._proper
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

    def _tier(self, world: World, start_s: float, stop_s: float) -> _Tier:
        if self._has_quick_looks and not self._has_any(world, self._proper, start_s, stop_s):
            return self._quick_look
        return self._proper

    def _has_any(self, world: World, tier: _Tier, start_s: float, stop_s: float) -> bool:
        return any(
            self.ring(world, width_s, curve).has_bins(start_s, stop_s)
            for width_s in tier.widths_s
            for curve in tier.curves.values()
        )

    def _note_change(self, start_s: float, stop_s: float) -> None:
        # A window reads the coarse bins that overlap its ends.
        spill_s = self._quick_look.widths_s[-1]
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
        self, world: World, width_s: float, finer: _Tier, start_s: float, stop_s: float
    ) -> Ticks | None:
        """A start for bins that are only summed: on an edge of the finer ones, at a round time."""
        for fine_s in finer.widths_s:
            for curve in finer.curves.values():
                if bins := self.ring(world, fine_s, curve).bins(start_s, stop_s):
                    phase = round(int(bins.starts[0]) % BIN_TICKS * fine_s / width_s)
                    first = to_ticks(start_s, width_s)
                    return np.array([first + (phase - first) % BIN_TICKS])
        return None
