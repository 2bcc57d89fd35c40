"""What one seed adds to the background, as a vector of counts.

The shifts of one seed are correlated, so errors are taken over seeds: `Totals` keeps the sums of
the vectors and of their products.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pjoint.state.store import Store
from pjoint.statistics.registry import column_of
from pjoint.values.arrays import Floats
from pjoint.values.findings import PAPER
from pjoint.values.pairs import Pair
from pjoint.values.rounding import published_p_joint
from pjoint.values.shifts import VETO_S, Shifts
from pjoint.values.status import CODE
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.messages import MAX_DURATION_S
from pjoint_models.model import Model

THRESHOLDS = (0.5, 0.75, 0.9)  # of p_joint
SNR_EDGES = (-1.0, 0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0)
TAIL_SNR = 3.0

# A tally is one row of these for the on-time path and one for the shifted path.
TRIALS, SCORED, TAIL, ALPHA = range(4)
UNSEARCHED = 4  # only in the on-time row: scored, but without the SNR that its model reads
ABOVE = range(5, 5 + len(THRESHOLDS))
HISTOGRAM = range(ABOVE.stop, ABOVE.stop + len(SNR_EDGES) + 1)
ON_TIME, SHIFTED = 0, HISTOGRAM.stop  # where each row starts
SIZE = 2 * HISTOGRAM.stop

_UNMEASURED = np.array([CODE["waiting"], CODE["no_coverage"], CODE["vetoed"]])


def vetoed_shifts(store: Store, seed: StoredTrigger, partner: str) -> Shifts:
    """A seed's shifts, with those that land on a confident burst marked."""
    shifts = store.pairs.shifts(seed.serial, partner)
    if (measured := _measured(shifts["status"]) | shifts.has_snr).any():
        times_s = seed.centre_s + shifts["shift_s"].astype(float)
        margin_s = MAX_DURATION_S + VETO_S
        for centre_s, duration_s in store.triggers.bursts(
            seed.world, times_s.min() - margin_s, times_s.max() + margin_s
        ):
            hit = np.abs(times_s - centre_s) <= (duration_s + seed.duration_s) / 2 + VETO_S
            shifts["status"][hit & measured] = CODE["vetoed"]
    return shifts


def tally(seed: StoredTrigger, pair: Pair | None, shifts: Shifts, model: Model | None) -> Floats:
    """In the SNR that the model reads, or else in `partner_snr`."""
    counts, column = np.zeros(SIZE), column_of(model.statistic if model else None)
    rows = [
        (
            np.array([CODE[pair.status if pair else "waiting"]]),
            np.array([pair.snr(column) if pair else np.nan]),
        ),
        (shifts["status"], shifts.snrs(column)),
    ]
    for row, (status, snr) in zip(counts.reshape(2, -1), rows, strict=True):
        if column != PAPER:  # whose status that is; another statistic may need fewer rates
            status = np.where(np.isnan(snr), CODE["no_coverage"], CODE["scored"])
        _count(row, seed, status, snr, model)
    if pair and pair.status == "scored":
        counts[ON_TIME + UNSEARCHED] = 1 - counts[ON_TIME + SCORED]
    return counts


def _count(
    row: Floats, seed: StoredTrigger, status: NDArray[np.integer], snr: Floats, model: Model | None
) -> None:
    scored = status == CODE["scored"]
    row[TRIALS], row[SCORED] = np.count_nonzero(_measured(status)), np.count_nonzero(scored)
    if not (snr := snr[scored & ~np.isnan(snr)]).size:
        return
    row[TAIL] = np.count_nonzero(snr > TAIL_SNR)
    row[HISTOGRAM.start :] = np.bincount(np.searchsorted(SNR_EDGES, snr), minlength=len(HISTOGRAM))
    if model and seed.trigger.snr is not None:
        row[ALPHA] = np.count_nonzero(model.in_alpha_region(seed.trigger.snr, snr))
        p_joint = published_p_joint(model.p_joint(seed.trigger.snr, snr))
        row[ABOVE.start : ABOVE.stop] = (p_joint[:, None] >= THRESHOLDS).sum(axis=0)


def _measured(status: NDArray[np.integer]) -> NDArray[np.bool_]:
    measured: NDArray[np.bool_] = (status[:, None] != _UNMEASURED).all(axis=1)
    return measured


@dataclass(slots=True)
class Totals:
    seeds: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros(SIZE))
    products: Floats = field(default_factory=lambda: np.zeros((SIZE, SIZE)))

    @classmethod
    def of(cls, tallies: Iterable[bytes]) -> "Totals":
        rows = np.frombuffer(b"".join(tallies)).reshape(-1, SIZE)
        return cls(len(rows), rows.sum(axis=0), rows.T @ rows)

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.seeds + other.seeds, self.sums + other.sums, self.products + other.products
        )

    def __sub__(self, other: "Totals") -> "Totals":
        return Totals(
            self.seeds - other.seeds, self.sums - other.sums, self.products - other.products
        )

    def fraction(self, part: int, whole: int) -> tuple[float, float]:
        """The logarithm of one count over another, and its variance. Neither count may be 0."""
        count = float(self.sums[part])
        return float(np.log(count / self.sums[whole])), self.dispersion(part, whole) / count

    def dispersion(self, part: int, whole: int) -> float:
        """How many times Poisson's variance a count has, given another: at least 1."""
        if not (count := self.sums[part]):
            return 1.0
        ratio, s = count / self.sums[whole], self.products
        scatter = s[part, part] - 2 * ratio * s[part, whole] + ratio**2 * s[whole, whole]
        return max(float(scatter / count), 1.0)
