"""Tables of triggers: the plain spelling, the authors' catalog and GBM's on-board catalog."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import cast, get_args

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import mission_time
from pjoint_handlers.messages import MAX_DURATION_S, Tense, Trigger, default_stream
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.positions import PositionColumns
from pjoint_handlers.tables.table import Table, read_table
from pjoint_handlers.tables.times import TimeColumns
from pjoint_handlers.vocabulary import MAX_NAME_LENGTH, MAX_SNR, MIN_DURATION_S, id_from_time

_ONBOARD_STREAM = "gbm-onboard"
_FINE_STEP_S = 0.05  # a time this fine is within a bin of any search


def read_triggers(source: Path | Table, stream: str | None = None) -> Iterator[Trigger]:
    """Each row's trigger, in the file's order. `stream` overrides the table's own."""
    table = source if isinstance(source, Table) else read_table(source)
    reader = TriggerColumns(table)
    return (reader.trigger(row, stream) for row in table.rows())


def derived_id(time_s: float, duration_s: float | None) -> str:
    """The id of a trigger that has none.

    >>> from pjoint_handlers.timescale import from_iso
    >>> derived_id(from_iso("2017-11-06T11:56:52.6712"), 6.573)
    '20171106T115652.671-6.573s'
    """
    return id_from_time(time_s) + (f"-{duration_s:g}s" if duration_s else "")


