"""A map in a file of its own, and what tells whose it is."""

import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pjoint_handlers.decoding import read_time
from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits, source
from pjoint_handlers.formats.cells import from_mjd
from pjoint_handlers.formats.mission_time import from_fermi
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.sky_maps import reading

MAX_BYTES = 2 << 30  # once expanded: LVK's finest flat maps have 1.5 GiB
SAME_TIME_S = 1.0


@dataclass(frozen=True)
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
        """Whether the trigger's id or name is in the header, or begins the file's name."""
        return any(
            label in self._labels or self.path.name.startswith(tuple(label + m for m in "._,-"))
            for label in (trigger.id, trigger.name)
            if label
        )

    def is_timed_as(self, trigger: Trigger) -> bool:
        """Whether the trigger is of the instrument that made the map, and at the map's time."""
        if self._origin is None:
            return False
        stream, time_s = self._origin
        return trigger.stream == stream and abs(trigger.time_s - time_s) <= SAME_TIME_S

    def read(self) -> tuple[Position, str | None]:
        """With a remark on it, if any. Raises InputError for a damaged or oversized map."""
        with source.open_bytes(self.path, MAX_BYTES) as file:
            return reading.read(self.path, file, MAX_BYTES)

    @cached_property
    def _labels(self) -> set[str]:
        """What the header calls the trigger."""
        labels = {name := self.header.text("OBJECT")}
        if burst := re.fullmatch(r"GRB(\d{9})", name):  # GBM's burst, and so its trigger
            labels.add(f"bn{burst[1]}")
        with suppress(InputError):  # IceCube's, whose numbers may have leading zeros
            labels.add(f"{self.header.number('RUNID'):.0f}_{self.header.number('EVENTID'):.0f}")
        return labels

    @cached_property
    def _origin(self) -> tuple[str, float] | None:
        """The stream of the map's maker and the trigger's time, if the header tells both.

        The time alone would not do: a counterpart's map has nearly the same.
        """
        header = self.header
        with suppress(ValueError):
            if "RUNID" in header and "EVENTMJD" in header:
                return "icecube", from_mjd(header.number("EVENTMJD"))
            if "RUNID" in header:
                return "icecube", read_time(header.text("DATE-OBS"), "DATE-OBS")
            if "TRIGTIME" in header and header.word("TELESCOP", "GLAST") in ("GLAST", "FERMI"):
                return "gbm-onboard", from_fermi(header.number("TRIGTIME"))
            if "TELESCOP" not in header and "LIGO" in header.word("ORIGIN", "LIGO"):
                return "lvk", read_time(header.text("DATE-OBS"), "DATE-OBS")
        return None
