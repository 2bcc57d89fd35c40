"""False alerts of the search statistic, counted against those claimed, through the engine.

    python -m benchmarks.chances DATA

DATA is the folder of real data. Every trigger is simulated, at a random time.
"""

import click
import numpy as np
from msgspec import structs

from benchmarks import trials
from benchmarks.counts import below, report
from benchmarks.trials import Rates, burst_counts, seeds
from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint_handlers.timescale import from_iso
from pjoint_models import store
from pjoint_models.contents import YEAR_S

CHANCES = (0.001, 0.01, 0.1)
SCAN = {"scan_s": [-30, 30]}
GBM_SCAN = {"scan_s": [-1, 2], "scan_durations_s": [0.064 * 2**power for power in range(7)]}
GBM_BURSTS = {
    "bn190525032": "2019-05-25T00:45:47.76Z",
    "bn131229277/cspec": "2013-12-29T06:39:24.16Z",
}


def read(folder):
    return [block for _, block in Inputs([folder], settings.load().rules).blocks()]


def without_burst(blocks, time):
    """With the rates from 20 s before it to 100 s after it marked as dead."""

    def quiet(block):
        after_s = block.start_s + block.bin_width_s * np.arange(len(block.counts)) - from_iso(time)
        counts = np.where((after_s > -20) & (after_s < 100), np.float32(np.nan), block.counts)
        return structs.replace(block, counts=counts)

    return [quiet(block) for block in blocks]


def false_alerts(rng, blocks, count, duration_s, pairing, partner="bat-rates", chances=CHANCES):
    """By the share of seeds that each threshold should pass.

    The stream is stated a little busier than it is, so that its stated rate is the one used.
    """
    first_s, last_s = min(b.start_s for b in blocks), max(b.stop_s for b in blocks)
    triggers = seeds(rng.uniform(first_s, last_s, count), duration_s, stream="made-up")
    rate_hz = 2 * count / (last_s - first_s)
    engine = trials.run(
        [*blocks, *triggers],
        "made-up",
        partner,
        pairing=pairing,
        shifts=0,
        streams={"made-up": {"instrument": "none", "rate_per_year": rate_hz * YEAR_S}},
    )
    pairs = (
        engine.store.pairs.of(s.serial)[partner] for s in engine.store.triggers.in_time_order()
    )
    claims = np.array([pair.score.chance for pair in pairs if pair.score])
    counts = below(claims * len(claims), [chance * len(claims) for chance in chances])
    return dict(zip(chances, counts.values(), strict=True))


def plateau_cost(rng, blocks, count):
    """With and without their veto: the tail at 6.573 s, and how many bursts on them are found."""
    times_s = np.sort(
        rng.uniform(min(b.start_s for b in blocks), max(b.stop_s for b in blocks), count)
    )

    def peaks(blocks, times_s, duration_s, **bat):
        triggers, overrides = (
            seeds(times_s, duration_s, np.full(len(times_s), 6)),
            {"bat-rates": bat},
        )
        engine = trials.run(
            [*blocks, *triggers],
            "gbm",
            "bat-rates",
            store.shipped(),
            shifts=0,
            rates=overrides,
            alerts={"model_only": True},
        )
        events = engine.store.triggers.in_time_order()
        return [engine.store.pairs.of(seed.serial)["bat-rates"].peak for seed in events]

    for name, bat in ("vetoed", {}), ("not vetoed", {"plateaus": False}):
        snrs = [peak.snr for peak in peaks(blocks, times_s, 6.573, **bat) if peak]
        print(f"plateaus {name}: {np.mean(np.greater(snrs, 5)):.2%} of times pass 5 at 6.573 s")
    found = peaks(blocks, times_s, 1)
    on_s = times_s[[bool(peak and "plateau" in peak.flags) for peak in found]]
    print(f"{len(on_s) / sum(map(bool, found)):.2%} of 1 s seeds are flagged")
    on_s = on_s[np.diff(on_s, prepend=0) > 60]
    for sigma in (20, 50):
        ones = np.ones(len(on_s))
        lit = Rates(blocks).with_bursts(rng, on_s, ones / 2, burst_counts(sigma, ones)).blocks
        snrs = [peak.snr for peak in peaks(lit, on_s, 1)]
        print(f"{sum(snr > 5 for snr in snrs)} of {len(snrs)} bursts of {sigma}σ there pass 5")


@click.command(help=__doc__)
@trials.rates_argument
@click.option("--seeds", "count", default=4000, show_default=True)
@trials.seed_option
def main(folder, count, random_seed):
    rng = np.random.default_rng(random_seed)
    print("By the chance claimed, each figure is counted / claimed.")
    for name in ("bat-64ms-2017", "bat-1s-2024"):
        blocks = read(folder / "rates" / name)
        for duration_s in (0.064, 6.573):
            for scan, pairing, some in ("", {}, count), (", ±30 s", SCAN, count // 4):
                runs = [false_alerts(rng, blocks, some, duration_s, pairing)]
                report(f"{name}, {duration_s} s{scan}", runs)
    plateau_cost(rng, blocks, count)
    for name, time in GBM_BURSTS.items():
        blocks = without_burst(read(folder / "gbm" / name), time)
        runs = [
            false_alerts(rng, blocks, count // 10, 1.024, GBM_SCAN, "gbm-rates", (0.02, 0.1, 0.3))
        ]
        report(f"{name}, 1.024 s", runs)


if __name__ == "__main__":
    main()
