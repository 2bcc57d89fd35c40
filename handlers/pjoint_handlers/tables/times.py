"""Where a table of triggers keeps their times: in one column, or as a date and a time of day."""

import re
from collections.abc import Iterator
from itertools import islice

from pjoint_handlers.formats import cells, mission_time
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column, scale_named
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table

TIME_OF_DAY = re.compile(r"\d\d?:\d\d")

_MIDNIGHT = re.compile(r"[T ]00:00:00(\.0+)?Z?$")  # as a workbook or astropy completes a date
_BURST_NAME = re.compile(r"(GRB|bn)?[ _]?(\d\d)(\d\d)(\d\d)(?:\d{3}|[A-Z]{0,2})\*?")
_DAY_NUMBER = re.compile(r"\d{5}(\.0*)?")
_LEADING_ROWS = 100  # among which one is sure to have a time


class TimeColumns:
    def __init__(self, table: Table) -> None:
        self.time = table.require(*columns.TRIGGER_TIME, *columns.TIME)
        self._clock = self.time.clock()
        self._scale = table.find(*columns.TIME_SCALE)
        self._is_swifts = self.time.count == "swift_met"
        self._utcf = table.find(*columns.UTCF) if self._is_swifts else None

        timed = (row for row in islice(table.rows(), _LEADING_ROWS) if self.time.text(row))
        first = next(timed, None)
        self._sample = self.time.text(first) if first else ""
        self._date = self._burst_name = None
        if first and TIME_OF_DAY.match(self._sample):
            if not table.find(*columns.DATE):
                self._burst_name = _burst_names(table, first)
            self._date = self._burst_name or table.require(*columns.DATE)
        self.used = self.time, self._date, self._scale, self._utcf

    def time_s(self, row: Row) -> float:
        stated = self._scale.text(row) if self._scale else ""
        if self._scale and stated and scale_named(stated) != (self.time.scale or "UTC"):
            naming = f"{self.time.key} ({stated})={self.time.name}"
            raise self._scale.error(row, f"must be said of the whole column: --column '{naming}'")
        time_s = self._clock(self._joined(row))
        if self._utcf and (utcf_s := self._utcf.within(row, -100, 100)) is not None:
            return mission_time.from_swift(self.time.number(row), utcf_s)
        return time_s

    def step_s(self, row: Row) -> float:
        return self.time.step_s(self._joined(row))

    def drift_is_extrapolated(self, row: Row, time_s: float) -> bool:
        is_modelled = self._is_swifts and not (self._utcf and self._utcf.text(row))
        return is_modelled and not mission_time.swift_drift_is_measured(time_s)

    def assumptions(self) -> Iterator[str]:
        if self._burst_name:
            yield f"the dates are those in the names of `{self._burst_name.name}`"
        is_number = ":" not in self._sample
        if not self._sample or (is_number and self.time.count in cells.CLOCKS):
            return
        if is_number and not self.time.count:
            yield f"`{self.time.name}` is an MJD or JD, by its size"
        if not (self.time.scale or self._scale or cells.names_zone(self._sample)):
            yield f"`{self.time.name}` is in UTC"
        elif self.time.scale not in ("", "UTC"):
            yield f"`{self.time.name}` is in {self.time.scale}, as the table says"

    def _joined(self, row: Row) -> Row:
        """The row with its date put before its time of day."""
        if not self._date or not TIME_OF_DAY.match(hour := row[1][self.time.index]):
            return row
        if not (day := self._date.text(row)):
            raise self._date.error(row, "is missing")
        if self._burst_name and not (day := _date_in(self._burst_name, row)):
            raise self._date.error(row, "holds no date, as GRB171106A does")
        if _DAY_NUMBER.fullmatch(day):
            raise self._date.error(
                row, "is a number of days, as a spreadsheet keeps a date; write it as yyyy-mm-dd"
            )
        texts = list(row[1])
        texts[self.time.index] = f"{_MIDNIGHT.sub('', day)} {hour}"
        return row[0], texts


def _burst_names(table: Table, row: Row) -> Column | None:
    found = (table.find(key) for key in (*columns.ID, *columns.LIKELY_ID))
    return next((column for column in found if column and _date_in(column, row)), None)


def _date_in(column: Column, row: Row) -> str:
    """A burst is named for its day in UTC. Six digits are a name only if something says GRB."""
    found = _BURST_NAME.fullmatch(column.text(row))
    if not found or not (found[1] or column.key.startswith("grb")):
        return ""
    century = 19 if int(found[2]) >= 90 else 20
    return f"{century}{found[2]}-{found[3]}-{found[4]}"
