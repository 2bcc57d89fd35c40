"""The statistics that are measured for every pair in rates."""

from pjoint.statistics.boxcar.statistic import BoxcarSearch, WideSearch
from pjoint.statistics.coherent.statistic import CoherentSearch, WideCoherentSearch
from pjoint.statistics.interface import Statistic
from pjoint.statistics.paper import PaperStatistic
from pjoint.values.shifts import place_columns

# The paper's comes first, since it chooses among an instrument's products: see partners/choice.py.
STATISTICS: list[type[Statistic]] = [
    PaperStatistic,
    BoxcarSearch,
    WideSearch,
    CoherentSearch,
    WideCoherentSearch,
]


def columns() -> list[str]:
    """What they add to a table of pairs: each SNR, and the place of each that searches."""
    return [
        name
        for kind in STATISTICS
        for name in (kind.COLUMN, *(place_columns(kind.COLUMN) if kind.SEARCHES else ()))
    ]


def column_of(method: str | None) -> str:
    """The SNR that a model reads, by the model's `statistic` or by the column's own name.

    Any other name is that of a user's own statistic, which tables give as the paper's column.
    """
    family = (method or "").partition("/")[0]
    for kind in STATISTICS:
        if family in (kind.COLUMN, kind.METHOD.partition("/")[0]):
            return kind.COLUMN
    return PaperStatistic.COLUMN
