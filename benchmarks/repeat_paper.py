"""The paper's whole method on a simulated sky: is its p_joint true, and what does it gain?

    python -m benchmarks.repeat_paper FOLDER [--days N]

Each day of tests/support/joint_sky.py is written as count files, and goes through `pjoint search`
and `pjoint replay`. Its pairs are then scored by a model that `pjoint fit` has made from the other
days. A day takes about a minute, and those that FOLDER already has are not made again.
"""

import csv
import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np

from pjoint.statistics.paper import Template, rho
from pjoint.terminal import counted, progress
from pjoint_handlers.timescale import from_iso
from pjoint_models import store
from tests.support import desk
from tests.support.joint_sky import BAT_BIN_S, JointSky, SkyBurst

FIRST_DAY = date(2021, 3, 1)
MEAN_GAP_S = 60.0
MIN_SNR = 4  # the lowest that the search allows, for the most triggers on noise
BANDS = 0, 0.1, 0.3, 0.5, 0.75, 0.9, 1  # as in calibration.py
# The paper counts a burst that BAT could not detect as no pair, without saying where that begins.
# So the share is also given for every burst that sent BAT any counts at all.
LEAST_BAT_SNR = 1.0
BAT_BOXCARS_S = 0.192 * 2 ** (np.arange(11) / 2)  # up to the longest burst


@dataclass(frozen=True)
class Judged:
    """A trigger with its on-time pair, and the burst that made it, if one did."""

    gbm_snr: float
    p_joint: float
    burst: SkyBurst | None


def pjoint(*arguments):
    with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
        status = desk.run(*arguments)
    if status:
        raise click.ClickException(said.getvalue())


def search_and_replay(sky, out):
    with TemporaryDirectory() as name:
        work = Path(name)
        sky.write_gbm(work / "gbm")
        (settings := work / "settings.toml").write_text(f"[search]\nmin_snr = {MIN_SNR}\n")
        options = "--config", settings, "--tense", "injection"
        pjoint("search", work / "gbm", "--out", work / "triggers.csv", *options)
        pjoint("replay", work / "triggers.csv", sky.write_bat(work), "--out", out, *options)


def on_time(sky, table):
    """Each on-time row that a fit would use, and the burst that made its trigger."""
    with table.open() as file:
        for row in csv.DictReader(file):
            if float(row["shift_s"]) == 0 and row["partner_snr"] and row["in_background"] == "1":
                yield row, sky.burst_at(from_iso(row["seed_time"]), float(row["duration_s"]))


def judged(tables):
    """Each day's on-time pairs, scored by a model of the other days' pairs."""
    for sky, table in progress(tables.items(), "days scored", len(tables)):
        others = [other for other in tables.values() if other != table]
        pjoint("fit", *others, "--bootstraps", 0, "--out", fitted := table.with_suffix(".json"))
        model = store.load(fitted)
        for row, burst in on_time(sky, table):
            snrs = float(row["seed_snr"]), float(row["partner_snr"])
            yield Judged(snrs[0], float(model.p_joint(*snrs)), burst)


def without_doubtful(sky, table):
    """A copy without the bursts on which the two meanings of a real pair disagree."""
    doubtful = {
        row["seed_id"]
        for row, burst in on_time(sky, table)
        if burst and 0 < burst.bat_snr < LEAST_BAT_SNR
    }
    lines = table.read_text().splitlines(keepends=True)
    copy = table.with_name("undoubted.csv")
    copy.write_text("".join(line for line in lines if line.partition(",")[0] not in doubtful))
    return copy


def bat_alone(sky):
    """A blind search of BAT's rates with the paper's statistic.

    Gives each burst's SNR, and the highest SNR in each 10 s apart from the bursts. The bursts take
    up some of the time, which lowers BAT's threshold and so counts against the joint search.
    """
    counts = sky.bat_counts().astype(float)
    best = np.zeros(len(counts))
    for duration_s in BAT_BOXCARS_S:
        template = Template.of(duration_s, BAT_BIN_S)
        best = np.fmax(best, rho(np.pad(counts, template.reach, constant_values=np.nan), template))

    def bins(burst, margin_s):
        ends_s = burst.start_s - margin_s, burst.start_s + burst.duration_s + margin_s
        return slice(*(max(0, round((end_s - sky.span_s[0]) / BAT_BIN_S)) for end_s in ends_s))

    snrs = {burst: best[bins(burst, 0)].max(initial=0) for burst in sky.bursts}
    for burst in sky.bursts:
        if burst.bat_hz:
            best[bins(burst, BAT_BOXCARS_S[-1] / 2)] = 0
    return snrs, np.maximum.reduceat(best, np.arange(0, len(best), round(10 / BAT_BIN_S)))


