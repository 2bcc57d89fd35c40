"""What `coherent_snr` gains over `search_snr`, and whether its chances, maps and limits hold.

    python -m benchmarks.coherent DATA MORE_DATA

The noise is GBM's real counts around three bursts, less those bursts. The bursts that are put into
it are simulated: flat pulses of the three spectra, through the GBM team's official responses where
those have all twelve detectors, and through pjoint's table from random visible directions.
"""

from dataclasses import dataclass, replace
from itertools import chain, cycle, islice
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from benchmarks.gbm_peaks import BURSTS, curves
from benchmarks.positions import credible_level
from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.instruments import responses
from pjoint.instruments.pointing import Pointing
from pjoint.rates.rings import Rates
from pjoint.settings.rules import Pairing
from pjoint.significance.sampling import Sampler
from pjoint.sky.areas import map_area_deg2
from pjoint.sky.positions import overlap
from pjoint.sky.spread import spread_of
from pjoint.state.store import Store
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.statistic import BoxcarSearch
from pjoint.statistics.coherent import limits
from pjoint.statistics.coherent.aim import STEADY_S, SeedAim
from pjoint.statistics.coherent.beam import Beam, Filters
from pjoint.statistics.coherent.source import described
from pjoint.statistics.coherent.statistic import CoherentSearch
from pjoint.statistics.plan import Plan
from pjoint.values.findings import COHERENT, Finding
from pjoint.values.steps import in_one_go
from pjoint_handlers.sky_maps import unpack
from tests.support.aimed_bursts import position_of, turned
from tests.support.official_responses import official_rates, unit_vector

CHANCE = 0.01
PRIORS = "the visible sky", "500 deg²", "a known position"

_RADIUS_OF_500_DEG = 12.6  # that holds 90%
_ORBIT_KM = 6900.0
_APART_S = 25.0  # between injections, so that none is in another's baseline
_CLEAR_S = 60.0  # of a real burst, and of the ends of the rates


class Sighting(NamedTuple):
    """A burst's direction and the Earth's, in a spacecraft that is not turned at all."""

    source: np.ndarray
    earth: np.ndarray
    spectrum: int
    rates: np.ndarray  # [detector, channel], for 1 ph/cm²/s in 50–300 keV

    @property
    def pointing(self):
        return Pointing(-_ORBIT_KM * self.earth, np.eye(3))

    def aim(self, prior, filters, random):
        """A wide prior is not centred on the source, but drawn about it."""
        position = position_of(self.source)
        if prior == "500 deg²":
            around = spread_of(position_of(self.source, _RADIUS_OF_500_DEG))
            position = position_of(random.choice(around.directions), _RADIUS_OF_500_DEG)
        spread = spread_of(None if prior == "the visible sky" else position)
        return SeedAim.of(STEADY_S, {0: Beam.of(spread, self.pointing, filters)})


def official_sightings(more_data):
    whole = [b for b in official_rates(more_data / "responses").values() if len(b.detectors) == 12]
    return [Sighting(b.source, b.earth, at, b.rates[at]) for b in whole for at in range(3)]


def random_sightings(count, random):
    """With the Earth where it usually is."""
    table, found = responses.load("gbm"), []
    while len(found) < count:
        earth = unit_vector(random.uniform(0, 360), -40.0)
        source = unit_vector(random.uniform(0, 360), np.degrees(np.arcsin(random.uniform(-1, 1))))
        if source @ earth < np.cos(np.radians(68)):
            at = len(found) % 3
            found.append(Sighting(source, earth, at, table.rates(source[None], earth)[0, at]))
    return found


