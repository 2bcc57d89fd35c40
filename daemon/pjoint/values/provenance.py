"""What a folder of results was made from, and with which software."""

import platform
from importlib.metadata import version
from typing import Self

from msgspec import Struct

from pjoint_handlers.timescale import clock_s


class InputFile(Struct, frozen=True, omit_defaults=True):
    kind: str
    path: str  # as it was given
    size_bytes: int | None = None  # of a file, as against a table in memory
    sha256: str | None = None  # not of rates, which may be terabytes


class RunProvenance(Struct, frozen=True, omit_defaults=True):
    time_s: float | None = None
    versions: dict[str, str] = {}
    files: tuple[InputFile, ...] = ()
    remarks: tuple[str, ...] = ()  # what was passed over, and why

    @classmethod
    def now(cls, files: tuple[InputFile, ...] = (), remarks: tuple[str, ...] = ()) -> Self:
        versions = {name: version(name) for name in ("pjoint", "numpy", "scipy", "astropy")}
        return cls(clock_s(), versions | {"Python": platform.python_version()}, files, remarks)
