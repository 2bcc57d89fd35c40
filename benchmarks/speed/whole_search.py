"""`pjoint replay` of as many seeds as the paper had, each in its own file of simulated rates."""

import shutil
import sys

import numpy as np
from astropy.io import fits

from benchmarks.speed.bench import whole_process
from benchmarks.speed.seeds import all_scored
from benchmarks.speed.stream import BAT_COUNTS, BIN_S, DURATIONS_S
from pjoint.analysis.snapshot import Snapshot
from pjoint_handlers.timescale import from_iso, to_iso
from pjoint_models.contents import YEAR_S

SEEDS, YEARS = 50_000, 13
STRETCH_S, PLAY_S = 2000, 30  # shifts reach 740 s, and the longest seed's windows 224 s more
POOL, BURST_EVERY, BURST_S = 64, 32, 0.512
START_S, START_MET = from_iso("2012-01-01T00:00:00Z"), 4017 * 86400.0


def write_rates(path, rng, with_burst):
    """With the columns and the clock of BAT's 64 ms files."""
    elapsed_s = BIN_S * np.arange(round(STRETCH_S / BIN_S))
    in_burst = with_burst & (np.abs(elapsed_s + BIN_S / 2 - STRETCH_S / 2) < BURST_S / 2)
    counts = rng.poisson(np.outer(1 + 0.3 * in_burst, BAT_COUNTS)).astype("u2")
    columns = [
        fits.Column("TIME", "1D", "s", array=START_MET + elapsed_s),
        fits.Column("COUNTS", "4I", "count", bzero=32768, array=counts),
    ]
    table = fits.BinTableHDU.from_columns(columns, name="RATE")
    table.header.update(TELESCOP="SWIFT", INSTRUME="BAT", UTCFINIT=0.0, TSTART=START_MET)
    table.header.update(TIMEDEL=BIN_S, TIMEPIXR=0.0)
    table.writeto(path)
    return path


def searched(bench, pool, seeds):
    """Seconds, peak MB and alerts. Fewer seeds span fewer years."""
    rng, folder, bursts = np.random.default_rng(0), bench.scratch(), set()
    triggers, rates, out = folder / "triggers.csv", folder / "rates", folder / "out"
    rates.mkdir(parents=True)
    rows, spacing_s = ["id,trigger_time,duration_s,snr"], YEARS * YEAR_S / SEEDS
    for number in range(seeds):
        later_s = round(number * spacing_s + rng.uniform(0, spacing_s - STRETCH_S))
        (rates / f"{later_s}.lc.gz").hardlink_to(pool[number % POOL])
        time_s = START_S + later_s + STRETCH_S / 2
        if number % BURST_EVERY:
            time_s += rng.uniform(-PLAY_S, PLAY_S)
            duration_s, snr = rng.choice(DURATIONS_S), 5.1 + rng.exponential(0.7)
        else:
            duration_s, snr = BURST_S, 9
            bursts.add(str(number))
        rows.append(f"{number},{to_iso(time_s)},{duration_s:.3f},{snr:.2f}")
    triggers.write_text("\n".join(rows))

    command = sys.executable, "-m", "benchmarks.speed.redated", "replay", triggers, rates
    seconds, peak = whole_process(*command, "--out", out)
    with Snapshot(out) as results:
        assert sum(results.store.triggers.outcomes().values()) == seeds
        assert all_scored(results.store, "bat-rates")
        alerted = {seed.trigger.id for seed in results.store.triggers.alerted()}
    assert bursts <= alerted, bursts - alerted
    shutil.rmtree(folder)
    return seconds, peak, len(alerted)


def whole_search(bench):
    """It is long, so each side runs once, whatever the rounds."""
    rng, tenth = np.random.default_rng(0), bench.scaled(SEEDS // 10)
    (folder := bench.scratch()).mkdir()
    pool = [write_rates(folder / f"{n}.lc.gz", rng, n % BURST_EVERY == 0) for n in range(POOL)]
    part_s, part_mb, _ = searched(bench, pool, tenth)
    seconds, peak, alerts = searched(bench, pool, 10 * tenth)
    return (
        f"{10 * tenth:,} seeds and {alerts:,} alerts in {seconds:.0f} s ({seconds / 3600:.2f} h); "
        f"a tenth {part_s:.1f} s; ratio {seconds / part_s:.1f}; {peak:.0f} MB against {part_mb:.0f}"
    )
