"""The blind search's speed and memory, its rate in noise, and how it classes what is put in.

    python -m benchmarks.blind_search speed FOLDER
    python -m benchmarks.blind_search noise
    python -m benchmarks.blind_search classes

All counts are simulated. `speed` keeps its files in FOLDER, so that a second run is quick.
"""

import os
import sys
import time
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import click
import numpy as np

from pjoint.blind.scan import thresholds
from pjoint.instruments.sun import sun
from pjoint.sky.positions import separation_deg
from pjoint.sky.spread import ra_dec_deg
from pjoint_handlers.messages import Position
from pjoint_handlers.timescale import from_iso
from tests.support import lit_counts as lit
from tests.support.gbm import DETECTORS, Gbm
from tests.support.joint_sky import JointSky
from tests.support.track import track_blocks, write_poshist

DAY = date(2019, 5, 25)
START_S = from_iso(DAY.isoformat())
LIVE_HOURS_A_YEAR = 0.85 * 8766  # the rest is spent in the South Atlantic Anomaly


@click.group()
def main():
    pass


@main.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--days", default=1, help="Of CTIME. Give more to see that memory stays flat.")
def speed(folder, days):
    """The whole command, from its launch to its table, with a position history."""
    ctime, tte = folder / f"ctime-{days}", folder / "tte"
    if not ctime.exists():
        for number in range(days):  # with about as many triggers as real days have
            JointSky(DAY + timedelta(days=number), mean_gap_s=1000).write_gbm(ctime)
    if not tte.exists():
        for detector in DETECTORS:
            Gbm().hourly(tte, detector, DAY, 12)
        noon_s = START_S + 12 * 3600
        track = track_blocks(noon_s - 120, noon_s + 3600)
        write_poshist(tte / f"glg_poshist_all_{DAY:%y%m%d}_v00.fit", track)
    for name, files, span_s in ("CTIME", ctime, days * 86_400), ("TTE", tte, 3720):
        words = [sys.executable, "-m", "pjoint", "search", files, "--out", folder / f"{name}.csv"]
        start = time.perf_counter()
        _, status, used = os.wait4(os.posix_spawn(sys.executable, words, os.environ), 0)
        assert status == 0
        wall_s, cpu_s = time.perf_counter() - start, used.ru_utime + used.ru_stime
        print(
            f"{span_s:,} s of {name}: {wall_s:.1f} s, {span_s / wall_s:,.0f} times real time; "
            f"{cpu_s:.1f} s of CPU, {span_s / cpu_s:,.0f} times; {used.ru_maxrss / 1024:.0f} MB"
        )


@main.command()
@click.option("--ctime-hours", default=96)
@click.option("--tte-hours", default=8)
def noise(ctime_hours, tte_hours):
    """Steady Poisson noise, which has no source and no particle in it."""
    lowest = lit.RULES.search.min_snr - 0.5
    for name, width_s, hours in ("CTIME", 0.256, ctime_hours), ("TTE", 0.016, tte_hours):
        found = [
            trigger.finding
            for n in range(hours)
            for trigger in lit.LitCounts(START_S + 3600 * n, 3600, width_s=width_s, seed=n)
            .search(lowest)
            .triggers
        ]
        durations_s = np.array([each.duration_s for each in found])
        margins = np.array([each.snr for each in found]) - thresholds(0, durations_s)
        for min_snr in lowest, lowest + 0.25, lowest + 0.5:
            count = int((margins >= min_snr).sum())
            a_year = count / hours * LIVE_HOURS_A_YEAR
            print(f"{hours} h of {name}, min_snr {min_snr}: {count}, or {a_year:,.0f} a year")
        edges_s = 0.016 * 2.0 ** np.arange(11) - 1e-6
        print("  by octave of length, from 16 ms:", np.histogram(durations_s, edges_s)[0])


@main.command()
@click.option("--trials", default=40)
def classes(trials):
    """Each trial puts one thing into 400 s of CTIME."""
    for number, (name, make) in enumerate(KINDS.items()):
        random, found, within = np.random.default_rng(number), Counter(), []
        for trial in range(trials):
            time_s = random.uniform(START_S, START_S + 365 * 86_400) // 0.256 * 0.256
            direction, source = make(time_s, random)
            triggers = lit.LitCounts(time_s - 200, 400, [source], seed=trial).search().triggers
            found[" and ".join(each.classification for each in triggers) or "none"] += 1
            for each in triggers[:1]:
                if direction is not None and (at := each.message().position):
                    apart_deg = separation_deg(at, Position(*ra_dec_deg(direction)))
                    within.append(apart_deg <= at.error_deg)
        located = f"; {sum(within)} of {len(within)} within their error" if within else ""
        print(f"{name}: {dict(found.most_common())}{located}")


def _visible(time_s, random):
    angle_deg = np.degrees(np.arccos(random.uniform(np.cos(np.radians(110)), 1)))
    return lit.off_zenith(time_s, angle_deg, random.uniform(0, 360))


def _burst(snr):
    def make(time_s, random):
        direction, duration_s = _visible(time_s, random), 0.256 * 32 ** random.uniform()
        rates_hz = lit.from_sky(direction, time_s, 1, random.choice(lit.SPECTRA))
        return direction, lit.flat(time_s, duration_s, lit.scaled_to(snr, duration_s, rates_hz))

    return make


def _long_burst(time_s, random):
    """It rises at once, and decays in 10 to 100 s."""
    direction, decay_s = _visible(time_s, random), 10 * 10 ** random.uniform()
    rates_hz = lit.from_sky(direction, time_s, 1, random.choice(lit.SPECTRA))

    def height_at(times_s):
        return (times_s > time_s) * np.exp(-np.abs(times_s - time_s) / decay_s)

    return direction, lit.shaped(height_at, lit.scaled_to(20, 8, rates_hz))


def _flare(time_s, random):
    """Nine tenths of its counts are in the lowest channel."""
    lit_hz = lit.from_sky(sun(time_s), time_s, 1, "soft")[:, :1] * [0.9, 0.09, 0.01, 0, 0, 0]
    is_day = sun(time_s) @ lit.pointing_at(time_s).earth < np.cos(np.radians(68))
    rates_hz = is_day * lit.scaled_to(random.uniform(10, 50), 8, lit_hz)
    return None, lit.shaped(lambda times_s: np.exp(-(((times_s - time_s) / 6) ** 2)), rates_hz)


def _particles(time_s, random):
    """Each detector's rate rises by the same share, to within a fifth."""
    lit_hz = lit.BACKGROUND_HZ * random.normal(1, 0.2, (len(DETECTORS), 1))
    rates_hz = lit.scaled_to(random.uniform(10, 50), 8, lit_hz)
    return None, lit.shaped(lambda times_s: np.exp(-(((times_s - time_s) / 6) ** 2)), rates_hz)


def _step(time_s, random):
    """A soft source of one to four times the Crab's flux rises or sets in 8 s."""
    direction, sign = lit.off_zenith(time_s, 112, random.uniform(0, 360)), random.choice([-1, 1])
    rates_hz = lit.from_sky(direction, time_s, random.uniform(0.07, 0.28), "soft")
    return None, lit.shaped(lambda t_s: (sign * (t_s - time_s) / 8 + 0.5).clip(0, 1), rates_hz)


KINDS = {
    **{f"flat bursts of {snr}σ": _burst(snr) for snr in (6, 8, 12, 100)},
    "long bursts": _long_burst,
    "flares, of which the Earth hides a third": _flare,
    "particles": _particles,
    "occultation steps": _step,
}

if __name__ == "__main__":
    main()
