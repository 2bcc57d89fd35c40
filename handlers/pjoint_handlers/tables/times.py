"""Where a table of triggers keeps their times: in one column, or as a date and a time of day."""

import re

from pjoint_handlers.tables import columns
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[T ]00:00:00(\.0+)?Z?$")  # as a workbook or astropy completes a date


class TimeColumns:
    def __init__(self, table: Table) -> None:
        self.time = table.require(*columns.TRIGGER_TIME, *columns.TIME)
        self._clock = self.time.clock()
        first = next(table.rows(), None)
        is_split = first and _TIME_OF_DAY.match(first[1][self.time.index])
        self.date = table.require(*columns.DATE) if is_split else None

    def time_s(self, row: Row) -> float:
        return self._clock(self._joined(row))

    def step_s(self, row: Row) -> float:
        return self.time.step_s(self._joined(row))

    def _joined(self, row: Row) -> Row:
        """The row with its date put before its time of day."""
        if not self.date or not _TIME_OF_DAY.match(hour := row[1][self.time.index]):
            return row
        if not (day := self.date.text(row)):
            raise self.date.error(row, "is missing")
        cells = list(row[1])
        cells[self.time.index] = f"{_MIDNIGHT.sub('', day)} {hour}"
        return row[0], cells
