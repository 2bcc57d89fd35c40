"""The share of bursts recovered at a fixed false-alarm rate, jointly and by each instrument alone.

    python -m benchmarks.injection FOLDER [--figure docs/injection.png]

FOLDER holds real BAT rates in 64 ms bins. The bursts and all of GBM are simulated.
"""

from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from scipy.signal import find_peaks

from benchmarks import trials
from benchmarks.calibration import THRESHOLD_SNR, Population
from benchmarks.false_alarms import RESPONSE, fitted_model
from benchmarks.trials import BIN_S, Rates, burst_counts
from pjoint.terminal import progress
from pjoint_models.contents import YEAR_S

DURATIONS_S = (0.2, 1.0, 5.0)
GBM_SNRS = np.geomspace(3, 20, 12)  # expected, of each step in brightness
FALSE_ALARMS_A_YEAR = {"one a day": 365.25, "one a month": 12.0}
NOISE_TRIGGERS_A_YEAR = 5600
NOISE = Population(signal_fraction=0, lone_fraction=0)
ONE_ALARM_S = 30.0  # peaks of a blind search that are closer count once
COLOURS = {"joint": "#0072b2", "GBM alone": "#d55e00", "BAT alone": "#009e73"}


def blind_search(rates, duration_s):
    """BAT's SNR at every time that has one. Each is the best of three bins, so none is missed."""
    times_s = np.arange(rates.live_bins_s[0], rates.live_bins_s[-1], 3 * BIN_S)
    snrs, _ = rates.statistics(times_s, duration_s)
    return snrs[~np.isnan(snrs)]


def thresholds(rng, model, bat_noise, per_year):
    """Each search's threshold. BAT's is its loudest peak where the rates are too short to tell."""
    gbm_noise, _, _ = NOISE.ontime(rng, 4_000_000)
    p_joint = model.p_joint(gbm_noise, rng.choice(bat_noise, len(gbm_noise)))
    peaks, _ = find_peaks(bat_noise, distance=ONE_ALARM_S / (3 * BIN_S))
    allowed = int(per_year * len(bat_noise) * 3 * BIN_S / YEAR_S)
    quantile = 1 - per_year / NOISE_TRIGGERS_A_YEAR
    return {
        "joint": np.quantile(p_joint, quantile),
        "GBM alone": np.quantile(gbm_noise, quantile),
        "BAT alone": np.sort(bat_noise[peaks])[-1 - allowed],
    }


def statistics(rng, model, rates, duration_s, bursts):
    """Each search's statistic, as [brightness][burst]."""
    expected = np.repeat(GBM_SNRS, bursts)
    count = len(expected)
    counts = burst_counts(RESPONSE * expected, duration_s) * rng.lognormal(0, NOISE.scatter, count)
    bat = rates.injected_snrs(rng, np.full(count, duration_s), counts)
    gbm = rng.normal(expected)
    joint = np.where(gbm >= THRESHOLD_SNR, model.p_joint(gbm, bat), 0)
    found = {"joint": joint, "GBM alone": gbm, "BAT alone": bat}
    return {search: values.reshape(-1, bursts) for search, values in found.items()}


def brightness_hz(duration_s):
    """The median count rate that each step adds to BAT's."""
    return burst_counts(RESPONSE * GBM_SNRS, duration_s) / duration_s


def half_recovered(duration_s, shares):
    if shares.max() < 0.5:
        return f"> {brightness_hz(duration_s)[-1]:.0f}"
    rising = np.maximum.accumulate(shares)
    return f"{np.interp(0.5, rising, brightness_hz(duration_s)):.0f}"


def draw(recovered, bursts, path):
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    panels = figure.subplots(len(FALSE_ALARMS_A_YEAR), len(DURATIONS_S), sharex="col", sharey=True)
    for row, rate in zip(panels, FALSE_ALARMS_A_YEAR, strict=True):
        for panel, duration_s in zip(row, DURATIONS_S, strict=True):
            for search, shares in recovered[rate, duration_s].items():
                error = np.sqrt(shares * (1 - shares) / bursts)
                x = brightness_hz(duration_s)
                panel.errorbar(x, shares, error, fmt=".-", color=COLOURS[search], label=search)
            panel.set_title(f"{duration_s:g} s, {rate}", fontsize="medium")
            panel.set_xlim(left=0)
            panel.grid(alpha=0.3)
        row[0].set_ylabel("share recovered")
    figure.supxlabel("median counts a second added to BAT's rates", fontsize="medium")
    figure.suptitle(
        "Simulated bursts and GBM, real BAT rates: by duration and false alarms allowed"
    )
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


@click.command(help=__doc__)
@trials.rates_argument
@click.option("--bursts", default=100, show_default=True, help="Of each brightness and duration.")
@click.option("--figure", type=Path)
@trials.seed_option
def main(folder, bursts, figure, random_seed):
    rng = np.random.default_rng(random_seed)
    fitted_on, rates = Rates.read(folder).halves()
    model = fitted_model(rng, fitted_on, 5000, 30, Population())
    recovered = {}
    for duration_s in progress(DURATIONS_S, "durations"):
        found = statistics(rng, model, rates, duration_s, bursts)
        bat_noise = blind_search(rates, duration_s)
        ratio = np.nanmedian(found["BAT alone"] / found["GBM alone"])
        print(f"{duration_s:g} s: BAT's SNR is a median {ratio:.2f} of GBM's")
        for rate, per_year in FALSE_ALARMS_A_YEAR.items():
            cuts = thresholds(rng, model, bat_noise, per_year)
            shares = {search: (found[search] > cut).mean(axis=1) for search, cut in cuts.items()}
            recovered[rate, duration_s] = shares
            for search, cut in cuts.items():
                half = half_recovered(duration_s, shares[search])
                print(f"  {rate}, {search}: threshold {cut:.3g}, half found at {half} counts/s")
    if figure:
        draw(recovered, bursts, figure)


if __name__ == "__main__":
    main()
