"""False alerts counted against those claimed, through the engine, in real rates.

    python -m benchmarks.false_alarms FOLDER

FOLDER holds real BAT rates in 64 ms bins. Every trigger is simulated.
"""

import click
import numpy as np

from benchmarks import trials
from benchmarks.calibration import Population
from benchmarks.counts import Count, below, claims_of, report
from benchmarks.trials import NOW_S, Rates, burst_counts, partner_snrs, seeds
from pjoint.engine.tally import SNR_EDGES, THRESHOLDS
from pjoint_models import store
from pjoint_models.contents import YEAR_S, Provenance
from pjoint_models.fitting import fit
from pjoint_models.sample import Sample
from pjoint_models.study import Options

START_S = 1.4e9
RESPONSE = 2.0  # a burst's median SNR against BAT's Poisson noise, over its SNR in GBM: assumed


def durations_s(rng, count):
    return np.exp(rng.uniform(np.log(0.02), np.log(6.6), count))


def random_seeds(rng, rates, count, snrs):
    return seeds(rates.random_times_s(rng, count), durations_s(rng, count), snrs)


def tails(rng, rates, count):
    """On-time pairs above each SNR, against what the monitor's shifted pairs predict."""
    engine = rates.follow_up(random_seeds(rng, rates, count, np.full(count, 5.2)), store.shipped())
    found = trials.background(engine)
    on_time, shifted = (np.cumsum(n[::-1])[::-1] for n in (found.on_time_snrs, found.shifted_snrs))
    return {
        snr: Count(int(on_time[at]), shifted[at] * found.on_time / found.shifted)
        for at, snr in enumerate(SNR_EDGES, start=1)
        if 1 <= snr <= 5
    }


def fitted_model(rng, rates, count, shifts, population):
    """A smooth fit to seeds in these rates, whose counterparts are added to the counts."""
    seed_snrs, _, true = population.ontime(rng, count)
    times_s, spans_s = rates.random_times_s(rng, count), durations_s(rng, count)
    # These seeds are far denser than real ones, so the shifts are taken in rates without bursts.
    engine = rates.follow_up(seeds(times_s, spans_s, seed_snrs), store.shipped(), shifts=shifts)
    snrs = partner_snrs(engine)
    counts = burst_counts(RESPONSE * seed_snrs, spans_s) * rng.lognormal(
        0, population.scatter, count
    )
    snrs[true, 0] = rates.injected_snrs(rng, spans_s[true], counts[true])
    seed, shift = np.indices(snrs.shape).reshape(2, -1)
    sample = Sample.of(seed, seed_snrs[seed], snrs.ravel(), shift > 0)
    provenance = Provenance("smooth", "", simulated=True, live_s=trials.background(engine).live_s)
    return fit(sample, provenance, options=Options(bootstraps=2))


def model_alerts(rng, fitted_on, judged_on, count, shifts=30, copies=1):
    """Alerts at each p_joint in rates without bursts, against the rate of a model of other hours.

    The seeds of `copies` equally busy streams are pooled.
    """
    population = Population()
    model = fitted_model(rng, fitted_on, count, shifts, population)
    count = rng.poisson(copies * count * judged_on.live_s / fitted_on.live_s)
    triggers = random_seeds(rng, judged_on, count, population.ontime(rng, count)[0])
    engine = judged_on.follow_up(triggers, model, shifts=0)
    alerts, live_s = engine.publish(NOW_S), copies * trials.background(engine).live_s
    return {
        p: Count(sum(alert.p_joint >= p for alert in alerts), model.far(p)[0] * live_s)
        for p in THRESHOLDS
    }


def sampled_alerts(rng, rates, count, claims):
    """Seeds without an SNR, of a stream far busier than its stated rate."""
    # A stream does not pause when BAT does: its rate is measured from all of its seeds.
    first_s, last_s = rates.live_bins_s[[0, -1]]
    count = rng.poisson(count * (last_s - first_s) / rates.live_s)
    times_s = rng.uniform(first_s, last_s, count)
    triggers = seeds(times_s, durations_s(rng, count), stream="gbm-subthreshold")
    threshold = {"far_per_year": max(claims) * YEAR_S / rates.live_s}
    engine = rates.follow_up(triggers, shifts=0, alerts=threshold)
    return below(claims_of(engine, "sampled_rates", rates.live_s), claims)


@click.command(help=__doc__)
@trials.rates_argument
@trials.seed_option
def main(folder, random_seed):
    rng, rates = np.random.default_rng(random_seed), Rates.read(folder)
    print("Each figure is counted / claimed.")
    report("on-time tail, by SNR", [tails(rng, rates, 10_000)])
    for name, halves in ("earlier", rates.halves()), ("later", rates.halves()[::-1]):
        runs = [model_alerts(rng, *halves, 4000, copies=3) for _ in range(2)]
        report(f"model of the {name} half, by p_joint", runs)
    rng = np.random.default_rng(random_seed)
    report("sampled rates", [sampled_alerts(rng, rates, 4000, (10, 30)) for _ in range(4)])


if __name__ == "__main__":
    main()
