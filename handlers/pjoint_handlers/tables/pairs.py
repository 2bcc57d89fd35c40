"""Tables of SNR pairs, to score or to fit."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table, read_table

_CHUNK_ROWS = 500  # few enough to die young, which spares the garbage collector
_FLAGS = {"1": True, "true": True, "yes": True, "t": True}
_FLAGS |= {"0": False, "false": False, "no": False, "f": False, "": False}


@dataclass(frozen=True, slots=True, kw_only=True)
class PairTable:
    """One value for each row of `table`. SNRs are signed; an empty number is NaN."""

    table: Table
    seed_snr: NDArray[np.float64]
    partner_snr: NDArray[np.float64]
    shift_s: NDArray[np.float64] | None = None
    time_s: NDArray[np.float64] | None = None
    in_background: NDArray[np.bool_] | None = None
    seed_id: list[str] | None = None
    seed_stream: list[str] | None = None
    partner: list[str] | None = None
    status: list[str] | None = None
    tense: list[str] | None = None


def read_pairs(source: Path | Table, partner_column: str = "partner_snr") -> PairTable:
    """`partner_column` may name another column to take for the partner's SNR."""
    table = source if isinstance(source, Table) else read_table(source)
    readers: dict[str, Callable[[list[Row]], Any]] = {
        "seed_snr": _snr_reader(table, columns.SEED_SNR, columns.SEED_RHO2),
        "partner_snr": _snr_reader(table, columns.PARTNER_SNR, columns.PARTNER_RHO2)
        if partner_column == "partner_snr"
        else partial(_numbers, table.require(partner_column)),
    }
    for attribute, convert, keys in (
        ("shift_s", _numbers, ("shift_s",)),
        ("time_s", _times, ("seed_time", *columns.TRIGGER_TIME)),
        ("in_background", _flags, ("in_background",)),
        ("seed_id", _texts, ("seed_id", *columns.ID)),
        ("seed_stream", _texts, ("seed_stream", *columns.STREAM)),
        ("partner", _texts, ("partner",)),
        ("status", _texts, ("status",)),
        ("tense", _texts, ("tense", "alert_tense")),
    ):
        if column := table.find(*keys):
            readers[attribute] = partial(convert, column)

    parts = {attribute: [read([])] for attribute, read in readers.items()}
    rows, last = table.rows(), [""]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        for attribute, read in readers.items():
            parts[attribute].append(read(chunk))
        last = chunk[-1][1]
    if columns.is_summary(last[0]):  # a spreadsheet's last row, which is no pair
        parts["seed_snr"][-1][-1] = parts["partner_snr"][-1][-1] = np.nan
    return PairTable(table=table, **{name: _joined(parts.pop(name)) for name in readers})


def _snr_reader(
    table: Table, snr_keys: tuple[str, ...], rho2_keys: tuple[str, ...]
) -> Callable[[list[Row]], NDArray[np.float64]]:
    if column := table.find(*snr_keys):
        return partial(_numbers, column)
    if column := table.find(*rho2_keys):
        return partial(_roots, column)
    raise table.lacks("rho2_gbm and rho2_bat, or snr and bat_snr, or seed_snr and partner_snr")


def _numbers(column: Column, rows: list[Row]) -> NDArray[np.float64]:
    texts = [cells[column.index] or "nan" for _, cells in rows]
    try:
        values = np.fromiter(map(float, texts), np.float64, len(texts))
        if not np.isinf(values).any() and "_" not in "".join(texts):
            return values
    except ValueError:
        pass  # the careful reader knows more spellings, and names the line
    return np.array([column.number(row) for row in rows])


def _roots(column: Column, rows: list[Row]) -> NDArray[np.float64]:
    squares = _numbers(column, rows)
    if (squares < 0).any():
        raise column.error(rows[np.argmax(squares < 0)], "is negative, which no square is")
    return np.sqrt(squares)


def _times(column: Column, rows: list[Row]) -> NDArray[np.float64]:
    clock, times_s = column.clock(), {}
    for row in rows:  # a seed's time repeats for each of its shifts
        if (text := row[1][column.index]) not in times_s:
            times_s[text] = clock(row) if column.text(row) else np.nan
    return np.array([times_s[cells[column.index]] for _, cells in rows], np.float64)


def _flags(column: Column, rows: list[Row]) -> NDArray[np.bool_]:
    flags = [_FLAGS.get(cells[column.index].lower().removesuffix(".0")) for _, cells in rows]
    if None in flags:
        raise column.error(rows[flags.index(None)], "is neither 1 nor 0")
    return np.array(flags, np.bool_)


def _texts(column: Column, rows: list[Row]) -> list[str]:
    return [sys.intern(cells[column.index]) for _, cells in rows]


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], list):
        return [text for part in parts for text in part]
    return np.concatenate(parts)
