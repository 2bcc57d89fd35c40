"""A model's p_joint for the rows of a user's table."""

from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np

from pjoint.values.arrays import Floats, Mask
from pjoint.values.rounding import probability_text
from pjoint_handlers.tables.columns import key
from pjoint_handlers.tables.pairs import PairTable
from pjoint_models.model import Model

_ADDED = ("p_joint", "extrapolated")


def of_its_pairing(pairs: PairTable, model: Model) -> Mask:
    """A row that names no stream or partner is taken to be of the model's."""
    rows = np.full(len(pairs.seed_snr), True)
    for names, name in ((pairs.seed_stream, model.seed), (pairs.partner, model.partner)):
        if names:
            rows &= np.isin(np.array(names, dtype=object), [name, ""])
    return rows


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
