"""A pair with rates has two SNRs. A model reads the one that it was fitted to."""

from typing import Literal

import numpy as np

from pjoint.statistics import boxcar
from pjoint.values.arrays import Floats
from pjoint.values.pairs import CODE, Pair, Shifts

Column = Literal["partner_snr", "search_snr"]


def column_of(statistic: str | None) -> Column:
    """By a model's `statistic`, or by the column's own name."""
    family = (statistic or "").partition("/")[0]
    return (
        "search_snr" if family in ("search_snr", boxcar.NAME.partition("/")[0]) else "partner_snr"
    )


def on_time_snr(pair: Pair | None, column: Column) -> float:
    """NaN unless the pair is scored and has this SNR."""
    if pair is None or pair.status != "scored":
        return np.nan
    snr = pair.search_snr if column == "search_snr" else pair.partner_snr
    return np.nan if snr is None else snr


def shifted_snrs(shifts: Shifts, column: Column) -> Floats:
    """As `on_time_snr`. A shift's status is that of `partner_snr`, which needs more rates."""
    status = shifts["status"]
    counted = status != CODE["vetoed"] if column == "search_snr" else status == CODE["scored"]
    return np.where(counted, shifts[column].astype(float).round(3), np.nan)
