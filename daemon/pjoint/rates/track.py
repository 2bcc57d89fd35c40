"""One spacecraft's attitude and orbit, an hour at a time, and its pointing at any instant."""

from collections import OrderedDict
from itertools import pairwise
from typing import Protocol

import numpy as np

from pjoint.instruments.anomaly import is_in_anomaly
from pjoint.instruments.orbit import Orbit
from pjoint.instruments.pointing import Pointing
from pjoint.rates.track_samples import MAX_GAP_US, Arc, TrackSamples, joined, samples_of, union
from pjoint.values.triggers import World, world_of
from pjoint_handlers.messages import TrackBlock

# No orbit is carried further, since the air's drag is not modelled. By GBM's triggers of October
# 2015, that cost 0.5° after ten days. It grows as the square of time, so the margin is elevenfold:
# an allowance for an active Sun, which thickens the air.
PREDICTION_REACH_H = 72

# Of `Orbit.error_deg`, which errs high: on a real day, no true error was over a third of it.
_MOST_ERROR_DEG = 1.2
_ARCS_KEPT = 16  # of 500 kB each
_ORBITS_KEPT = 1000

Hour = tuple[World, int]


class TrackStore(Protocol):
    def hours(self, partner: str, world: World, first: int, last: int) -> list[int]: ...
    def load(self, partner: str, world: World, hour: int) -> TrackSamples: ...
    def save(self, partner: str, world: World, hour: int, samples: TrackSamples) -> None: ...


class Track:
    """Samples go straight to the store. Memory holds only what has been worked out from them."""

    def __init__(self, name: str, store: TrackStore) -> None:
        self._name, self._store = name, store
        self._arcs: OrderedDict[Hour, Arc] = OrderedDict()
        self._orbits: dict[Hour, Orbit | None] = {}

    def insert(self, block: TrackBlock) -> tuple[float, float] | None:
        """Gives the span in which measured pointings may have changed; None for a repeat."""
        world, samples = world_of(block.tense), samples_of(block)
        hours = samples["time_us"] // 3_600_000_000
        cuts = np.flatnonzero(np.diff(hours, prepend=-1, append=-1)).tolist()
        changed_us = []
        for first, stop in pairwise(cuts):
            hour, new = int(hours[first]), samples[first:stop]
            held = self._store.load(self._name, world, hour)
            if (merged := union(held, new)).tobytes() != held.tobytes():
                self._store.save(self._name, world, hour, merged)
                self.forget(world, hour)
                changed_us += new["time_us"][[0, -1]].tolist()
        if not changed_us:
            return None
        return (min(changed_us) - MAX_GAP_US) / 1e6, (max(changed_us) + MAX_GAP_US) / 1e6

    def measured(self, world: World, time_s: float) -> Pointing | None:
        """Between samples that lie close on both sides."""
        for each in _serving(world):
            if found := self._arc(each, int(time_s // 3600)).pointing(time_s):
                return found
        return None

    def predicted(self, world: World, time_s: float) -> Pointing | None:
        """From the nearest hour, before or after, whose orbit is known well enough for it."""
        own = int(time_s // 3600)
        for each in _serving(world):
            span = own - PREDICTION_REACH_H, own + PREDICTION_REACH_H
            for hour in sorted(
                self._store.hours(self._name, each, *span), key=lambda h: abs(h - own)
            ):
                orbit = self._orbit(each, hour)
                if orbit and orbit.error_deg(time_s) <= _MOST_ERROR_DEG:
                    position_km = orbit.positions_km(np.array([time_s]))[0]
                    return Pointing(position_km, None, is_in_anomaly(time_s, position_km))
        return None

    def forget(self, world: World, hour: int) -> None:
        """Drop what was worked out from an hour that has changed or gone."""
        for near in (hour - 1, hour, hour + 1):
            self._arcs.pop((world, near), None)
            self._orbits.pop((world, near), None)

    def _arc(self, world: World, hour: int) -> Arc:
        """An hour with those on both sides, for the instants at its ends and for a longer fit."""
        if (key := (world, hour)) not in self._arcs:
            parts = (
                self._store.load(self._name, world, near) for near in (hour - 1, hour, hour + 1)
            )
            self._arcs[key] = Arc(joined(*parts))
            if len(self._arcs) > _ARCS_KEPT:
                self._arcs.popitem(last=False)
        self._arcs.move_to_end(key)
        return self._arcs[key]

    def _orbit(self, world: World, hour: int) -> Orbit | None:
        if (key := (world, hour)) not in self._orbits:
            if len(self._orbits) >= _ORBITS_KEPT:
                self._orbits.clear()
            samples = self._arc(world, hour).samples
            if (is_final := samples["is_final"] > 0).any() and not is_final.all():
                samples = samples[is_final]  # a quick look's positions are up to a second stale
            positions_km = samples["position_km"].astype(np.float64)
            self._orbits[key] = Orbit.through(samples["time_us"] / 1e6, positions_km)
        return self._orbits[key]


def _serving(world: World) -> list[World]:
    """Any seed may use a real track, but a real seed uses no other."""
    return ["real"] if world == "real" else [world, "real"]
