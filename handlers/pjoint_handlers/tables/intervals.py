"""Where a table of triggers keeps their durations, and the starts of their T90s."""

import math
from collections.abc import Iterator

from pjoint_handlers.formats import cells
from pjoint_handlers.messages import MAX_DURATION_S
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table
from pjoint_handlers.tables.times import TIME_OF_DAY
from pjoint_handlers.timescale import to_iso
from pjoint_handlers.vocabulary import MIN_DURATION_S


class IntervalColumns:
    def __init__(self, table: Table) -> None:
        self.duration = table.find(*columns.DURATION, *columns.T90)
        self._is_t90 = bool(self.duration and self.duration.key in columns.T90)
        self._is_named = bool(self.duration and self.duration.index in table.roles)
        self._start = table.find(*columns.T90_START) if self._is_t90 else None
        self.used = self.duration, self._start

    def warning(self) -> str | None:
        if not self.duration:
            return (
                "it has no duration, so the stream's default is used; if it has, "
                "say --column duration_s=NAME"
            )
        if self._is_t90 and not self._start and not self._is_named:
            return (
                f"`{self.duration.name}` is taken to start at the trigger's time; if it is the "
                f"width of a search's window, say --column 'duration={self.duration.name}'"
            )
        return None

    def assumptions(self) -> Iterator[str]:
        if self.duration and not self.duration.stated_unit:
            yield f"`{self.duration.name}` is in seconds"

    def interval(self, row: Row, time_s: float) -> tuple[float | None, float | None]:
        """Its length, and its start from the trigger's time where that is not the stream's rule."""
        if not self.duration or math.isnan(duration_s := self.duration.seconds(row)):
            return None, None
        if not MIN_DURATION_S <= duration_s <= MAX_DURATION_S:
            raise self.duration.error(row, f"must be above 0 and at most {MAX_DURATION_S:g} s")
        if not self._is_t90:
            return duration_s, None
        if not self._start or not self._start.text(row):
            return duration_s, 0.0
        if abs(offset_s := _offset_s(self._start, row, time_s)) > MAX_DURATION_S:
            raise self._start.error(row, f"must be within {MAX_DURATION_S:g} s of the trigger")
        return duration_s, offset_s


def _offset_s(start: Column, row: Row, time_s: float) -> float:
    """A start is given in seconds from the trigger, or as a time of day in UTC."""
    if not TIME_OF_DAY.match(start.text(row)):
        return start.seconds(row)
    if start.scale not in ("", "UTC"):
        raise start.error(row, f"is in {start.scale}; give it in seconds from the trigger")
    hours, minutes, seconds = map(float, to_iso(time_s)[11:-1].split(":"))
    later_s = start.time_of_day_s(row) - (3600 * hours + 60 * minutes + seconds)
    return round(math.remainder(later_s, cells.DAY_S), 6)  # midnight may lie between the two
