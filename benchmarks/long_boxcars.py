"""Boxcars of 65 to 262 s in real GBM rates: what noise gives, and what they add to a scan.

    python -m benchmarks.long_boxcars DATA MORE_DATA

The bursts are simulated: smooth pulses, in the three detectors n6, n7 and n8.
"""

from pathlib import Path

import click
import numpy as np

from benchmarks import trials
from benchmarks.gaps import window_of
from benchmarks.gbm_peaks import BURSTS, curves, swept
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.plan import Plan, Sweep

SHORT_S, LONG_S = (1.024, 4.096, 16.384), (65.536, 131.072, 262.144)
FOUND_SNR, WIDTH_S = 7.0, 4.096
_PULSES = (30, 0.2), (30, 1.0), (60, 0.2), (60, 1.0), (120, 1.0)  # σ in s, peak over background


def scan(durations_s, half_s=150.0):
    sweeps = tuple(Sweep(duration_s, -half_s, half_s) for duration_s in durations_s)
    return Plan(sweeps, max(durations_s)).boxcars(WIDTH_S)


def with_pulse(rng, curve, middle_s, sigma_s, height):
    """A Gaussian whose peak is `height` times the usual counts of a detector."""
    channels = curve.window.channels.copy()
    times_s = curve.window.time_at(np.arange(len(channels)) + 0.5)
    peak = height * np.nanmedian(channels.sum(axis=2)) * curve.spectra.mean(axis=0)
    expected = np.outer(np.exp(-(((times_s - middle_s) / sigma_s) ** 2) / 2), peak)
    channels[:, 6:9] += rng.poisson(expected[:, None], (len(channels), 3, len(peak)))
    return Cleaned.of(window_of(channels, times_s[0] - WIDTH_S / 2, WIDTH_S), curve.source, WIDTH_S)


def quiet_times_s(burst, curve, clear_s):
    """Every 100 s, where the rates are live and the real burst is `clear_s` away."""
    live = ~np.isnan(curve.window.counts)
    times_s = curve.window.time_at(np.flatnonzero(live)[::25].astype(float))
    return times_s[np.abs(times_s - burst.trigger_s) > clear_s]


@click.command(help=__doc__)
@click.argument("folders", nargs=2, type=click.Path(exists=True, path_type=Path))
@trials.seed_option
def main(folders, random_seed):
    rng = np.random.default_rng(random_seed)
    for burst in (burst for burst in BURSTS.values() if "cspec" in burst.products):
        curve = dict(curves(burst.files(folders, "cspec")))[WIDTH_S]
        print(burst.name)
        for duration_s in LONG_S:
            times_s, found = swept(curve, scan([duration_s], 0))
            live = ~np.isnan(curve.window.counts[curve.window.bin_holding(times_s)])
            snrs = np.where(np.abs(times_s - burst.trigger_s) > duration_s, found.snr, np.nan)
            at_s = times_s[np.nanargmax(snrs)] - burst.trigger_s
            print(
                f"  {duration_s:g} s: {np.isfinite(found.snr[live]).mean():.2f} of live times have"
                f" an SNR. Away from the burst it reaches {np.nanmax(snrs):.1f}, at {at_s:.0f} s"
            )
        for pulse in _PULSES:
            snrs = [
                [
                    peaks.find(lit, np.array([time_s]), scan(each)).snr[0]
                    for each in (SHORT_S, LONG_S)
                ]
                for time_s in quiet_times_s(burst, curve, 600)
                for lit in [with_pulse(rng, curve, time_s, *pulse)]
            ]
            found = np.array(snrs) > FOUND_SNR
            print(
                f"  σ = {pulse[0]} s, height {pulse[1]}: of {len(found)}, the default boxcars find"
                f" {found[:, 0].mean():.2f}, and with the long ones {found.any(axis=1).mean():.2f}"
            )


if __name__ == "__main__":
    main()
