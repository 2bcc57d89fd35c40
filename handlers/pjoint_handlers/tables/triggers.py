"""Tables of triggers: the plain spelling, the authors' catalog and GBM's on-board catalog."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import cast, get_args

from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import MAX_DURATION_S, Position, Tense, Trigger, default_stream
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.delimited import Row
from pjoint_handlers.tables.table import Column, Table, read_table
from pjoint_handlers.vocabulary import MAX_NAME_LENGTH, MAX_SNR, MIN_DURATION_S, id_from_time

_ONBOARD_STREAM = "gbm-onboard"
_ONBOARD_CONTAINMENT = 0.68  # the catalog's radius is statistical, at 1σ
_ONBOARD_UNLOCATED_DEG = 50.0  # the radius that the flight software gives when it finds nothing
_FINE_STEP_S = 0.05  # a time this fine is within a bin of any search


def read_triggers(path: Path, stream: str | None = None) -> Iterator[Trigger]:
    """Each row's trigger, in the file's order. `stream` overrides the table's own."""
    table = read_table(path)
    reader = TriggerColumns(table)
    return (reader.trigger(row, stream) for row in table.rows())


def derived_id(time_s: float, duration_s: float) -> str:
    """The id of a trigger that has none.

    >>> from pjoint_handlers.timescale import from_iso
    >>> derived_id(from_iso("2017-11-06T11:56:52.6712"), 6.573)
    '20171106T115652.671-6.573s'
    """
    return f"{id_from_time(time_s)}-{duration_s:g}s"


