"""Plain tables of times and counts."""

import re
from array import array
from collections import defaultdict

import numpy as np

from pjoint_handlers.errors import InputError
from pjoint_handlers.light_curves import stretches
from pjoint_handlers.messages import MAX_COUNTS, RateBlock
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table

MAX_ROWS = 20_000_000
MAX_INSTRUMENTS = 100


def intensity_columns(table: Table) -> list[Column]:
    """The columns of counts: a total, or else each channel, or else a rate."""
    keys = [columns.key(name) for name in table.columns]
    if total := table.find("total_counts"):
        return [total]
    found = [i for i, key in enumerate(keys) if columns.is_counts(key)]
    found = found or [keys.index(key) for key in columns.RATE if key in keys][:1]
    return [table.column(index) for index in found]


def first_time_s(table: Table) -> float | None:
    """The earliest time, for rows in any order."""
    return min(map(table.require(*columns.TIME).clock(), table.rows()), default=None)


def unused_columns(table: Table) -> tuple[str, ...]:
    return table.others(*_describing_columns(table), *intensity_columns(table))


def _describing_columns(table: Table) -> tuple[Column, Column | None, Column | None]:
    width = table.find(*columns.BIN_WIDTH, *columns.DURATION)
    return table.require(*columns.TIME), width, table.find("instrument")


def read_rate_table(table: Table) -> list[RateBlock]:
    time, width, instrument = _describing_columns(table)
    clock = time.clock()
    channels = intensity_columns(table)
    if not channels:
        raise table.lacks("a column counts")
    if len({channel.key in columns.COUNTS for channel in channels}) > 1:
        raise InputError(
            f"{table.path}: is the column counts a channel or their sum? "
            "Name it like the others, or total_counts"
        )
    is_rate = channels[0].key in columns.RATE or re.search(r"/ ?s|s\W*-1", channels[0].unit)

    values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    for done, row in enumerate(table.rows()):
        counts = [_counts(channel, row) for channel in channels]
        width_s = _width_s(width, row) if width else np.nan
        name = instrument.text(row) if instrument else ""
        values[name].extend((clock(row), width_s, row[0], *counts))
        if done == MAX_ROWS or len(values) > MAX_INSTRUMENTS:
            raise InputError(
                f"{table.path}: over {MAX_ROWS:,} rows or {MAX_INSTRUMENTS} instruments; split it"
            )

    blocks = []
    for name, flat in values.items():
        bins = np.frombuffer(flat).reshape(-1, 3 + len(channels))
        bins = bins[np.lexsort((bins[:, 0], bins[:, 1]))]
        starts_s, stated_s, lines = bins[:, :3].T
        if (repeats := np.flatnonzero(np.diff(starts_s) == 0)).size:
            earlier, later = lines[repeats[0] : repeats[0] + 2]
            raise InputError(
                f"{table.path}:{later:.0f}: the same time as line {earlier:.0f}; "
                "is the row repeated, or were the times rounded?"
            )
        try:
            widths_s = stated_s if width else stretches.spacing_s(starts_s)
            scale = np.reshape(widths_s, (-1, 1)) if is_rate else 1
            blocks += stretches.blocks(name, starts_s, widths_s, scale * bins[:, 3:])
        except ValueError as error:
            raise InputError(f"{table.path}: {error}") from None
    return blocks


def _counts(channel: Column, row: Row) -> float:
    counts = channel.number(row)
    if counts < 0 or counts > MAX_COUNTS:
        raise channel.error(row, f"is outside 0 to {MAX_COUNTS:g}; total counts are needed")
    return counts


def _width_s(width: Column, row: Row) -> float:
    if not 0 < (width_s := width.seconds(row)) < np.inf:
        raise width.error(row, "must be above 0")
    return width_s
