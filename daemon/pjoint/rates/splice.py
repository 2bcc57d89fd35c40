"""Filling the gaps of one bin width from the others, where all are one light curve.

Each instant of a gap is taken from one width only, by interpolating its cumulative counts: finer
bins are summed and coarser ones shared out. A filled bin is then scaled from the time that it
covers to the nominal width, since a bin that is a little long would look like a burst.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pjoint.rates.grid import BinGrid, Trace
from pjoint.rates.page import BIN_TICKS, Bins, Counts, runs_of
from pjoint.rates.ring import Ring
from pjoint.values.arrays import Floats, Indices, Mask

_LEAST_SHARE = 0.5  # of a bin, from which the rest is inferred
_STEPS = 1024  # in which a bin is divided, so that edges which agree but for rounding do agree


@dataclass(frozen=True, slots=True)
class _Source:
    """The bins of another width, and the pieces of time that are taken from them."""

    bins: Bins
    into: Indices  # the grid's bin, for each piece
    rows: Indices  # [start or end, piece]: the bin that this edge is in
    shares: Floats  # and how far into it

    @classmethod
    def of(cls, bins: Bins, into: Indices, pieces_s: Floats) -> "_Source":
        starts_s = bins.starts * (bins.bin_width_s / BIN_TICKS)
        # Where the clock steps back, a bin ends early: all its counts precede the next one's.
        lengths_s = np.minimum(np.diff(starts_s, append=np.inf), bins.bin_width_s)
        rows = starts_s.searchsorted(pieces_s, "right") - 1
        shares = ((pieces_s - starts_s[rows]) / lengths_s[rows]).clip(0, 1)
        return cls(bins, into, rows, np.rint(shares * _STEPS) / _STEPS)

    def within(self, part: slice) -> "_Source | None":
        """The pieces that fall in some of the grid's bins, which then count from the first."""
        pieces = slice(*self.into.searchsorted([part.start, part.stop]))
        if pieces.start == pieces.stop:
            return None
        into = self.into[pieces] - part.start
        return _Source(self.bins, into, self.rows[:, pieces], self.shares[:, pieces])

    @property
    def used(self) -> slice:
        """The bins from which any piece is taken."""
        return slice(int(self.rows[0, 0]), int(self.rows[1, -1]) + 1)

    def add(self, values: Counts | Floats | Mask, totals: Floats) -> None:
        """Add the part of `values`, one for each `used` bin, that falls in each bin of the grid."""
        rows = self.rows - self.used.start
        own = values[rows]
        up_to_edges = (np.cumsum(values, dtype=float)[rows] - own) + self.shares * own
        totals += np.bincount(self.into, up_to_edges[1] - up_to_edges[0], len(totals))


def spliced(grid: BinGrid, own: Trace | None, others: Iterable[Ring]) -> Trace | None:
    """One detector's bins of the grid's width, with the `others` in its gaps, finest first."""
    held = own.arrived if own else np.zeros(grid.size, bool)
    if held.all():
        return own
    edges_s = np.interp(np.arange(grid.size + 1), grid.knot_bins, grid.knot_times_s)
    last_held = np.flatnonzero(held[:-1] & ~held[1:])  # a gap begins where such a bin truly ends
    edges_s[last_held + 1] = edges_s[last_held] + grid.bin_width_s
    edges_s = np.maximum.accumulate(edges_s)
    first, last = np.flatnonzero(~held)[[0, -1]]
    found = (ring.bins(edges_s[first] - ring.bin_width_s, edges_s[last + 1]) for ring in others)
    widths = [bins for bins in found if bins]
    if not (widths and (sources := _sources(widths, edges_s, ~held))):
        return own

    # For each of the grid's bins: the time that has arrived, is live, and is from coarser bins.
    arrived_s, live_s, coarse_s, counts = np.zeros((4, grid.size))
    for source in sources:
        width_s, given = source.bins.bin_width_s, source.bins.counts[source.used]
        source.add(np.full(len(given), width_s), arrived_s)
        source.add((given >= 0) * width_s, live_s)
        source.add(np.maximum(given, 0), counts)
        if width_s > grid.bin_width_s:
            source.add(np.full(len(given), width_s), coarse_s)
    least_s, slack_s = _LEAST_SHARE * grid.bin_width_s, sources[0].bins.bin_width_s / 2
    slack_s = min(slack_s, least_s)
    scale = grid.bin_width_s / np.where(live_s >= least_s, live_s, np.nan)
    filled = (counts * scale).astype(np.float32).astype(float)

    def channels_as(count: int, part: slice) -> Counts:
        totals = np.zeros((count, part.stop - part.start))
        only_summed = np.zeros(part.stop - part.start)  # from live bins that have no channels
        for source in filter(None, (each.within(part) for each in sources)):
            given = source.bins.channels_as(count)[source.used]
            source.add(np.isnan(given[:, 0]) & (source.bins.counts[source.used] >= 0), only_summed)
            for channel, total in zip(np.where(np.isnan(given), 0, given).T, totals, strict=True):
                source.add(channel, total)
        channels = (totals * np.where(only_summed > 0, np.nan, scale[part])).astype(np.float32).T
        if own:
            return np.where(held[part, None], own.channels_as(count, part), channels)
        return channels

    any_arrived = held | (arrived_s >= least_s)
    return Trace(
        counts=np.where(held, own.counts, filled) if own else filled,
        arrived=held | (any_arrived & (arrived_s > np.diff(edges_s) - slack_s)),
        any_arrived=any_arrived,
        native=any_arrived & (coarse_s < slack_s),
        channel_count=max(
            own.channel_count if own else 0, *(s.bins.channel_count for s in sources)
        ),
        channels_as=channels_as,
    )


def _sources(widths: list[Bins], edges_s: Floats, wanted: Mask) -> list[_Source]:
    """Cut the wanted bins wherever a run begins or ends. A piece goes to the first that has it."""
    runs_s = [_runs_s(bins) for bins in widths]
    points_s = np.concatenate([edges_s, *(each.ravel() for each in runs_s)])
    points_s = np.unique(points_s.clip(edges_s[0], edges_s[-1]))
    into = edges_s.searchsorted(points_s[:-1], "right") - 1
    pieces_s = np.array([points_s[:-1], points_s[1:]])[:, wanted[into]]
    into, sources = into[wanted[into]], []
    for bins, (begins_s, ends_s) in zip(widths, runs_s, strict=True):
        run = begins_s.searchsorted(pieces_s[0], "right") - 1
        if (inside := (run >= 0) & (pieces_s[1] <= ends_s[run])).any():
            sources.append(_Source.of(bins, into[inside], pieces_s[:, inside]))
            pieces_s, into = pieces_s[:, ~inside], into[~inside]
    return sources


def _runs_s(bins: Bins) -> Floats:
    """[start or stop, run]"""
    runs = np.array(runs_of(bins.starts))
    ticks: Floats = np.array([bins.starts[runs[:-1]], bins.starts[runs[1:] - 1] + BIN_TICKS])
    return ticks * (bins.bin_width_s / BIN_TICKS)
