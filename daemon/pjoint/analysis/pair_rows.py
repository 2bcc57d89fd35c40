"""What the table of pairs is made of, be it pairs.csv or an astropy Table."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.monitor import in_background
from pjoint.engine.tally import vetoed_shifts
from pjoint.statistics.registry import column_of, columns
from pjoint.values.arrays import Floats
from pjoint.values.findings import PAPER, SEARCH
from pjoint.values.pairs import Pair
from pjoint.values.rounding import published_p_joint
from pjoint.values.shifts import Shifts, place_columns
from pjoint.values.status import CODE
from pjoint.values.triggers import StoredTrigger
from pjoint_models.model import Model

SEARCH_COLUMNS = (SEARCH, *place_columns(SEARCH))
_RELEASED = (
    *("seed_id", "seed_time", "duration_s", "seed_snr", "partner"),
    *("shift_s", "status", PAPER, "p_joint", "far_hz"),
    *("seed_stream", "seed_class", "tense", "in_background"),
    *SEARCH_COLUMNS,
    "flags",
    *("seed_ra", "seed_dec"),
)
_EMPTY = [CODE["waiting"], CODE["no_coverage"], CODE["no_partner"]]


def later_columns() -> list[str]:
    """Those of further statistics. They go last, so that no released column moves."""
    return [name for name in columns() if name not in _RELEASED]


def all_columns() -> list[str]:
    return [*_RELEASED, *later_columns()]


class PairRows(NamedTuple):
    """One seed in one partner: a row on time, and one for each shift."""

    seed: StoredTrigger
    in_background: bool
    partner: str
    pair: Pair
    shifts: Shifts
    model: Model | None

    @property
    def status(self) -> str:
        return "retracted" if self.seed.retracted else self.pair.status

    @property
    def on_time(self) -> dict[str, float]:
        """The findings at the seed's own time, under the names that the shifts' columns have."""
        cells = {}
        for name, finding in self.pair.findings.items():
            offset, duration = place_columns(name)
            cells[name], cells[duration] = finding.snr, finding.duration_s
            cells[offset] = finding.offset_s(self.seed.trigger.time_s)
        return cells

    @property
    def seed_ra_dec(self) -> tuple[float | None, float | None]:
        position = self.seed.trigger.position
        return (position.ra_deg, position.dec_deg) if position else (None, None)

    def shifted_scores(self) -> tuple[Floats, Floats]:
        """Each shift's p_joint and false-alarm rate, or NaN."""
        p_joints, fars_hz = np.full((2, len(self.shifts)), np.nan)
        if self.model is None or self.seed.trigger.snr is None:
            return p_joints, fars_hz
        snrs = self.shifts.snrs(column_of(self.model.statistic))
        if not np.isnan(snrs).all():
            p_joints = published_p_joint(self.model.p_joint(self.seed.trigger.snr, snrs))
            thresholds, steps_hz = _far_steps(self.model)
            fars_hz = steps_hz[thresholds.searchsorted(p_joints, "right")]
        return p_joints, fars_hz


@lru_cache(maxsize=16)
def _far_steps(model: Model) -> tuple[Floats, Floats]:
    """The model's thresholds, and its rate below the first and from each on. NaN sorts last."""
    thresholds = [*(tail.p_joint for tail in model.contents.tails), np.nan]
    fars = map(model.far, [np.nan, *thresholds])
    return np.array(thresholds), np.array([far[0] if far else np.nan for far in fars])


def pair_rows(snapshot: Snapshot) -> Iterator[PairRows]:
    """A stream of triggers that has none at all is no partner, and gets no rows."""
    rules, store = snapshot.rules, snapshot.store
    partners = {
        *rules.rates,
        *(stream for stream in rules.streams if store.triggers.longest_s(stream)),
    }
    for seed in snapshot.seeds():
        pairs, counted = store.pairs.of(seed.serial), in_background(seed, rules)
        for pairing in rules.pairings_of(seed.trigger.stream):
            if pairing.partner in partners and (pair := pairs.get(pairing.partner)):
                shifts = vetoed_shifts(store, seed, pairing.partner)
                if snapshot.skips_empty_shifts:
                    found = ~np.isin(shifts["status"], _EMPTY) | shifts.has_snr
                    shifts = shifts.where(found)
                model = snapshot.models.get(pairing.name)
                yield PairRows(seed, counted, pairing.partner, pair, shifts, model)
