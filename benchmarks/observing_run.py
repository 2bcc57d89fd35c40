"""How many counterparts alert at one false alarm a year, with seeds' weights and without.

    python -m benchmarks.observing_run RATES

RATES is a folder of BAT's real rates. Simulated counterparts are added to them, found by the
default scans, and ranked against the untouched rates. Without weights means: every seed alike, one
narrow scan, and no ceiling on the chance.

A counterpart is a flat, hard pulse. Their number grows as in flat space down to 4σ.

- Of a merger: it lasts 0.1 to 2 s. Nine in ten come 0 to 3 s after it, and the rest 5 to 25 s.
  The merger has a neutron star, and a false-alarm rate log-uniform from 1e-6 to 1e3 a year.
- Of a trigger: it fills the trigger's 0.512 s, and the trigger's SNR is 0.5 to 2 times its own,
  but at least 5.1.
"""

import click
import numpy as np

from benchmarks import trials
from benchmarks.populations import POPULATIONS, merger
from benchmarks.trials import BIN_S, BURSTS_APART_S, PARTNER, Rates, burst_counts
from pjoint import settings
from pjoint.partners.lookup import look_up, statistics_for
from pjoint.significance import weights
from pjoint.significance.scores import CONFIRMING_CHANCE
from pjoint.statistics.plan import Plan
from pjoint.values.findings import PAPER, SEARCH, WIDE

_TRAITS = "classification", "snr", "far_hz", "p_astro"


def _snrs(rates, statistic, times_s):
    """At times in rising order."""
    found = np.full(len(times_s), np.nan)
    for some in np.split(np.arange(len(times_s)), np.flatnonzero(np.diff(times_s // 1500)) + 1):
        if lookup := look_up(rates.held, "real", BIN_S, times_s[some], [statistic]):
            found[some] = statistic.measure(lookup.window, times_s[some]).snr
    return found


def _background(rates, statistic):
    times_s = np.arange(rates.live_bins_s[0], rates.live_bins_s[-1], statistic.step_s)
    snrs = _snrs(rates, statistic, times_s)
    return np.sort(snrs[~np.isnan(snrs)])


def _counterparts(rng, like, count):
    """Each one's delay, duration and SNR, and the traits of its seed."""
    snrs = 4 * rng.random(count) ** (-1 / 1.5)
    if like == "gbm":
        own = np.maximum(snrs * 2 ** rng.uniform(-1, 1, count), 5.1)
        return np.zeros(count), np.full(count, 0.512), snrs, [{"snr": snr} for snr in own]
    is_late = rng.random(count) < 0.1
    delays_s = np.where(is_late, rng.uniform(5, 25, count), rng.uniform(0, 3, count))
    seeds = [merger(rng, is_real=True, shares=(0, 0.5, 0.5)) for _ in range(count)]
    return delays_s, 0.1 * 20 ** rng.random(count), snrs, seeds


def _promises(stream, seeds):
    return weights.promises(stream, *([seed.get(name) for seed in seeds] for name in _TRAITS))


def alerting(rng, rates, population, copies):
    """A row a counterpart: its seed's weight, and whether it alerts without weights and with."""
    rules = settings.load().rules
    stream, pairing = rules.streams[population.like], rules.pairing(population.like, PARTNER)
    plan = Plan.lasting(0.512 if population.like == "gbm" else 0.064, pairing)
    scans = [s for s in statistics_for(plan, rules.rates[PARTNER], BIN_S) if s.COLUMN != PAPER]
    backgrounds = {scan.COLUMN: _background(rates, scan) for scan in scans}
    wide_share = pairing.wide_scan_share if pairing.wide_scan_s else 0
    shares = {SEARCH: 1 - wide_share, WIDE: wide_share}
    mean_promise = _promises(stream, population.traits(rng, 20_000)).mean()

    rows, step = [], round(BURSTS_APART_S / BIN_S)
    for _ in range(copies):
        times_s = rates.live_bins_s[rng.integers(step) :: step]
        delays_s, durations_s, snrs, seeds = _counterparts(rng, population.like, len(times_s))
        counts = burst_counts(np.minimum(snrs, 100), durations_s)
        lit = rates.with_bursts(rng, times_s + delays_s, durations_s, counts)
        chances = {}
        for scan in scans:
            others, found = backgrounds[scan.COLUMN], np.nan_to_num(_snrs(lit, scan, times_s))
            chances[scan.COLUMN] = (len(others) - others.searchsorted(found) + 1) / (
                len(others) + 1
            )
        weight = weights.weight(_promises(stream, seeds), mean_promise)
        chance = np.min([chances[name] / shares[name] for name in chances], axis=0)
        without = stream.rate_per_year * chances[SEARCH] <= 1
        weighted = (stream.rate_per_year * chance / weight <= 1) & (chance <= CONFIRMING_CHANCE)
        rows.append(np.column_stack([weight, without, weighted]))
    return np.vstack(rows)


@click.command(help=__doc__)
@trials.rates_argument
@click.option("--copies", default=8, show_default=True, help="Of the rates, each with new bursts.")
@trials.seed_option
def main(folder, copies, random_seed):
    rng, rates = np.random.default_rng(random_seed), Rates.read(folder)
    for name in ("mergers", "faint triggers"):
        rows = alerting(rng, rates, POPULATIONS[name], copies)
        for which, some in ("all", rows), ("weight below 0.7", rows[rows[:, 0] < 0.7]):
            without, weighted = some[:, 1:].sum(axis=0)
            print(
                f"{name}, {which}: of {len(some):,} counterparts {without:,.0f} alert without "
                f"weights and {weighted:,.0f} with, which is {weighted / without - 1:+.0%}"
            )


if __name__ == "__main__":
    main()
