"""A seed's follow-ups at shifted times, where whatever is found is an accident."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from pjoint.values.arrays import Floats, Mask
from pjoint.values.findings import PAPER
from pjoint.values.status import CODE

FIRST_SHIFT_S = 250.0  # the paper's one shift
SHIFT_STEP_S = 10.0  # more than the paper's longest boxcar, 6.573 s, so that no two overlap
VETO_S = 30.0  # on each side of a burst. Assumed: its tail outlasts the interval that triggered


def shift_times_s(count: int, window_s: float) -> Floats:
    """+250, −250, +260, −260, ... s, spread further where a wide window would overlap the next."""
    step_s = SHIFT_STEP_S * ceil(window_s / SHIFT_STEP_S)
    index = np.arange(count, dtype=float)
    signs = 1 - 2 * (index % 2)
    return np.asarray(signs * (max(FIRST_SHIFT_S, step_s) + index // 2 * step_s))


@dataclass(frozen=True, slots=True, eq=False)
class Shifts:
    """A table with a row for each shift. It always has the columns `shift_s` and `status`.

    Any other column is there only if something was written to it, and otherwise reads as NaN. The
    stored form names its columns. So a new statistic can add its own without a migration.
    """

    columns: dict[str, NDArray[Any]]

    @classmethod
    def unmeasured(cls, shifts_s: Floats) -> "Shifts":
        status = np.full(len(shifts_s), CODE["waiting"], "u1")
        return cls({"shift_s": shifts_s.astype("<f4"), "status": status})

    def __len__(self) -> int:
        return len(self.columns["status"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan, "<f4")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shifts) and all(
            np.array_equal(self[name], other[name], equal_nan=True)
            for name in self.columns | other.columns
        )

    def put(self, name: str, rows: Any, values: Any) -> None:
        self.columns.setdefault(name, self[name])[rows] = values

    def where(self, rows: Mask) -> "Shifts":
        return Shifts({name: values[rows] for name, values in self.columns.items()})

    @property
    def has_snr(self) -> Mask:
        """Which shifts have a value of any statistic."""
        found = np.zeros(len(self), bool)
        for name, values in self.columns.items():
            if name.endswith("_snr"):
                found |= ~np.isnan(values)
        return found

    def snrs(self, statistic: str) -> Floats:
        """The values that count as background, and NaN for the other shifts.

        A shift's status is that of the paper's statistic. Others may need fewer rates, so they
        count wherever they have a value and are not vetoed.
        """
        status = self["status"]
        counted = status == CODE["scored"] if statistic == PAPER else status != CODE["vetoed"]
        return np.where(counted, self[statistic].astype(float).round(3), np.nan)

    def encoded(self) -> bytes:
        """A line of names and types, and then the columns, compressed."""
        header = " ".join(f"{name}:{values.dtype.str}" for name, values in self.columns.items())
        body = b"".join(values.tobytes() for values in self.columns.values())
        return header.encode() + b"\n" + bytes(isal_zlib.compress(body, 1))

    @classmethod
    def decoded(cls, stored: bytes) -> "Shifts":
        header, _, packed = stored.partition(b"\n")
        fields = (field.split(":") for field in header.decode().split())
        types = {name: np.dtype(kind) for name, kind in fields}
        body = isal_zlib.decompress(packed)
        rows = len(body) // sum(kind.itemsize for kind in types.values())
        columns, offset = {}, 0
        for name, kind in types.items():
            columns[name] = np.frombuffer(body, kind, rows, offset).copy()
            offset += rows * kind.itemsize
        return cls(columns)


def place_columns(statistic: str) -> tuple[str, str]:
    """Where a statistic that chooses its own boxcar keeps that boxcar's offset and duration."""
    stem = statistic.removesuffix("_snr")
    return f"{stem}_offset_s", f"{stem}_duration_s"
