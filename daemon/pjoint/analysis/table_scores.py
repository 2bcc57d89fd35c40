"""A model's p_joint for the rows of a user's table."""

from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np

from pjoint.values.arrays import Floats, Mask
from pjoint.values.rounding import probability_text
from pjoint_handlers.formats.cells import CLOCKS
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.columns import key
from pjoint_handlers.tables.pairs import PairTable
from pjoint_handlers.tables.table import Table
from pjoint_models.model import Model

_ADDED = ("p_joint", "extrapolated")
_TIMES = (*columns.TRIGGER_TIME, *columns.TIME)
_MEASURES = (
    *columns.DURATION,
    *columns.T90,
    *columns.T90_START,
    *columns.SKY,
    *columns.ERROR_RADIUS,
)


def of_its_pairing(pairs: PairTable, model: Model) -> Mask:
    """A row that names no stream or partner is taken to be of the model's."""
    rows = np.full(len(pairs.seed_snr), True)
    for names, name in ((pairs.seed_stream, model.seed), (pairs.partner, model.partner)):
        if names:
            rows &= np.isin(np.array(names, dtype=object), [name, ""])
    return rows


def assumed_pairing(pairs: PairTable, model: Model) -> list[str]:
    """A note for the user, if some rows do not say whose SNRs they hold."""
    if all(names and all(names) for names in (pairs.seed_stream, pairs.partner)):
        return []
    return [f"assumed that its SNRs are of the model's pairing, {model.seed}:{model.partner}"]


def lost_units(table: Table) -> list[str]:
    """A note for the user, if the table's cells would be misread without what its file says."""
    lost = []
    for column in map(table.column, range(len(table.columns))):
        if column.key in _TIMES and column.scale not in ("", "UTC") and column.count not in CLOCKS:
            lost.append(f"{column.name} is in {column.scale}")
        elif column.key in _MEASURES and table.units[column.index] not in ("", "s", "deg"):
            lost.append(f"{column.name} is in {column.unit}")
    if not lost:
        return []
    return [
        f"CSV has no place for units, so a command that reads it must be told: {', '.join(lost)}"
    ]


def p_joints(pairs: PairTable, model: Model) -> Floats:
    """NaN for a row that lacks an SNR, or is of another pairing."""
    scores = model.p_joint(pairs.seed_snr, pairs.partner_snr)
    return np.where(of_its_pairing(pairs, model), scores, np.nan)


def scored_rows(pairs: PairTable, model: Model) -> Iterator[list[str]]:
    """Each row's own cells, and then those that `scored_header` adds."""
    scores = p_joints(pairs, model).tolist()
    beyond = model.extrapolated(pairs.seed_snr, pairs.partner_snr).tolist()
    for (_, cells), p_joint, is_beyond in zip(pairs.table.rows(), scores, beyond, strict=True):
        added = ("", "") if isnan(p_joint) else (probability_text(p_joint, 4), str(int(is_beyond)))
        yield [*cells, *added]


def scored_header(names: Sequence[str]) -> list[str]:
    """A column that has the name of an added one is kept, as NAME_input."""
    header = list(names)
    for at, name in enumerate(header):
        if key(name) in _ADDED:
            while key(name) in (*_ADDED, *map(key, header)):
                name = f"{key(name)}_input"
            header[at] = name
    return [*header, *_ADDED]
