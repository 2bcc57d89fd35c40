"""Gaps cut at random in real and simulated rates: do they make a peak, or hide a burst?

    python -m benchmarks.gaps DATA MORE_DATA [--cuts 200]

A time is quiet if its boxcars touch no burst or its tail. A burst is whole if a cut spares it and
a second on each side. It must also leave 40 of the 100 s around it, in which to measure the noise.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from benchmarks import trials
from benchmarks.gbm_peaks import BURSTS, curves, default_plans
from pjoint import settings
from pjoint.rates.window import Window
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.terminal import progress
from pjoint_handlers.timescale import from_iso

FALSE_SNR, FOUND_SNR = 6.0, 8.0
SEEDS_S = (0.256, 1.024, 4.096, 16.384)
_AROUND_S = 120.0  # of a scene's middle, within which gaps are cut and times are tried
_REACH_S = 520.0  # which those times need


@dataclass(frozen=True)
class Scene:
    """Rates around a time of interest."""

    window: Window
    rates: str  # their name in the settings
    width_s: float
    middle_s: float
    burst_s: tuple[float, float] | None = None  # from the middle, with its tail
    bright_s: tuple[float, float] | None = None  # the part that must be found

    @classmethod
    def of(cls, curve, rates, width_s, middle_s, *burst):
        whole = curve.window
        first, stop = whole.first_bin_from(middle_s + np.array([-_REACH_S, _REACH_S]))
        knots = whole.knot_bins - first, whole.knot_times_s
        window = _window(whole.channels[first:stop], whole.native[first:stop], *knots)
        return cls(window, rates, width_s, middle_s, *burst)

    def cut(self, gaps_s, detectors=slice(None)):
        channels = self.window.channels.copy()
        for gap_s in gaps_s:
            channels[slice(*self.window.first_bin_from(self.middle_s + gap_s)), detectors] = np.nan
        knots = self.window.knot_bins, self.window.knot_times_s
        return replace(self, window=_window(channels, self.window.native, *knots))

    def offsets_s(self, duration_s):
        return np.arange(-_AROUND_S, _AROUND_S, max(duration_s / 2, self.width_s))

    def snrs(self, duration_s):
        curve = Cleaned.of(self.window, _SOURCES[self.rates], self.width_s)
        times_s = self.middle_s + self.offsets_s(duration_s)
        return peaks.find(curve, times_s, _PLANS[duration_s].boxcars(self.width_s)).snr

    def touches(self, span_s, duration_s):
        """The times whose boxcars overlap a stretch."""
        offsets_s = self.offsets_s(duration_s)
        before_s, after_s = _PLANS[duration_s].boxcars(self.width_s).span_s
        start_s, stop_s = offsets_s + before_s - self.width_s, offsets_s + after_s + self.width_s
        return (start_s < span_s[1]) & (stop_s > span_s[0])

    def quiet(self, duration_s):
        return ~self.touches(self.burst_s or (np.inf, np.inf), duration_s)


_SOURCES = settings.load().rules.rates
_PLANS = dict(zip(SEEDS_S, default_plans(SEEDS_S), strict=False))


def window_of(channels, start_s, width_s):
    """Of counts as [bin, detector, channel]."""
    knots = np.array([0.0, len(channels)])
    return _window(channels, np.ones(len(channels), bool), knots, start_s + knots * width_s)


def _window(channels, native, *knots):
    totals, arrived = channels.sum(axis=2, dtype=float), np.ones(len(channels), bool)
    names = tuple(f"d{number}" for number in range(channels.shape[1]))
    return Window(
        totals.sum(axis=1), names, totals, arrived, arrived, native, *knots, lambda *_: channels
    )


def simulated(rng, rates):
    """Backgrounds of each shape, with and without a bright burst."""
    gbm = rates == "gbm-rates"
    width_s, detectors = (0.256, 4) if gbm else (0.064, 1)
    usual_hz = np.array([330, 230, 170, 160, 50, 40] if gbm else [1350] * 4)
    time_s = np.arange(-_REACH_S, _REACH_S, width_s) + width_s / 2
    shapes = {
        "flat": np.ones_like(time_s),
        "ramp": 2 + time_s / 300,
        "rise": 1 + np.exp(np.minimum(time_s, 250) / 90),  # as into the South Atlantic Anomaly
        "decay": 1 + np.exp(np.minimum(-time_s, 250) / 90),
    }
    spectrum = np.array(_SOURCES[rates].burst_spectra[1])
    for name, shape in shapes.items():
        for lasts_s in 0, 0.5, 12:
            burst_hz = np.outer((time_s > 0) & (time_s < lasts_s), 30 * usual_hz.sum() * spectrum)
            expected = (np.outer(shape, usual_hz) + burst_hz)[:, None] * width_s
            counts = rng.poisson(expected, (len(time_s), detectors, len(usual_hz))).astype("f4")
            middle_s = 1.2e9 + rng.uniform(0, 1000)
            window = window_of(counts, middle_s - _REACH_S, width_s)
            burst_s = (0, lasts_s) if lasts_s else None
            scene = Scene(window, rates, width_s, middle_s, burst_s, burst_s)
            yield f"simulated {rates}, {name}, burst of {lasts_s} s", scene


def real(folders):
    """Around each of GBM's bursts and passages of the Anomaly, and GRB 171106498 in BAT."""
    for name, product, width_s, bright_s, edges_s in (
        ("bn090926181", "cspec", 1.024, (0, 16), [-1230]),
        ("bn131229277", "cspec", 1.024, (0, 15), [1440, 3050]),
        ("bn190525032", "cspec", 1.024, (0, 0.5), [-3700, -2360, 2350, 3550]),
        ("bn190525032", "ctime", 0.256, (0, 0.5), []),
    ):
        burst = BURSTS[name]
        found = dict(curves(burst.files(folders, product)))
        burst_s = burst.lasts_s[0], burst.lasts_s[1] + (burst.lasts_s[1] - burst.lasts_s[0]) / 2
        scene = Scene.of(found[width_s], "gbm-rates", width_s, burst.trigger_s, burst_s, bright_s)
        yield f"{name}, {product}", scene
        for edge_s in edges_s:
            scene = Scene.of(found[4.096], "gbm-rates", 4.096, burst.trigger_s + edge_s)
            yield f"{name} at {edge_s} s", scene
    time_s = from_iso("2017-11-06T11:56:52.671Z")
    ((_, curve),) = curves([folders[0] / "rates" / "bat-64ms-2017"], "bat-rates", near_s=time_s)
    yield "GRB 171106498", Scene.of(curve, "bat-rates", 0.064, time_s, (-15, 25), (-3, 3))


