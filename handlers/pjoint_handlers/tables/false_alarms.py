"""A table's own false-alarm rates, which are read only with a unit.

Notices give them in Hz and catalogs by the year, and nothing in a number tells which.
"""

import re
from dataclasses import replace

from pjoint_handlers.formats.cells import DAY_S
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table

_PERIODS_S = {"s": 1.0, "d": DAY_S, "day": DAY_S} | dict.fromkeys(
    ("a", "yr", "year"), 365.25 * DAY_S
)
_PER = re.compile(r"(?:1? ?/ ?|per )([a-z]+)|([a-z]+)(?:\^|\*\*)?-1")


def far_column(table: Table, misfits: dict[str, str]) -> Column | None:
    """The column, if it can be used. If not, `misfits` gets the reason."""
    catalog = table.catalog
    unread = catalog.unread if catalog else ()
    keys = [key for key in columns.FAR if key not in unread and table.keys.count(key) == 1]
    if not (column := table.likely(keys, Column.number, misfits)):
        return None
    if catalog and not column.stated_unit:
        column = replace(column, unit=catalog.far_unit)
    if not _period_s(column):
        misfits[column.name] = f" (it needs a unit, as in --column 'far (1/yr)={column.name}')"
        return None
    return column


def far_hz(column: Column, row: Row) -> float | None:
    """What is not above zero stands for unknown, as in a notice."""
    rate, period_s = column.number(row), _period_s(column)
    return rate / period_s if period_s and rate > 0 else None


def _period_s(column: Column) -> float | None:
    unit = column.stated_unit.lower().replace("hz", "1/s")
    found = _PER.fullmatch(unit)
    return _PERIODS_S.get(found[1] or found[2]) if found else None