def print_calibration(pairs):
    """A share's error is that of its Beta posterior, which is not 0 when all pairs are alike."""

    def share(real):
        mean = (real.sum() + 1) / (len(real) + 2)
        return f"{real.mean():.3f} ± {np.sqrt(mean * (1 - mean) / (len(real) + 3)):.3f}"

    p_joint = np.array([pair.p_joint for pair in pairs])
    bat_snr = np.array([pair.burst.bat_snr if pair.burst else 0 for pair in pairs])
    print(f"| p_joint | pairs | mean | real, from {LEAST_BAT_SNR:g}σ in BAT | with any counts |")
    print("| --- " * 5 + "|")
    for number, (low, high) in enumerate(pairwise(BANDS)):
        if (band := np.digitize(p_joint, BANDS[1:-1]) == number).any():
            cells = f"{low:g} to {high:g}", f"{band.sum():,}", f"{p_joint[band].mean():.3f}"
            shares = share(bat_snr[band] >= LEAST_BAT_SNR), share(bat_snr[band] > 0)
            print("|", " | ".join([*cells, *shares]), "|")


def print_gain(pairs, bat_snrs, bat_noise, false_alarms):
    """Each search's threshold lets through the same number of claims that are no burst."""

    def threshold(noise):
        return np.sort(noise)[-false_alarms - 1]

    noise = [pair for pair in pairs if not pair.burst]
    gbm_snr = threshold([pair.gbm_snr for pair in noise])
    p_joint = threshold([pair.p_joint for pair in noise])
    bat_snr = threshold(bat_noise)
    by_gbm = {pair.burst for pair in pairs if pair.burst and pair.gbm_snr > gbm_snr}
    by_bat = {burst for burst, snr in bat_snrs.items() if snr > bat_snr}
    jointly = {pair.burst for pair in pairs if pair.burst and pair.p_joint > p_joint}
    print(
        f"At {counted(false_alarms, 'false alarm')}: "
        f"GBM finds {len(by_gbm):,} bursts above {gbm_snr:.2f}, "
        f"BAT {len(by_bat):,} above {bat_snr:.2f}, and one or the other {len(by_gbm | by_bat):,}. "
        f"The joint search finds {len(jointly):,} above {p_joint:.2f}, of which neither alone "
        f"finds {len(jointly - by_gbm - by_bat)}."
    )


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--days", type=click.IntRange(2), default=7, show_default=True)
def main(folder, days):
    skies = [JointSky(FIRST_DAY + timedelta(n), mean_gap_s=MEAN_GAP_S) for n in range(days)]
    tables = {sky: folder / str(sky.day) / "pairs.csv" for sky in skies}
    for sky in progress(skies, "days searched", days):
        if not tables[sky].exists():
            search_and_replay(sky, tables[sky].parent)

    pairs, bat_snrs, bat_noise = list(judged(tables)), {}, []
    for sky in skies:
        snrs, noise = bat_alone(sky)
        bat_snrs |= snrs
        bat_noise += noise.tolist()

    on_noise = sum(not pair.burst for pair in pairs)
    print(f"SIMULATED: {len(bat_snrs):,} bursts; {len(pairs):,} pairs, {on_noise:,} on noise.\n")
    print_calibration(pairs)
    undoubted = list(judged({sky: without_doubtful(sky, tables[sky]) for sky in skies}))
    print(f"\nWithout the {len(pairs) - len(undoubted)} pairs on which those columns disagree:\n")
    print_calibration(undoubted)
    print()
    for false_alarms in days, 1:
        print_gain(pairs, bat_snrs, bat_noise, false_alarms)


if __name__ == "__main__":
    main()