@dataclass(frozen=True)
class Noise:
    """One stretch of real counts, in bins of one width."""

    curve: Cleaned
    width_s: float
    burst_s: tuple[float, float]

    @classmethod
    def of(cls, burst, folders, product, width_s):
        curve = dict(curves(burst.files(folders, product)))[width_s]
        return cls(curve, width_s, tuple(burst.trigger_s + np.array(burst.lasts_s)))

    @classmethod
    def all_of(cls, folders, product, width_s):
        having = (burst for burst in BURSTS.values() if product in burst.products)
        return [cls.of(burst, folders, product, width_s) for burst in having]

    def times_s(self, step_s, clear_s=_CLEAR_S):
        """Those that are live, and clear of the real burst."""
        window = self.curve.window
        times_s = np.arange(*window.time_at(np.flatnonzero(window.native)[[0, -1]]), step_s)
        is_quiet = (times_s < self.burst_s[0] - clear_s) | (times_s > self.burst_s[1] + clear_s)
        is_live = window.native & ~np.isnan(window.counts)
        near = window.bin_holding(np.add.outer(times_s, np.linspace(-clear_s, clear_s, 13)))
        return times_s[is_quiet & is_live[near.clip(0, len(is_live) - 1)].all(axis=1)]

    def with_bursts(self, times_s, duration_s, rates, random):
        """Flat pulses that are centred on these times, wherever the bins' edges fall."""
        counts = self.curve.counts.copy()
        for time_s in times_s:
            start, stop = self.curve.window.bin_at(time_s + np.array([-0.5, 0.5]) * duration_s)
            bins = np.arange(int(start), int(stop) + 1)
            lit_s = (np.minimum(bins + 1, stop) - np.maximum(bins, start)) * self.width_s
            counts[bins] += random.poisson(np.multiply.outer(lit_s, rates))
        return replace(self.curve, counts=counts)


def volume_gains(noises, plan, duration_s, sightings, random):
    """For each prior, the volume over that of `search_snr`, at the same counted chance.

    Bursts that fill space evenly are seen in a volume that goes as the flux to the power −3/2. That
    is taken at the flux of which half are found, and summed over the sightings.
    """
    source, width_s = noises[0].curve.source, noises[0].width_s
    filters, plain = Filters.of(source), BoxcarSearch.of(plan, source, width_s)
    step_s = max(plain.step_s / 3, width_s)
    places = [noise.times_s(_APART_S * max(1, duration_s / 2))[:40] for noise in noises]

    def threshold(search):
        snrs = np.concatenate([search.find(n.curve, n.times_s(step_s)).snr for n in noises])
        return np.nanquantile(snrs, 1 - CHANCE)

    volumes, plain_threshold = np.zeros(1 + len(PRIORS)), threshold(plain)
    for sighting in sightings:
        aims = (sighting.aim(prior, filters, random) for prior in PRIORS)
        searches = [CoherentSearch.of(replace(plan, aim=aim), source, width_s) for aim in aims]
        thresholds = [plain_threshold, *map(threshold, searches)]
        ideal_snr = np.sqrt(duration_s * (sighting.rates**2 / source.usual_background_hz).sum())
        fluxes, found = np.geomspace(1.5, 12, 7) / ideal_snr, np.zeros((len(thresholds), 7))
        for at, flux in enumerate(fluxes):
            for noise, times_s in zip(noises, places, strict=True):
                offsets_s = random.uniform(*plan.sweeps[-1][1:], len(times_s))
                curve = noise.with_bursts(
                    times_s + offsets_s, duration_s, flux * sighting.rates, random
                )
                for row, search in enumerate([plain, *searches]):
                    found[row, at] += (search.find(curve, times_s).snr > thresholds[row]).sum()
        shares = np.maximum.accumulate(found, axis=1) / sum(map(len, places))
        volumes += [np.exp(np.interp(0.5, each, np.log(fluxes))) ** -1.5 for each in shares]
    return volumes[1:] / volumes[0]


def limits_at(noise, curve, time_s, aim):
    """Over ±30 s, by duration and spectrum."""
    window, filters = noise.curve.window, Filters.of(curve.source)
    first, stop = window.first_bin_from(time_s + np.array([-250, 250])).clip(0)
    near = replace(curve, window=window.cut(first, stop), counts=curve.counts[first:stop])
    found = limits.limits(near, noise.width_s, time_s, (-30, 30), aim, filters)
    return {(each.duration_s, each.spectrum): each.energy_flux for each in found}