def random_gaps_s(rng):
    """One to three, of 0.1 s to ten minutes, each with an edge near the middle."""
    count = rng.integers(1, 4)
    edges_s, lengths_s = rng.uniform(-90, 90, count), 0.1 * 6000 ** rng.random(count)
    return np.sort([edges_s, edges_s + lengths_s * rng.choice([-1, 1], count)], axis=0).T


def is_whole(scene, gaps_s):
    (start_s, stop_s), (opens_s, closes_s) = scene.bright_s, gaps_s.T
    spared_s = 1 + scene.width_s
    is_spared = not ((opens_s < stop_s + spared_s) & (closes_s > start_s - spared_s)).any()
    around_s = np.r_[start_s - 1 - np.arange(50), stop_s + 1 + np.arange(50)][:, None]
    is_live = ~((opens_s < around_s) & (around_s < closes_s)).any(axis=1)
    return is_spared and is_live.sum() >= 40


def trial(rng, scene, cuts):
    """For each cut: its gaps, the loudest quiet time, and the burst's SNR if it is whole."""
    quiet = {duration_s: scene.quiet(duration_s) for duration_s in SEEDS_S}
    for _ in range(cuts):
        gaps_s, detectors = random_gaps_s(rng), slice(None, None, rng.choice([1, 1, 1, 2]))
        cut = scene.cut(gaps_s, detectors)
        snrs = {duration_s: np.nan_to_num(cut.snrs(duration_s)) for duration_s in SEEDS_S}
        loudest = max(snrs[each][quiet[each]].max(initial=0) for each in SEEDS_S)
        burst_snr = None
        if scene.bright_s and is_whole(scene, gaps_s):
            burst_snr = max(snrs[each][cut.touches(scene.bright_s, each)].max() for each in snrs)
        yield gaps_s, loudest, burst_snr


@click.command(help=__doc__)
@click.argument("folders", nargs=2, type=click.Path(exists=True, path_type=Path))
@click.option("--cuts", default=200, show_default=True, help="Of each scene.")
@trials.seed_option
def main(folders, cuts, random_seed):
    rng = np.random.default_rng(random_seed)
    scenes = [*simulated(rng, "gbm-rates"), *simulated(rng, "bat-rates"), *real(folders)]
    for name, scene in progress(scenes, "scenes"):
        _, loudest, bursts = zip(*trial(rng, scene, cuts), strict=True)
        whole = np.array([snr for snr in bursts if snr is not None])
        print(
            f"{name}: quiet times reach {max(loudest):.1f}, and pass {FALSE_SNR:g} in"
            f" {(np.array(loudest) > FALSE_SNR).sum()} of {cuts} cuts;"
            f" {(whole > FOUND_SNR).sum()} of {len(whole)} whole bursts pass {FOUND_SNR:g}",
            flush=True,
        )


if __name__ == "__main__":
    main()
