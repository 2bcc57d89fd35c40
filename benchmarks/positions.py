"""Positions and fluxes of four real bursts, against those of Swift/XRT and of GBM's team.

python -m benchmarks.positions DATA MORE_DATA
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.engine.core import Engine
from pjoint.engine.results import composed
from pjoint.sky import positions
from pjoint.sky.spread import ra_dec_deg
from pjoint.state.store import Store
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.coherent.beam import Filters
from pjoint.statistics.coherent.source import described
from pjoint.values.findings import Finding
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.sky_maps import unpack
from pjoint_handlers.sky_maps.cells import unit_vector
from pjoint_handlers.timescale import from_iso

SLICE_S = 1.024
LEAST_SLICE_SNR = 6.0


class LocatedBurst(NamedTuple):
    """The position is Swift/XRT's, but for bn190525032, which has only GBM's own, good to 4°."""

    trigger: str
    lasts_s: float
    ra_deg: float
    dec_deg: float
    peak_flux: float  # in GBM's catalog: ph/cm²/s in 1.024 s
    patterns: tuple[str, ...]  # of its files in DATA and MORE_DATA


BURSTS = {
    "bn080916009": LocatedBurst(
        "2008-09-16T00:12:45.614Z", 20, 119.8, -56.6, 13.66, ("bn080916009/*",)
    ),
    "bn090926181": LocatedBurst(
        "2009-09-26T04:20:26.987Z",
        *(16, 353.401, -66.324, 81.45),
        ("bn090926181/ctime/*", "bn090926181/*trigdat*"),
    ),
    "bn131229277": LocatedBurst(
        "2013-12-29T06:39:24.483Z",
        *(15, 85.2325, -4.3961, 24.02),
        ("gbm/bn131229277/cspec/*", "bn131229277/*"),
    ),
    "bn190525032": LocatedBurst(
        "2019-05-25T00:45:47.652Z",
        *(0.5, 338.02, 5.45, 3.73),
        ("gbm/bn190525032/*_n?_*", "gbm/other/*trigdat*"),
    ),
}


def credible_level(found: Position, truth: Position) -> float:
    """The probability of the smallest region of a map that holds a point."""
    cells = unpack(found.sky_map)
    density = cells.density_at(truth.ra_deg, truth.dec_deg)
    return float(cells.probabilities[cells.densities >= density].sum())


@dataclass
class RealBurst:
    """A burst's counts and TRIGDAT in an engine, to which seeds can be put."""

    known: LocatedBurst
    folders: list[Path]
    seeds: int = 0

    @cached_property
    def engine(self):
        rules = settings.load(shifts=0).rules
        paths = [p for f in self.folders for each in self.known.patterns for p in f.glob(each)]
        engine, inputs = Engine(rules, {}, Store.in_memory()), Inputs(sorted(paths), rules)
        for _, message in (*inputs.tracks(), *inputs.blocks()):
            engine.add(message, np.inf)
        return engine

    @property
    def trigger_s(self):
        return from_iso(self.known.trigger)

    @property
    def truth(self):
        return Position(self.known.ra_deg, self.known.dec_deg, 0.1)

    def pair(self, position=None):
        """The result in GBM's rates of an ECLAIRs trigger on the whole burst, and its pair."""
        self.seeds += 1
        engine, name = self.engine, str(self.seeds)
        fields = {"time_s": self.trigger_s, "duration_s": self.known.lasts_s, "position": position}
        engine.add(Trigger(stream="svom-eclairs", id=name, **fields), self.trigger_s)
        engine.settle()
        (seed,) = engine.store.triggers.with_id(name)
        (result,) = composed(seed, engine.rules, engine.store, self.trigger_s).partners
        return result, engine.store.pairs.of(seed.serial)["gbm-rates"]

    def around(self, angle_deg, count):
        """So many positions at this angle from the true one."""
        centre = unit_vector(self.known.ra_deg, self.known.dec_deg)
        east = np.cross([0, 0, 1], centre) / np.hypot(*centre[:2])
        angle = np.radians(angle_deg)
        for turn in np.linspace(0, 2 * np.pi, count, endpoint=False):
            aside = np.cos(turn) * east + np.sin(turn) * np.cross(centre, east)
            yield Position(*ra_dec_deg(np.cos(angle) * centre + np.sin(angle) * aside), 0.1)

    def slices(self):
        """The finding of each 1.024 s of the burst in which it is clear."""
        rates, start_s = self.engine.rates["gbm-rates"], self.trigger_s
        window = rates.window("real", SLICE_S, start_s - 200, start_s + 200)
        curve, responses = (
            Cleaned.of(window, rates.source, SLICE_S),
            Filters.of(rates.source).responses,
        )
        before = np.nanmedian(window.detector_counts[150:185], axis=0)
        first, last = window.bin_holding(start_s + np.array([0, self.known.lasts_s]))
        for at in range(first, last + 1):
            snrs = (window.detector_counts[at] - before) / np.sqrt(before)
            if (snr := np.sqrt((snrs[snrs > 2] ** 2).sum())) < LEAST_SLICE_SNR:
                continue
            time_s = float(window.time_at(np.array([at + 0.5]))[0])
            lit = tuple(np.array(window.detectors)[snrs > snrs.max() / 2].tolist())
            finding = Finding(
                snr=snr, time_s=time_s, duration_s=SLICE_S, bin_width_s=SLICE_S, detectors=lit
            )
            pointing = rates.pointing("real", time_s)
            yield described(finding, curve, (time_s - 1, time_s + 1), responses, pointing)


@click.command()
@click.argument("folders", nargs=2, type=click.Path(exists=True, path_type=Path))
def main(folders):
    print("| burst | `coherent_snr` | offset | 90% area | its level | peak flux ÷ the catalog's "
          "| slices in their 90% region | their median offset | seeds 60° away |")  # fmt: skip
    for name, known in BURSTS.items():
        burst = RealBurst(known, list(folders))
        result, pair = burst.pair()
        found = pair.source.position
        slices = list(burst.slices())
        places = [each.source.position for each in slices if each.source.position]
        inside = sum(credible_level(each, burst.truth) <= 0.9 for each in places)
        median_deg = np.median([positions.separation_deg(each, burst.truth) for each in places])
        away = [burst.pair(each)[0].status for each in burst.around(60, 8)]
        assert burst.pair(burst.truth)[0].status == "scored"
        print(
            f"| {name} | {result.coherent_snr:.0f} "
            f"| {positions.separation_deg(found, burst.truth):.1f}° | {result.area_deg2:g} deg² "
            f"| {credible_level(found, burst.truth):.0%} "
            f"| {result.peak_photon_flux / known.peak_flux:.2f} | {inside} of {len(slices)} "
            f"| {median_deg:.1f}° "
            f"| {', '.join(f'{away.count(each)} {each}' for each in sorted(set(away)))} |",
            *pair.flags,
        )


if __name__ == "__main__":
    main()
