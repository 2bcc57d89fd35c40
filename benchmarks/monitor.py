"""The drift alarm's false alarms and delay, and the coverage of the monitor's intervals.

    python -m benchmarks.monitor [--years N]

All is simulated. Tallies go straight to the monitor's statistics, since centuries are needed.
"""

from collections import Counter
from dataclasses import dataclass, replace

import click
import numpy as np

from benchmarks.calibration import Population
from benchmarks.trials import seed_option, seeds
from pjoint.engine.background import DRIFT_SIGMA, drift_sigma, recent_seeds, summarise
from pjoint.engine.tally import (
    ABOVE,
    ALPHA,
    ON_TIME,
    SCORED,
    SHIFTED,
    SIZE,
    TAIL,
    THRESHOLDS,
    TRIALS,
    Totals,
    tally,
)
from pjoint.values.findings import PAPER, Finding
from pjoint.values.pairs import Pair
from pjoint.values.shifts import Shifts
from pjoint.values.status import CODE
from pjoint.values.triggers import StoredTrigger
from pjoint_models import store

SEEDS_A_YEAR = 5600
SHIFTS = 100
WINDOW = recent_seeds(SHIFTS)
MODEL = store.shipped()


@dataclass(frozen=True)
class Tail:
    """Each seed's shifts pass a cut with a chance of their own, drawn from a beta distribution."""

    dispersion: float  # the variance of a seed's count over its mean
    factor: float = 1.0

    def tallies(self, rng, count):
        rows = np.zeros((count, SIZE))
        rows[:, SHIFTED + TRIALS] = rows[:, SHIFTED + SCORED] = SHIFTS
        size = (SHIFTS - self.dispersion) / (self.dispersion - 1)
        # The first share is that of the 2017 rates.
        for column, share in (TAIL, 0.0046), (ABOVE[0], MODEL.tail_fraction(THRESHOLDS[0])):
            chance = rng.beta(size * share * self.factor, size * (1 - share * self.factor), count)
            rows[:, SHIFTED + column] = rng.binomial(SHIFTS, chance)
        return rows


TAILS = {"as in the 2017 rates": Tail(1.1), "clumped": Tail(3), "heavily clumped": Tail(10)}


def alarms(rows, model=MODEL, start=WINDOW):
    """The number of seeds at each new alarm. One lasts until a window has passed without it."""
    totals, seen, last = Totals.of([rows[:start].tobytes()]), start, -np.inf
    while seen < len(rows):
        recent = Totals.of([rows[seen - WINDOW : seen].tobytes()])
        sigma = max(map(abs, drift_sigma(totals, recent, model).values()), default=0)
        if sigma > DRIFT_SIGMA:
            if seen > last + WINDOW:
                yield seen
            last = seen
        stride = 1 if abs(sigma - DRIFT_SIGMA) < 1 else 15  # every seed, where that can matter
        totals += Totals.of([rows[seen : seen + stride].tobytes()])
        seen += stride


def false_alarms(rng, tail, years):
    """In daemons that run for ten years each."""
    runs = (tail.tallies(rng, 10 * SEEDS_A_YEAR) for _ in range(years // 10))
    return sum(len(list(alarms(rows))) for rows in runs)


def delay(rng, tail, factor, model=None, before=SEEDS_A_YEAR):
    """Seeds from a change of the tail to the alarm; infinite if three windows pass without."""
    changed = replace(tail, factor=factor).tallies(rng, 3 * WINDOW)
    rows = np.vstack([tail.tallies(rng, before), changed])
    return next(alarms(rows, model, start=before), np.inf) - before


def population_tallies(rng, population, count, shifts):
    """Each simulated seed's tally under the shipped model, and whether it has a counterpart."""
    seed_snrs, partner_snrs, true = population.ontime(rng, count)
    rows = []
    for trigger, snr in zip(seeds(np.zeros(count), 1, seed_snrs), partner_snrs, strict=True):
        shifted = Shifts.unmeasured(np.zeros(shifts))
        shifted.put("status", slice(None), CODE["scored"])
        shifted.put(PAPER, slice(None), population.noise(rng, shifts))
        findings = {PAPER: Finding(snr=snr, time_s=0, duration_s=1)}
        pair = Pair(status="scored", measured_for=(0, 1), findings=findings)
        rows.append(tally(StoredTrigger(0, trigger, 0, 1), pair, shifted, MODEL))
    return np.array(rows), true


def coverage(rng, rows, expected_seeds, draws):
    """How often each interval holds its true value, for seeds drawn from `rows` at 1 Hz."""
    mean = rows.mean(axis=0)
    alpha = mean[ON_TIME + ALPHA] / mean[SHIFTED + ALPHA]
    held, given = Counter(), Counter()
    for _ in range(draws):
        drawn = rows[rng.integers(len(rows), size=rng.poisson(expected_seeds))]
        found = summarise(Totals.of([drawn.tobytes()]), None, expected_seeds, MODEL, True)
        checks = [("α", found.alpha, alpha)]
        for level, above in zip(found.levels, ABOVE, strict=True):
            far_hz = alpha * mean[SHIFTED + above]
            contamination = far_hz / mean[ON_TIME + above]
            checks.append((f"rate {level.p_joint}", level.far_hz, far_hz))
            checks.append((f"contamination {level.p_joint}", level.contamination, contamination))
        for name, estimate, truth in checks:
            given[name] += estimate is not None
            held[name] += estimate is not None and bool(estimate.low <= truth <= estimate.high)
    return {name: held[name] / count for name, count in given.items()}


@click.command(help=__doc__)
@click.option("--years", default=200, show_default=True)
@seed_option
def main(years, random_seed):
    rng = np.random.default_rng(random_seed)
    for name, tail in TAILS.items():
        print(f"{name}: {false_alarms(rng, tail, years)} false alarms in {years} years")
        for factor, before in (2, SEEDS_A_YEAR), (2, WINDOW), (4, SEEDS_A_YEAR):
            delays = np.array([delay(rng, tail, factor, before=before) for _ in range(100)])
            print(
                f"  × {factor} after {before} seeds: {np.isfinite(delays).mean():.0%} caught,"
                f" median delay {np.median(delays):.0f} seeds",
                flush=True,
            )
    for shifts in (SHIFTS, 1):
        rows, true = population_tallies(rng, Population(), 50_000, shifts)
        for count in (100, 1000, 10_000):
            shares = coverage(rng, rows, count, 1000)
            print(f"{count} seeds, {shifts} shifts:", *(f"{k} {v:.2f};" for k, v in shares.items()))
        column = rows[:, SHIFTED + ABOVE[0]]
        print(
            f"  shifts at 0.5 from seeds without a counterpart: {column @ ~true / sum(column):.2f}"
        )


if __name__ == "__main__":
    main()
