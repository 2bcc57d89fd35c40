"""The BAT team's GRB catalog, `summary_general.txt`, as they distribute it."""

import math
from dataclasses import dataclass
from pathlib import Path

from pjoint_handlers.tables import columns
from pjoint_handlers.tables.table import read_table


@dataclass(frozen=True, slots=True)
class Burst:
    name: str
    time_s: float
    t90_s: float
    ra_deg: float
    dec_deg: float


def read_bursts(path: Path) -> tuple[list[Burst], int]:
    """The bursts that have a time, a T90 and a position, and the number that lack one."""
    table = read_table(path)
    name, time = table.require(*columns.BURST_NAME), table.require(*columns.BURST_TIME)
    t90 = table.require(*columns.BURST_T90)
    ra, dec = table.require("ra_ground", *columns.RA), table.require("dec_ground", *columns.DEC)
    clock, bursts, incomplete = time.clock(), [], 0
    for row in table.rows():
        values = t90.seconds(row), ra.coordinate(row, is_ra=True), dec.coordinate(row)
        if time.text(row) and not any(map(math.isnan, values)):
            bursts.append(Burst(name.text(row), clock(row), *values))
        else:
            incomplete += 1
    return bursts, incomplete
