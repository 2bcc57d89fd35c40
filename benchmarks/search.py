"""The search statistic beside the paper's, on bursts added to real BAT rates.

    python -m benchmarks.search FOLDER [--from DATE --to DATE] [--figure docs/search.png]

FOLDER holds rates in 64 ms bins. The search was developed on 2017-11-05 and 06, so the default
is the day after.
"""

from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from benchmarks import trials
from benchmarks.trials import BIN_S, BURSTS_APART_S, HARD, SOFT, Rates, burst_counts
from pjoint.terminal import progress

DURATIONS_S = (0.064, 0.192, 1.024, 5.12)
SIGMAS = (2, 2.8, 4, 5.7, 8, 11, 14, 22, 45, 90)  # against the Poisson noise of the typical rate
CHANCE = 1e-3  # of passing the threshold at another time
STATISTICS = {"the paper's statistic": "#d55e00", "search_snr": "#0072b2"}


def thresholds(rates, duration_s, every=3):
    """For each statistic, over the times that the paper's can measure."""
    found = rates.statistics(rates.live_bins_s[::every] + BIN_S / 2, duration_s)
    return np.quantile(np.nan_to_num(found[:, ~np.isnan(found[0])]), 1 - CHANCE, axis=1)


def injected(rng, rates, duration_s, sigma, *, whole_bins=True):
    """Both SNRs of as many bursts as fit apart, half of them soft. Only those the paper's has."""
    step = round(BURSTS_APART_S / BIN_S)
    times_s = rates.live_bins_s[rng.integers(step) :: step] + duration_s / 2
    times_s += 0 if whole_bins else rng.uniform(0, BIN_S, len(times_s))
    durations_s = np.full(len(times_s), duration_s)
    spectra = np.resize([HARD, SOFT], (len(times_s), 4))
    lit = rates.with_bursts(rng, times_s, durations_s, burst_counts(sigma, durations_s), spectra)
    found = lit.statistics(times_s, duration_s)
    return found[:, ~np.isnan(found[0])]


def shares_found(rng, rates, duration_s, cuts, sigma, copies, **how):
    found = np.hstack([injected(rng, rates, duration_s, sigma, **how) for _ in range(copies)])
    return (found > cuts[:, None]).mean(axis=1)


def volume(shares):
    """In Euclidean space, where the number brighter than S goes as S to the −3/2."""
    reach = np.array(SIGMAS, float) ** -1.5
    return np.trapezoid(shares[::-1], reach[::-1], axis=0) + shares[-1] * reach[-1]


def draw(shares, path):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, len(DURATIONS_S), sharey=True)
    for panel, duration_s in zip(panels, DURATIONS_S, strict=True):
        for found, (name, colour) in zip(shares[duration_s].T, STATISTICS.items(), strict=True):
            panel.semilogx(SIGMAS, found, ".-", color=colour, label=name)
        paper, search = volume(shares[duration_s])
        panel.set_title(f"{duration_s:g} s: {search / paper:.1f} × the volume", fontsize="medium")
        panel.set_xticks([2, 4, 8, 14, 30, 90], labels=[2, 4, 8, 14, 30, 90])
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("share found")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.supxlabel("brightness of a simulated burst in real BAT rates, σ", fontsize="medium")
    figure.savefig(path, dpi=100)


@click.command(help=__doc__)
@trials.rates_argument
@click.option("--from", "start", default="2017-11-07", show_default=True)
@click.option("--to", "stop", default="2017-11-08", show_default=True)
@click.option("--copies", default=2, show_default=True, help="Of the rates; thrice at 8 and 14σ.")
@click.option("--figure", type=Path)
@trials.seed_option
def main(folder, start, stop, copies, figure, random_seed):
    rng, rates = np.random.default_rng(random_seed), Rates.read(folder).between(start, stop)
    print(f"{rates.live_s / 3600:.1f} live hours. Each pair is the paper's statistic, search_snr.")
    shares, across = {}, []
    for duration_s in progress(DURATIONS_S, "durations"):
        cuts = thresholds(rates, duration_s)
        trial = rng, rates, duration_s, cuts
        shares[duration_s] = found = np.array(
            [shares_found(*trial, s, copies * (3 if s in (8, 14) else 1)) for s in SIGMAS]
        )
        across.append([shares_found(*trial, s, copies, whole_bins=False) for s in (8, 14)])
        paper, search = volume(found)
        print(
            f"{duration_s:g} s: thresholds {cuts.round(1)}, 8σ {found[SIGMAS.index(8)].round(3)},"
            f" 14σ {found[SIGMAS.index(14)].round(3)}, volume × {search / paper:.2f}"
        )
    for at, sigma in enumerate((8, 14)):
        mean = np.mean([found[SIGMAS.index(sigma)] for found in shares.values()], axis=0)
        print(f"{sigma}σ: {mean.round(3)}; across bin edges {np.mean(across, axis=0)[at].round(3)}")
    if figure:
        draw(shares, figure)


if __name__ == "__main__":
    main()
