"""The cases without a broker."""

import gzip
import sys

import numpy as np
from astropy.io import fits
from scipy.interpolate import RegularGridInterpolator

from benchmarks.speed import baselines
from benchmarks.speed.bench import DATA, timed, whole_process
from benchmarks.speed.stream import DURATIONS_S
from pjoint_handlers.timescale import from_iso, to_iso
from pjoint_models import published, store

RATES = DATA / "rates/bat-64ms-2017"
START_S, SPAN_S = from_iso("2017-11-05T00:00:00Z"), 3 * 86400
PJOINT = sys.executable, "-m", "pjoint"


def replay_command(bench, rates, copies=1):
    """A replay of 1,000 made-up triggers for each copy of the rates."""
    rng, folder = np.random.default_rng(0), bench.scratch()
    rows = (
        f"{to_iso(time_s)},{rng.choice(DURATIONS_S):.3f},{5.1 + rng.exponential(0.7):.2f}\n"
        for time_s in START_S + rng.uniform(0, copies * SPAN_S, 1000 * copies)
    )
    folder.mkdir()
    (folder / "triggers.csv").write_text("trigger_time,duration_s,snr\n" + "".join(rows))
    return *PJOINT, "replay", folder / "triggers.csv", rates, "--shifts", 1, "--out", folder / "out"


def replay(bench):
    if not RATES.is_dir():
        return f"left out: there is no {RATES}"
    command = replay_command(bench, RATES)
    (ours, _), (theirs, _) = bench.in_turns(
        lambda: whole_process(*command),
        lambda: whole_process(*baselines.COMMAND, "read_with_astropy", RATES),
    )
    return f"{ours:.2f} s; reading with astropy {theirs:.2f} s; ratio {ours / theirs:.2f}"


def replay_tenfold(bench):
    if not RATES.is_dir():
        return f"left out: there is no {RATES}"
    (folder := bench.scratch()).mkdir()
    for path in RATES.iterdir():
        with fits.open(path) as file:
            for copy in range(10):
                with gzip.open(folder / f"{copy}{path.name}", "wb", compresslevel=1) as out:
                    file.writeto(out, output_verify="ignore")
                file[1].data["TIME"] += SPAN_S
                for keyword in ("TSTART", "TSTOP"):
                    file[1].header[keyword] += SPAN_S
    commands = replay_command(bench, RATES), replay_command(bench, folder, copies=10)
    usual, large = bench.in_turns(*(lambda c=c: whole_process(*c) for c in commands))
    return f"{large[0] / usual[0]:.1f} times the time; {large[1]:.0f} MB against {usual[1]:.0f}"


def score(bench):
    model, rng = store.shipped(), np.random.default_rng(0)
    axes = model.grid.seed_snr, model.grid.partner_snr
    points = [rng.uniform(axis[0], axis[-1], 1_000_000) for axis in axes]
    theirs, stacked = (
        RegularGridInterpolator(axes, model.grid.values.copy()),
        np.column_stack(points),
    )
    ours, scipy = bench.in_turns(
        lambda: timed(model.p_joint, *points), lambda: timed(theirs, stacked)
    )
    return (
        f"{1000 * ours:.0f} ms for a million; scipy {1000 * scipy:.0f} ms; ratio {ours / scipy:.2f}"
    )


def bootstrap(bench):
    rng = np.random.default_rng(0)
    (folder := bench.scratch()).mkdir()
    for name, size, real in (
        ("on", published.ONTIME_PAIRS, 0.075),
        ("off", published.SHIFTED_PAIRS, 0),
    ):
        burst = (rng.random(size) < real) * rng.pareto(3, size) * 8
        pairs = 5.1 + rng.exponential(0.7, size) + burst, rng.normal(0.7, 1.1, size) + burst
        options = {"delimiter": ",", "header": "snr,bat_snr", "comments": ""}
        np.savetxt(folder / name, np.column_stack(pairs), "%.3f", **options)
    command = *PJOINT, "fit", "--method", "paper", "--bootstraps", 1000, "--out", folder / "model"
    ((seconds, _),) = bench.in_turns(
        lambda: whole_process(*command, "--ontime", folder / "on", "--shifted", folder / "off")
    )
    return f"{seconds:.1f} s for 1,000 fits, as a whole process"


def help_page(bench):
    ((seconds, _),) = bench.in_turns(lambda: whole_process(*PJOINT, "--help"))
    return f"{seconds:.2f} s"
