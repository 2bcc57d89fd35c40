"""One seed's CPU time in the engine, from its arrival to its verdict and its shifts' tally."""

from time import process_time

import numpy as np
from msgspec import structs

from benchmarks.speed.stream import BAT_COUNTS, DURATIONS_S, GBM_COUNTS, T0
from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.settings.rules import Pairing
from pjoint.state.store import Store
from pjoint.values.status import CODE
from pjoint_handlers.messages import RateBlock, Trigger

SPAN_S, MARGIN_S = 64_000, 5000  # the shifts of a scan reach 4,300 s
SCAN_S = -30, 30
RATES = {"bat-rates": (0.064, BAT_COUNTS), "gbm-rates": (0.256, GBM_COUNTS)}


def noise(rules, partner):
    rng, source, (width_s, means) = np.random.default_rng(0), rules.rates[partner], RATES[partner]
    fields = {"instrument": source.instrument, "start_s": T0, "bin_width_s": width_s}
    for detector in source.detectors or ("",):
        channels = rng.poisson(means, (round(SPAN_S / width_s), len(means))).astype("f4")
        yield RateBlock(counts=channels.sum(axis=1), channels=channels, detector=detector, **fields)


def all_scored(store, partner):
    """Whether every shift of every seed has both statistics."""
    each = (store.pairs.shifts(seed.serial, partner) for seed in store.triggers.in_time_order())
    return all(
        set(own["status"]) == {CODE["scored"]} and np.isfinite(own["search_snr"]).all()
        for own in each
    )


def milliseconds_a_seed(rules, partner, count):
    rng, now_s = np.random.default_rng(0), T0 + SPAN_S
    engine = Engine(rules, configured_models(rules), Store.in_memory())
    for block in noise(rules, partner):
        engine.add(block, now_s)
    times_s = (T0 + rng.uniform(MARGIN_S, SPAN_S - MARGIN_S, count)).tolist()
    durations_s = rng.choice(DURATIONS_S, count).tolist()

    start = process_time()  # of all threads
    for n, (time_s, duration_s) in enumerate(zip(times_s, durations_s, strict=True)):
        seed = Trigger(stream="gbm", id=str(n), time_s=time_s, duration_s=duration_s, snr=6)
        engine.add(seed, now_s)
        engine.settle()
    seconds = process_time() - start
    assert all_scored(engine.store, partner)
    return 1000 * seconds / count


def shifts(bench):
    def cost(count):
        rules = settings.load(shifts=count).rules
        return milliseconds_a_seed(rules, "bat-rates", bench.scaled(300))

    many, one = bench.in_turns(lambda: cost(100), lambda: cost(1))
    return f"{many:.2f} ms a seed with 100; {one:.2f} ms with one; ratio {many / one:.1f}"


def scan(bench):
    """As by default, the paper's model scores BAT's pairs, and GBM's have their rate counted."""
    defaults, count = settings.load().rules, bench.scaled(30)

    def cost(partner, scan_s):
        model = "paper" if partner == "bat-rates" else None
        pairings = (Pairing(seed="gbm", partner=partner, model=model, scan_s=scan_s),)
        return milliseconds_a_seed(structs.replace(defaults, pairings=pairings), partner, count)

    def figures(partner):
        wide, one = bench.in_turns(lambda: cost(partner, SCAN_S), lambda: cost(partner, None))
        return f"{partner} {wide:.1f} ms a seed, at one time {one:.1f} ms, ratio {wide / one:.1f}"

    return "; ".join(map(figures, RATES))
