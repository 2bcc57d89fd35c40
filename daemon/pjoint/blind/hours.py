"""The search of one hour. It needs nothing but the counts near that hour, and shares nothing.

So hours can be searched in any order, at once, or on different machines.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

import numpy as np
from msgspec import Struct, structs

from pjoint.blind import boxcars, grouping
from pjoint.blind.scan import LoudBoxcar, SkyAim, scan
from pjoint.blind.triggers import BlindTrigger, trigger_of
from pjoint.rates.rings import Rates
from pjoint.settings.rules import RateSource
from pjoint.state.store import Store
from pjoint.statistics.coherent.beam import Filters
from pjoint.terminal import printable
from pjoint.values.arrays import Floats
from pjoint.values.triggers import World, world_of
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import RateBlock, TrackBlock

_SCANNED_BEYOND_S = grouping.REACH_S + boxcars.ROW_S
_READ_BEYOND_S = 330.0  # as far as a boxcar's noise and level come from, in the widest bins
MARGIN_S = _SCANNED_BEYOND_S + _READ_BEYOND_S

_MOST_BINS = 20_000  # in the rows of one scan, which then takes about 50 MB
_ROOM_S = 1e9  # so that no page is moved to the store


class Searched(Struct, frozen=True):
    """What the search of some time has given."""

    triggers: tuple[BlindTrigger, ...] = ()
    live_s: float = 0.0  # that could be searched
    with_attitude_s: float = 0.0
    overruled: tuple[str, ...] = ()  # the names of files that contradict an earlier one

    @classmethod
    def joined(cls, parts: Sequence["Searched"]) -> "Searched":
        return cls(
            tuple(trigger for part in parts for trigger in part.triggers),
            sum(part.live_s for part in parts),
            sum(part.with_attitude_s for part in parts),
            tuple(sorted({name for part in parts for name in part.overruled})),
        )


@dataclass(frozen=True)
class Hour:
    """With all counts and attitude that lie within `MARGIN_S` of it."""

    start_s: float
    stop_s: float
    blocks: list[tuple[Path, RateBlock]] = field(default_factory=list)  # each with its file
    tracks: list[TrackBlock] = field(default_factory=list)


def search_hour(hour: Hour, source: RateSource, filters: Filters, min_snr: float) -> Searched:
    """Simulated counts are searched apart from real ones."""
    store = Store.in_memory()
    with closing(store.triggers.db):
        rates = Rates(source.instrument, source, _ROOM_S, store.pages)
        for track in hour.tracks:
            rates.insert_track(track)
        overruled = Searched(overruled=tuple(_insert(hour.blocks, rates)))
        worlds = sorted({world_of(block.tense) for _, block in hour.blocks})
        aims = (SkyAim(rates, world, filters) for world in worlds)
        return Searched.joined([overruled, *(_search_world(hour, aim, min_snr) for aim in aims)])


def _insert(blocks: list[tuple[Path, RateBlock]], rates: Rates) -> Iterator[str]:
    """Names each file that contradicts an earlier one. The earlier counts stand.

    Two days' files overlap by seconds, and just one of them may have been reprocessed. That is not
    to stop a search of years.
    """
    for at, (path, block) in enumerate(blocks):
        try:
            rates.insert(block)
        except BadMessage:
            yield printable(path.name)
            middles_s = block.start_s + block.bin_width_s * (np.arange(len(block.counts)) + 0.5)
            counts = block.counts.copy()
            for _, earlier in blocks[:at]:
                if _curve_of(earlier) == _curve_of(block):  # a dead bin contradicts none
                    counts[(middles_s >= earlier.start_s) & (middles_s < earlier.stop_s)] = np.nan
            rates.insert(structs.replace(block, counts=counts))


def _curve_of(block: RateBlock) -> tuple[World, str, float, bool]:
    return world_of(block.tense), block.detector, block.bin_width_s, block.quick_look


def _search_world(hour: Hour, aim: SkyAim, min_snr: float) -> Searched:
    blocks = [block for _, block in hour.blocks if world_of(block.tense) == aim.world]
    loud, live_s = list[LoudBoxcar](), list[float]()
    for rows_s, widths_s in _scans(hour, blocks, aim.rates.widths_s):
        found, searched_s = scan(aim, rows_s, widths_s, min_snr)
        loud += found
        live_s += searched_s[(searched_s >= hour.start_s) & (searched_s < hour.stop_s)].tolist()
    tense = min(block.tense for block in blocks)  # real counts may be both archival and current
    triggers = tuple(
        trigger_of(each, aim, tense)
        for each in grouping.transients(loud)
        if hour.start_s <= each.loudest.time_s < hour.stop_s
    )
    pointed = sum(bool(aim.rates.track.measured(aim.world, row_s)) for row_s in live_s)
    return Searched(triggers, boxcars.ROW_S * len(live_s), boxcars.ROW_S * pointed)


def _scans(
    hour: Hour, blocks: list[RateBlock], widths_s: list[float]
) -> Iterator[tuple[Floats, list[float]]]:
    """The rows that have counts, some at a time, with the widths of those counts.

    A scan ends where the finest width changes, so that ten minutes of fine bins after a trigger
    do not have the whole hour laid out as finely.
    """
    rows_s = boxcars.rows_s(hour.start_s - _SCANNED_BEYOND_S, hour.stop_s + _SCANNED_BEYOND_S)
    has = np.zeros((len(rows_s), len(widths_s)), bool)
    for block in blocks:
        if block.bin_width_s in widths_s:  # TRIGDAT's widest rows serve only as a baseline
            ends_s = block.start_s - boxcars.ROW_S, block.stop_s + boxcars.ROW_S
            has[slice(*rows_s.searchsorted(ends_s)), widths_s.index(block.bin_width_s)] = True
    finest = np.where(has.any(axis=1), has.argmax(axis=1), -1)
    for run in np.split(np.arange(len(rows_s)), np.flatnonzero(np.diff(finest)) + 1):
        if (number := finest[run[0]]) >= 0:
            bins = len(run) * boxcars.ROW_S / widths_s[number]
            for rows in np.array_split(run, min(ceil(bins / _MOST_BINS), len(run))):
                # Coarser bins a few seconds off may still serve a boxcar that is centred here.
                near = has[max(rows[0] - 1, 0) : rows[-1] + 2].sum(axis=0)
                yield (
                    rows_s[rows],
                    [w for at, w in enumerate(widths_s) if at >= number and near[at]],
                )
