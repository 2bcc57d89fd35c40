"""Tables of triggers, from their rows to messages."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import cast, get_args

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import cells
from pjoint_handlers.messages import Tense, Trigger
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.false_alarms import far_column, far_hz
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.intervals import IntervalColumns
from pjoint_handlers.tables.positions import PositionColumns
from pjoint_handlers.tables.streams import StreamGuess
from pjoint_handlers.tables.table import Table, read_table
from pjoint_handlers.tables.times import TimeColumns
from pjoint_handlers.vocabulary import MAX_NAME_LENGTH, MAX_SNR, id_from_time

_FINE_STEP_S = 0.05  # a time this fine is within a bin of any search


def read_triggers(source: Path | Table, stream: str | None = None) -> Iterator[Trigger]:
    """Each row's trigger, in the file's order. `stream` overrides the table's own."""
    table = source if isinstance(source, Table) else read_table(source)
    return (trigger for _, trigger in TriggerColumns(table).rows(stream))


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
        self._table = table = table.as_published()
        self._misfits: dict[str, str] = {}  # why a likely column is not used
        self._when = TimeColumns(table)
        self._span = IntervalColumns(table)
        self._sky = PositionColumns(table, self._misfits)
        self._snr = table.find(*columns.SNR)
        self._far = far_column(table, self._misfits)
        self._stream = table.find(*columns.STREAM)
        self._guess = StreamGuess(table, self._when.time, self._span.duration, self._snr)
        self._record = table.find(*columns.RECORD)
        self._id = table.find(*columns.ID) or self._likely_id()
        self._class = table.find(*columns.CLASS, *columns.OTHER_CLASS)
        self._tense = table.find("alert_tense", "tense")
        self._type = table.find("alert_type")
        # On the rows that have been read, and how many.
        self.warnings = Counter(
            dict.fromkeys(filter(None, (*table.notes, self._span.warning())), 0)
        )
        self._guessed_streams: set[str] = set()
        self._first_faults: dict[str, str] = {}  # of an untidy catalog, by what each costs

    def unused(self) -> tuple[str, ...]:
        own = (column for column in vars(self).values() if isinstance(column, Column))
        names = self._table.others(*own, *self._when.used, *self._span.used, *self._sky.used)
        return tuple(name + self._misfits.get(name, "") for name in names)

    def assumptions(self) -> str | None:
        """All that was taken for granted in the rows that have been read, as one sentence."""
        said = [*self._when.assumptions(), *self._span.assumptions(), *self._sky.assumptions()]
        if streams := " or ".join(f"`{stream}`" for stream in sorted(self._guessed_streams)):
            said.insert(0, f"the stream is {streams} (see --stream)")
        if catalog := self._table.catalog:
            said.insert(0, f"this is {catalog.title}")
        return f"assumed that {'; '.join(said)}" if said else None

    def faults(self) -> list[str]:
        """What the table's reader passed over, in the file or in the rows that have been read."""
        borne = (f"{cost}, as on line {cause}" for cost, cause in self._first_faults.items())
        return [*self._table.notes, *borne]

    def rows(self, stream: str | None = None) -> Iterator[tuple[Row, Trigger]]:
        """Each row with its trigger. `stream` overrides the table's own."""
        for row in self._table.rows():
            if all(map(cells.is_missing, row[1])):  # as is a row of units that gives none
                continue
            if columns.is_summary(row[1][0]):  # a sum of MJDs or METs can be a possible time
                raise self._table.column(0).error(row, "is a spreadsheet's summary; remove the row")
            snr = self._snr.within(row, 0, MAX_SNR) if self._snr else None
            if not (its_stream := stream or _label(self._stream, row)):
                self._guessed_streams.add(its_stream := self._guess.stream(row, snr))
            try:
                trigger = self._trigger(row, its_stream, snr)
            except InputError as error:
                self._bear(error, "rows that cannot be read are left out")
            else:
                yield row, trigger

    def distinct(self, stream: str | None = None) -> Iterator[Trigger]:
        """Each row's trigger. A row that would replace another is an InputError."""
        if guess := self._table.check_encoding(self._id, self._class):
            self.warnings[guess] = 0
        seen: dict[tuple[str, str, Tense, int], tuple[int, int]] = {}
        for row, trigger in self.rows(stream):
            key = trigger.stream, trigger.id, trigger.tense, trigger.record_number
            line, content = seen.setdefault(key, (row[0], hash(trigger)))
            if content != hash(trigger):
                raise InputError(
                    f"{self._table.path}:{row[0]}: the id {trigger.id!r} is also that of line "
                    f"{line}; give each trigger its own, or its revisions a rising record_number"
                )
            self._warn_of(row, trigger)
            yield trigger
        if self._guessed_streams and self._table.catalog and self._table.catalog.caveat:
            self.warnings[self._table.catalog.caveat] = 0
        if not seen:
            self.warnings["the table has no rows"] = 0

    def _bear(self, error: InputError, cost: str) -> None:
        """Raise the error, unless the table is a catalog that is known to have such cells."""
        if not (self._table.catalog and self._table.catalog.is_untidy):
            raise error
        cause = str(error).removeprefix(f"{self._table.path}:")
        self.warnings[f"{cost}, as on line {self._first_faults.setdefault(cost, cause)}"] += 1

    def _warn_of(self, row: Row, trigger: Trigger) -> None:
        if (step_s := self._when.step_s(row)) > max(trigger.duration_s or 0, _FINE_STEP_S):
            longer = ", which is longer than the trigger" if trigger.duration_s else ""
            self.warnings[
                f"`{self._when.time.name}` is given only to {step_s:g} s{longer}, "
                "so the follow-up may miss it"
            ] += 1
        if half := self._sky.warning(row):
            self.warnings[half] += 1
        if (duration := self._span.duration) and not duration.text(row):
            self.warnings[f"`{duration.name}` is blank: the stream's default is used"] += 1
        if self._when.drift_is_extrapolated(row, trigger.time_s):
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

    def _trigger(self, row: Row, stream: str, snr: float | None) -> Trigger:
        time_s = self._when.time_s(row)
        try:
            duration_s, start_offset_s = self._span.interval(row, time_s)
        except InputError as error:
            self._bear(error, "the stream's default replaces durations that cannot be used")
            duration_s = start_offset_s = None
        if self._type and self._type.text(row).lower() == "retraction":
            raise self._type.error(row, "cannot come from a table; send it as a message")
        return Trigger(
            stream=stream,
            id=_label(self._id, row) or derived_id(time_s, duration_s),
            time_s=time_s,
            duration_s=duration_s,
            start_offset_s=start_offset_s,
            snr=snr,
            classification=_label(self._class, row),
            position=self._sky.position(row),
            tense=self._read_tense(row),
            record_number=self._record_number(row),
            far_hz=far_hz(self._far, row) if self._far else None,
        )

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