def limits_below_truth(noise, sightings, prior, duration_s, random, times_s=None):
    """For each sighting, whether a faint burst at a random time got a limit below its flux.

    Its flux is from a third to three times the limit without it, evenly in the logarithm.
    """
    filters, table = Filters.of(noise.curve.source), responses.load("gbm")
    for sighting in sightings:
        time_s = random.choice(noise.times_s(1.0, 100) if times_s is None else times_s)
        aim, key = (
            sighting.aim(prior, filters, random),
            (duration_s, responses.SPECTRA[sighting.spectrum]),
        )
        flux = limits_at(noise, noise.curve, time_s, aim)[key] * 3 ** random.uniform(-1, 1)
        rates = sighting.rates * flux / table.energy_flux[sighting.spectrum]
        curve = noise.with_bursts([time_s + random.uniform(-30, 30)], duration_s, rates, random)
        yield limits_at(noise, curve, time_s, aim)[key] < flux


def located(noise, sighting, snr, time_s, random):
    """The finding of a burst of 1.024 s and of this ideal SNR, searched for in the whole sky."""
    source, filters = noise.curve.source, Filters.of(noise.curve.source)
    rates = (
        snr
        * sighting.rates
        / np.sqrt(1.024 * (sighting.rates**2 / source.usual_background_hz).sum())
    )
    curve = noise.with_bursts([time_s], 1.024, rates, random)
    plan = Plan.lasting(1.024, Pairing(seed="gbm", partner="gbm-rates"))
    aimed = replace(plan, aim=sighting.aim(PRIORS[0], filters, random))
    peak = CoherentSearch.of(aimed, source, noise.width_s).find(curve, np.array([time_s]))
    finding = Finding(
        snr=peak.snr[0],
        time_s=curve.window.time_at(peak.first + peak.bins / 2)[0],
        duration_s=1.024,
        bin_width_s=noise.width_s,
        detectors=tuple(curve.window.detectors[at] for at in peak.detectors(0)),
    )
    return described(finding, curve, (time_s - 1, time_s + 1), filters.responses, sighting.pointing)