class TriggerColumns:
    """Where a table keeps each part of a trigger."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._misfits: dict[str, str] = {}  # why a likely column is not used
        self._time = table.require(*columns.TRIGGER_TIME, *columns.TIME)
        self._clock = self._time.clock()
        self._duration = table.require(*columns.DURATION)
        self._snr = table.find(*columns.SNR)
        self._stream = table.find(*columns.STREAM)
        self._record = table.find("record_number")
        self._id = table.find(*columns.ID) or self._likely_id()
        self._class = table.find(*columns.CLASS, *columns.OTHER_CLASS)
        self._tense = table.find("alert_tense", "tense")
        self._type = table.find("alert_type")
        self._ra, self._dec = self._coordinates()
        self._radius = self._ra and table.find(*columns.ERROR_RADIUS)
        self._containment = self._ra and table.find("containment_probability")
        self._is_onboard = bool(table.find("trigger_name") and table.find("trigger_timescale"))
        self._locator = table.find("localization_source") if self._is_onboard else None
        self.warnings = Counter[str]()  # on the rows that `distinct` has read, and how many

    def unused(self) -> tuple[str, ...]:
        names = self._table.others(*(v for v in vars(self).values() if isinstance(v, Column)))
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
        if (step_s := self._time.step_s(row)) > max(trigger.duration_s or 0, _FINE_STEP_S):
            self.warnings[
                f"`{self._time.name}` is given only to {step_s:g} s, which is longer than the "
                "trigger, so the follow-up may miss it"
            ] += 1
        if self._ra and self._dec and bool(self._ra.text(row)) != bool(self._dec.text(row)):
            self.warnings[f"only one of `{self._ra.name}` and `{self._dec.name}`: no position"] += 1

    def _likely(
        self, keys: tuple[str, ...], read: Callable[[Column, Row], object]
    ) -> Column | None:
        if column := self._table.find(*keys):
            for row in self._table.rows():
                try:
                    read(column, row)
                except InputError as error:
                    cause = str(error).partition(f":{row[0]}: {column.name} ")[2]
                    self._misfits[column.name] = f" (line {row[0]}: {cause})"
                    return None
        return column

    def _likely_id(self) -> Column | None:
        """Not the name of a source, which its bursts share."""
        seen = set[tuple[str | None, str | None]]()

        def read(column: Column, row: Row) -> None:
            key = _label(column, row), _label(self._record, row)
            if key[0] and key in seen:
                raise column.error(row, "is repeated")
            seen.add(key)

        return self._likely(columns.LIKELY_ID, read)

    def _coordinates(self) -> tuple[Column | None, Column | None]:
        if ra := self._table.find(*columns.RA):
            return ra, self._table.require(*columns.DEC, *columns.LIKELY_DEC)
        ra = self._likely(columns.LIKELY_RA, Column.degrees)
        dec = self._likely((*columns.DEC, *columns.LIKELY_DEC), Column.degrees)
        return (ra, dec) if ra and dec else (None, None)

    def trigger(self, row: Row, stream: str | None = None) -> Trigger:
        time_s, duration_s = self._clock(row), self._duration.seconds(row)
        if not MIN_DURATION_S <= duration_s <= MAX_DURATION_S:
            raise self._duration.error(row, f"must be above 0 and at most {MAX_DURATION_S:g} s")
        if self._type and self._type.text(row).lower() == "retraction":
            raise self._type.error(row, "cannot come from a table; send it as a message")
        snr = _number(self._snr, row, 0, MAX_SNR)
        usual_stream = _ONBOARD_STREAM if self._is_onboard else default_stream(snr)
        return Trigger(
            stream=stream or _label(self._stream, row) or usual_stream,
            id=_label(self._id, row) or derived_id(time_s, duration_s),
            time_s=time_s,
            duration_s=duration_s,
            snr=snr,
            classification=_label(self._class, row),
            position=self._position(row),
            tense=self._read_tense(row),
            record_number=self._record_number(row),
        )

    def _position(self, row: Row) -> Position | None:
        if not self._ra or not self._dec:
            return None
        ra_deg, dec_deg = self._ra.degrees(row), self._dec.degrees(row)
        error_deg = self._radius.degrees(row) if self._radius else math.nan
        if math.isnan(ra_deg + dec_deg) or ra_deg == dec_deg == 0 or error_deg < 0:
            return None
        if not 0 <= ra_deg <= 360:
            raise self._ra.error(row, "must be from 0 to 360 degrees")
        if not -90 <= dec_deg <= 90:
            raise self._dec.error(row, "must be from -90 to 90 degrees")
        if self._radius and error_deg > 180:
            raise self._radius.error(row, "must be at most 180 degrees")
        if self._is_onboard:
            # A position from Swift, or the Sun's, is not GBM's evidence of where the source is.
            is_own = not self._locator or "GBM" in self._locator.text(row).upper()
            if not is_own or not 0 < error_deg < _ONBOARD_UNLOCATED_DEG:
                return None
            return Position(ra_deg % 360, dec_deg, error_deg, _ONBOARD_CONTAINMENT)
        containment = _number(self._containment, row, 0.01, 0.9999) or 0.9
        return Position(ra_deg % 360, dec_deg, error_deg if error_deg > 0 else None, containment)

    def _read_tense(self, row: Row) -> Tense:
        tense = (_label(self._tense, row) or "current").lower()
        if self._tense and tense not in get_args(Tense):
            raise self._tense.error(row, f"is none of {', '.join(get_args(Tense))}")
        return cast(Tense, tense)

    def _record_number(self, row: Row) -> int:
        number = _number(self._record, row, 0, 2**31 - 1)
        if number is None:
            return 1
        if self._record and number % 1:
            raise self._record.error(row, "is not a whole number")
        return int(number)


def _number(column: Column | None, row: Row, low: float, high: float) -> float | None:
    if column is None or math.isnan(value := column.number(row)):
        return None
    if not low <= value <= high:
        raise column.error(row, f"must be from {low:g} to {high:g}")
    return value


def _label(column: Column | None, row: Row) -> str | None:
    if column is None:
        return None
    if len(text := column.text(row)) > MAX_NAME_LENGTH:
        raise column.error(row, f"is longer than {MAX_NAME_LENGTH} characters")
    return text or None
