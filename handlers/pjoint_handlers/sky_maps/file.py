"""A map in a file of its own, and what tells whose it is."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pjoint_handlers.decoding import read_time
from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits, source
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.sky_maps import reading
from pjoint_handlers.sky_maps.packing import position_of

MAX_BYTES = 2 << 30  # once expanded: LVK's finest flat maps have 1.5 GiB
SAME_TIME_S = 1.0


@dataclass(frozen=True, slots=True)
class MapFile:
    path: Path
    header: fits.Header

    @classmethod
    def at(cls, path: Path) -> "MapFile | None":
        """None unless the headers of this FITS file are those of a map."""
        with suppress(InputError), source.open_bytes(path) as file:
            first = next(fits.FitsReader(path, file).tables(lambda *_: [0], sys.maxsize), None)
            if first is not None and reading.is_map(first.header):
                return cls(path, first.header)
        return None

    @property
    def made(self) -> str:
        """When, in a form that sorts."""
        return self.header.text("DATE")

    def names(self, trigger: Trigger) -> bool:
        """Whether the trigger's id is the map's OBJECT, or begins the file's name."""
        in_name = self.path.name.startswith(tuple(trigger.id + mark for mark in "._,-"))
        return in_name or trigger.id == self.header.text("OBJECT")

    def is_timed_as(self, trigger: Trigger) -> bool:
        """For the makers that say which of their triggers a map is of by its time."""
        with suppress(InputError):
            if trigger.stream == "lvk" and self._may_be_lvks:
                time_s = read_time(self.header.text("DATE-OBS"), "DATE-OBS")
                return abs(time_s - trigger.time_s) <= SAME_TIME_S
            if trigger.stream == "gbm-onboard" and trigger.id.isdecimal():  # which is its time
                return abs(self.header.number("TRIGTIME") - int(trigger.id)) <= SAME_TIME_S
        return False

    @property
    def _may_be_lvks(self) -> bool:
        """Or a counterpart's map, which has nearly the same time, would pass for the merger's."""
        is_foreign = "TELESCOP" in self.header or "RUNID" in self.header
        return "LIGO" in self.header.word("ORIGIN", "LIGO") and not is_foreign

    def position(self) -> Position:
        """Raises InputError for a damaged or oversized map."""
        with source.open_bytes(self.path, MAX_BYTES) as file:
            return position_of(reading.read(self.path, file, MAX_BYTES))