class TriggerColumns:
    """Where a table keeps each part of a trigger."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._misfits: dict[str, str] = {}  # why a likely column is not used
        self._when = TimeColumns(table)
        self._time = self._when.time
        self._is_swift = self._time.count == "swift_met"
        self._utcf = table.find(*columns.UTCF) if self._is_swift else None
        self._duration = table.require(*columns.DURATION, *columns.T90)
        self._start = table.find(*columns.T90_START) if self._duration.key in columns.T90 else None
        self._snr = table.find(*columns.SNR)
        self._stream = table.find(*columns.STREAM)
        self._record = table.find("record_number")
        self._id = table.find(*columns.ID) or self._likely_id()
        self._class = table.find(*columns.CLASS, *columns.OTHER_CLASS)
        self._tense = table.find("alert_tense", "tense")
        self._type = table.find("alert_type")
        self._is_onboard = bool(table.find("trigger_name") and table.find("trigger_timescale"))
        self._sky = PositionColumns(table, is_onboard=self._is_onboard, misfits=self._misfits)
        # On the rows that `distinct` has read, and how many.
        self.warnings = Counter(dict.fromkeys(table.notes, 0))
        is_guessed = not self._start and self._duration.index not in table.roles
        if self._duration.key in columns.T90 and is_guessed:
            self.warnings[
                f"`{self._duration.name}` is taken to start at the trigger's time; if it is the "
                f"width of a search's window, say --column 'duration={self._duration.name}'"
            ] = 0

    def unused(self) -> tuple[str, ...]:
        own = (column for column in vars(self).values() if isinstance(column, Column))
        names = self._table.others(*own, self._when.date, *self._sky.used)
        return tuple(name + self._misfits.get(name, "") for name in names)

    def distinct(self, stream: str | None = None) -> Iterator[Trigger]:
        """Each row's trigger. A row that would replace another is an InputError."""
        if guess := self._table.check_encoding(self._id, self._class):
            self.warnings[guess] = 0
        seen: dict[tuple[str, str, Tense, int], tuple[int, int]] = {}
        for row in self._table.rows():
            trigger = self.trigger(row, stream)
            key = trigger.stream, trigger.id, trigger.tense, trigger.record_number
            line, content = seen.setdefault(key, (row[0], hash(trigger)))
            if content != hash(trigger):
                raise InputError(
                    f"{self._table.path}:{row[0]}: the id {trigger.id!r} is also that of line "
                    f"{line}; give each trigger its own, or its revisions a rising record_number"
                )
            self._warn_of(row, trigger)
            yield trigger
        if not seen:
            self.warnings["the table has no rows"] = 0

    def _warn_of(self, row: Row, trigger: Trigger) -> None:
        if (step_s := self._when.step_s(row)) > max(trigger.duration_s or 0, _FINE_STEP_S):
            self.warnings[
                f"`{self._time.name}` is given only to {step_s:g} s, which is longer than the "
                "trigger, so the follow-up may miss it"
            ] += 1
        if half := self._sky.warning(row):
            self.warnings[half] += 1
        if trigger.duration_s is None:
            self.warnings[f"`{self._duration.name}` is blank: the stream's default is used"] += 1
        is_modelled = self._is_swift and not (self._utcf and self._utcf.text(row))
        if is_modelled and not mission_time.swift_drift_is_measured(trigger.time_s):
            self.warnings[
                "the drift of Swift's clock is extrapolated, outside February 2005 to November "
                "2024; give UTC, or a column `utcf`"
            ] += 1

    def _likely_id(self) -> Column | None:
        """Not the name of a source, which its bursts share."""
        seen = set[tuple[str | None, str | None]]()

        def read(column: Column, row: Row) -> None:
            key = _label(column, row), _label(self._record, row)
            if key[0] and key in seen:
                raise column.error(row, "is repeated")
            seen.add(key)

        return self._table.likely(columns.LIKELY_ID, read, self._misfits)

    def trigger(self, row: Row, stream: str | None = None) -> Trigger:
        if columns.is_summary(row[1][0]):  # a sum of MJDs or METs can be a possible time
            raise self._table.column(0).error(row, "is a spreadsheet's summary; remove the row")
        time_s = self._time_s(row)
        duration_s, start_offset_s = self._interval(row)
        if self._type and self._type.text(row).lower() == "retraction":
            raise self._type.error(row, "cannot come from a table; send it as a message")
        snr = self._snr.within(row, 0, MAX_SNR) if self._snr else None
        usual_stream = _ONBOARD_STREAM if self._is_onboard else default_stream(snr)
        return Trigger(
            stream=stream or _label(self._stream, row) or usual_stream,
            id=_label(self._id, row) or derived_id(time_s, duration_s),
            time_s=time_s,
            duration_s=duration_s,
            start_offset_s=start_offset_s,
            snr=snr,
            classification=_label(self._class, row),
            position=self._sky.position(row),
            tense=self._read_tense(row),
            record_number=self._record_number(row),
        )

    def _time_s(self, row: Row) -> float:
        time_s = self._when.time_s(row)
        if self._utcf and (utcf_s := self._utcf.within(row, -100, 100)) is not None:
            return mission_time.from_swift(self._time.number(row), utcf_s)
        return time_s

    def _interval(self, row: Row) -> tuple[float | None, float | None]:
        """Its length, and its start from the trigger's time where that is not the stream's rule."""
        if math.isnan(duration_s := self._duration.seconds(row)):
            return None, None
        if not MIN_DURATION_S <= duration_s <= MAX_DURATION_S:
            raise self._duration.error(row, f"must be above 0 and at most {MAX_DURATION_S:g} s")
        if self._duration.key not in columns.T90:
            return duration_s, None
        if not self._start or math.isnan(offset_s := self._start.seconds(row)):
            return duration_s, 0.0
        if abs(offset_s) > MAX_DURATION_S:
            raise self._start.error(row, f"must be within {MAX_DURATION_S:g} s of the trigger")
        return duration_s, offset_s

    def _read_tense(self, row: Row) -> Tense:
        tense = (_label(self._tense, row) or "current").lower()
        if self._tense and tense not in get_args(Tense):
            raise self._tense.error(row, f"is none of {', '.join(get_args(Tense))}")
        return cast(Tense, tense)

    def _record_number(self, row: Row) -> int:
        number = self._record.within(row, 0, 2**31 - 1) if self._record else None
        if number is None:
            return 1
        if self._record and number % 1:
            raise self._record.error(row, "is not a whole number")
        return int(number)


def _label(column: Column | None, row: Row) -> str | None:
    if column is None:
        return None
    if len(text := column.text(row)) > MAX_NAME_LENGTH:
        raise column.error(row, f"is longer than {MAX_NAME_LENGTH} characters")
    return text or None