def _print_positions(folders, official, random, trials):
    noise, least = Noise.all_of(folders, "ctime", 0.256)[-1], settings.load().alerts.min_sky_overlap
    times_s = noise.times_s(1.0, 100)
    print("| SNR | 90% area | in that region | mismatch at the truth | 60° away | `particles` |")
    for snr in 6, 10, 20, 100:
        rows = []
        for each in [*islice(cycle(official), trials // 2), *random_sightings(trials // 2, random)]:
            if place := located(noise, each, snr, random.choice(times_s), random).source.position:
                truth = position_of(each.source)
                away = position_of(turned(each.source, 60, towards=-each.earth))
                is_mismatch = (overlap(seed, (), place, ()) < least for seed in (truth, away))
                area_deg2 = map_area_deg2(unpack(place.sky_map))
                rows.append([area_deg2, credible_level(place, truth) <= 0.9, *is_mismatch])
        shares = " | ".join(f"{share:.1%}" for share in np.mean(rows, axis=0)[1:])
        area_deg2 = np.median(np.array(rows)[:, 0])
        print(f"| {snr} | {area_deg2:.0f} | {shares} | {1 - len(rows) / trials:.1%} |", flush=True)


def chances(folders, burst, product, width_s, seeds, random):
    """The counted chance of seeds at random quiet times, each with its own direction and prior."""
    rules = settings.load().rules
    rates = Rates("gbm-rates", rules.rates["gbm-rates"], 1e6, Store.in_memory().pages)
    for _, block in Inputs(burst.files(folders, product), rules).blocks():
        rates.insert(block)
    plan, filters = (
        Plan.lasting(1.0, rules.pairing("svom-grm", "gbm-rates")),
        Filters.of(rates.source),
    )
    times_s = Noise.of(burst, folders, product, width_s).times_s(5.0)
    for sighting, prior in zip(random_sightings(seeds, random), cycle(PRIORS)):
        aimed = replace(plan, aim=sighting.aim(prior, filters, random))
        sampler = Sampler(rates, "real", aimed, COHERENT, width_s)
        yield in_one_go(sampler.count(random.choice(times_s))).chance


def _print_chances(folders, random, seeds):
    levels = 0.01, 0.03, 0.1, 0.3
    print("| counts |", " | ".join(f"{level:.0%}" for level in levels), "|")
    for product, width_s in ("ctime", 0.256), ("cspec", 4.096):
        bursts = [burst for burst in BURSTS.values() if product in burst.products]
        found = np.array(
            [*chain(*(chances(folders, b, product, width_s, seeds, random) for b in bursts))]
        )
        cells = (f"{(found <= level).sum()} / {level * len(found):g}" for level in levels)
        print(f"| {product} |", " | ".join(cells), "|", flush=True)


def _print_volumes(folders, official, random):
    rules = settings.load().rules
    plain, merger = Pairing(seed="gbm", partner="gbm-rates"), rules.pairing("lvk", "gbm-rates")
    ctime, cspec = (Noise.all_of(folders, *kind) for kind in (("ctime", 0.256), ("cspec", 4.096)))
    cases = {
        "0.256 s": (ctime, Plan.lasting(0.256, plain), 0.256),
        "1.024 s": (ctime, Plan.lasting(1.024, plain), 1.024),
        "a merger's scan, for 0.512 s": (ctime, Plan.lasting(0.064, merger), 0.512),
        "4.096 s, with a flare and particles": (cspec, Plan.lasting(4.096, plain), 4.096),
    }
    print("| boxcar | responses |", " | ".join(PRIORS), "|")
    for name, case in cases.items():
        for through, sightings in ("official", official), ("table", random_sightings(12, random)):
            gains = " | ".join(f"{gain:.2f}" for gain in volume_gains(*case, sightings, random))
            print(f"| {name} | {through} | {gains} |", flush=True)


def _print_limits(folders, official, random, trials):
    noise = Noise.all_of(folders, "ctime", 0.256)[-1]
    filters, times_s = Filters.of(noise.curve.source), noise.times_s(1.0, 100)
    for prior in PRIORS:
        each = [
            limits_at(noise, noise.curve, random.choice(times_s), s.aim(prior, filters, random))
            for s in random_sightings(60, random)
        ]
        medians = {key: np.median([found[key] for found in each]) for key in each[0]}
        print(prior, "median limits:", *(f"{key} {value:.2e}" for key, value in medians.items()))
        for duration_s in 1.024, 8.192:
            sightings = [
                *islice(cycle(official), trials // 4),
                *random_sightings(trials * 3 // 4, random),
            ]
            below = list(limits_below_truth(noise, sightings, prior, duration_s, random, times_s))
            print(f"  {duration_s} s: {sum(below)} of {len(below)} limits are too low", flush=True)


@click.command()
@click.argument("folders", nargs=2, type=click.Path(exists=True, path_type=Path))
@click.option("--only", type=click.Choice(["volumes", "chances", "positions", "limits"]))
@click.option("--trials", default=400, help="Bursts for each prior and duration of the limits.")
def main(folders, only, trials):
    random, official = np.random.default_rng(0), official_sightings(folders[1])
    if only in (None, "volumes"):
        _print_volumes(folders, official, random)
    if only in (None, "chances"):
        _print_chances(folders, np.random.default_rng(1), trials // 2)
    if only in (None, "positions"):
        _print_positions(folders, official, np.random.default_rng(3), trials // 2)
    if only in (None, "limits"):
        _print_limits(folders, official, np.random.default_rng(2), trials)


if __name__ == "__main__":
    main()
