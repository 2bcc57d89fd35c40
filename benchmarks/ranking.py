"""False alerts of weighted seeds, counted against those claimed, through the engine.

    python -m benchmarks.ranking RATES

RATES is a folder of BAT's real rates. Simulated seeds come at random times, and are paired with
those rates and with two unrelated streams of simulated triggers. They come far more often than real
ones, so a threshold is given as the share of seeds that it should let through.

Every pair has a `far`, so pairs are counted whatever their chance. Alerts are counted apart, since
the ceiling on the chance keeps some of those pairs from alerting.
"""

import click
import numpy as np
from msgspec import structs, to_builtins

from benchmarks import trials
from benchmarks.counts import Count, pooled
from benchmarks.populations import POPULATIONS
from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.state.store import Store
from pjoint_handlers.messages import Trigger
from pjoint_models.contents import YEAR_S

SHARES = (0.002, 0.01)  # the ceiling on the chance binds from a weight of 5, and of 1
SEEDS = "made-up"
PARTNERS_HZ = {"svom-grm": 1 / 200, "gecam": 1 / 500}


def _settings(like, seeds_per_year, share):
    defaults = settings.load().rules
    stream = defaults.streams[like]
    scale = seeds_per_year / stream.rate_per_year
    stream = structs.replace(
        stream, rate_per_year=seeds_per_year, real_per_year=stream.real_per_year * scale
    )
    in_rates = structs.replace(defaults.pairing(like, trials.PARTNER), seed=SEEDS, model=None)
    streams = {name: {"rate_per_year": hz * YEAR_S} for name, hz in PARTNERS_HZ.items()}
    return settings.load(
        streams=streams | {SEEDS: to_builtins(stream)},
        pairings=[to_builtins(in_rates), {"seed": SEEDS, "partner": list(PARTNERS_HZ)}],
        # No alert is significant, or it would veto the noise that made it.
        alerts={"far_per_year": share * seeds_per_year, "significant_far_per_year": 1e-12},
        shifts=0,
    ).rules


def false_alerts(rng, blocks, population, count):
    """By field and share. A rate is claimed for the seeds that its partner covered."""
    first_s, last_s = min(b.start_s for b in blocks), max(b.stop_s for b in blocks)
    seeds_hz = count / (last_s - first_s)
    rules = _settings(population.like, seeds_hz * YEAR_S, max(SHARES))
    durations_s = [0.064, 0.512, 4.096] if population.like == "gbm" else [None]
    triggers = [
        Trigger(
            stream=SEEDS,
            id=str(number),
            time_s=rng.uniform(first_s, last_s),
            duration_s=durations_s[number % len(durations_s)],
            **traits,
        )
        for number, traits in enumerate(population.traits(rng, count))
    ]
    for name, rate_hz in PARTNERS_HZ.items():
        times_s = rng.uniform(first_s, last_s, rng.poisson(rate_hz * (last_s - first_s)))
        triggers += trials.seeds(times_s, 1.0, stream=name)
    engine = Engine(rules, {}, Store.in_memory())
    for message in (*blocks, *triggers):
        engine.add(message, trials.NOW_S)
    engine.finish()

    alerts = engine.publish(trials.NOW_S)
    in_rates, of_triggers = [], []
    for seed in engine.store.triggers.of_stream(SEEDS, "real"):
        for partner, pair in engine.store.pairs.of(seed.serial).items():
            if pair.score:
                (in_rates if partner == trials.PARTNER else of_triggers).append(pair.score)
    covered, tried = len(in_rates), len(PARTNERS_HZ) * count
    passing = [score for score in in_rates + of_triggers if score.passes]
    claims = {
        "far, in rates": ([score.far_hz for score in in_rates], covered),
        "far, of triggers": ([score.far_hz for score in of_triggers], tried),
        "far, of pairs that alert": ([score.far_hz for score in passing], covered + tried),
        "event_far": ([alert.event_far for alert in alerts], count),
    }
    return {
        (field, share): Count(sum(far <= share * seeds_hz for far in fars_hz), share * trials_made)
        for field, (fars_hz, trials_made) in claims.items()
        for share in SHARES
    }


@click.command(help=__doc__)
@trials.rates_argument
@click.option("--seeds", default=5000, show_default=True, help="In each run.")
@click.option("--runs", default=2, show_default=True)
@trials.seed_option
def main(folder, seeds, runs, random_seed):
    rng, blocks = np.random.default_rng(random_seed), trials.Rates.read(folder).blocks
    for name, population in POPULATIONS.items():
        print(name)
        counts = pooled([false_alerts(rng, blocks, population, seeds) for _ in range(runs)])
        for (field, share), (counted, claimed) in counts.items():
            ratio = f"{counted / claimed:.2f} ± {counted**0.5 / claimed:.2f}"
            print(f"    {field}, {share:.1%}: {counted} / {claimed:.0f} = {ratio}", flush=True)


if __name__ == "__main__":
    main()
