"""Every loud peak that the search finds in real GBM counts, and what each is.

    python -m benchmarks.gbm_peaks DATA MORE_DATA

Seeds of 0.064 to 16 s and each default scan are tried at every time, in every width of bins. A
peak is unexplained if it is neither in a known burst nor flagged.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.rates.rings import Rates
from pjoint.settings.rules import Pairing
from pjoint.state.store import Store
from pjoint.statistics.boxcar import peaks
from pjoint.statistics.boxcar.artefacts import Cleaned
from pjoint.statistics.boxcar.doubts import doubts
from pjoint.statistics.plan import Plan
from pjoint.terminal import progress
from pjoint_handlers.timescale import from_iso

LOUD_SNR = 6.5
SEEDS_S = tuple(0.064 * 2**n for n in range(9))
_MARGIN_S = 600.0  # of a window, beyond the bins that are swept
_TAIL_S = 10.0  # GRB 090926A still shows for so long after its catalog's interval
_APART_S = 20.0  # peaks that are closer than this are listed as one event


class KnownBurst(NamedTuple):
    """A burst of GBM's catalog, and the patterns of its files in DATA and MORE_DATA."""

    name: str
    trigger: str
    lasts_s: tuple[float, float]  # from the trigger: the catalog's T90 and its fluence's interval
    products: dict[str, str]

    @property
    def trigger_s(self):
        return from_iso(self.trigger)

    def files(self, folders, *products):
        patterns = [self.products[name] for name in products or self.products]
        return sorted(path for folder in folders for each in patterns for path in folder.glob(each))


BURSTS = {
    burst.name: burst
    for burst in (
        KnownBurst(
            "bn090926181",
            "2009-09-26T04:20:26.987Z",
            (-7.168, 51.2),
            {"ctime": "bn090926181/ctime/*", "cspec": "bn090926181/cspec/*"},
        ),
        KnownBurst(
            "bn131229277",
            "2013-12-29T06:39:24.483Z",
            (-1.024, 17.408),
            {"tte": "gbm/bn131229277/tte/*", "cspec": "gbm/bn131229277/cspec/*"},
        ),
        KnownBurst(
            "bn170817529", "2017-08-17T12:41:06.475Z", (-0.192, 1.856), {"tte": "gbm/bn170817529/*"}
        ),
        KnownBurst(
            "bn190525032",
            "2019-05-25T00:45:47.652Z",
            (-0.576, 0.832),
            {"ctime": "gbm/bn190525032/*_n?_*", "cspec": "bn190525032/cspec/*"},
        ),
    )
}


@dataclass(frozen=True)
class LoudPeak:
    """Its times are from its burst's trigger."""

    start_s: float
    stop_s: float
    snr: float
    flags: frozenset[str]

    def is_in(self, burst):
        return self.start_s < burst.lasts_s[1] + _TAIL_S and self.stop_s > burst.lasts_s[0]


def curves(paths, name="gbm-rates", near_s=None):
    """For each width that these files have: the width, and its bins as the search gets them."""
    rules = settings.load().rules
    source = rules.rates[name]
    rates, spans_s = Rates(name, source, 1e6, Store.in_memory().pages), defaultdict(list)
    for _, block in Inputs(paths, rules).blocks():
        rates.insert(block)
        spans_s[block.bin_width_s] += block.start_s, block.stop_s
    for width_s in sorted(spans_s):
        held_s = spans_s[width_s] if near_s is None else [near_s]
        span_s = min(held_s) - _MARGIN_S, max(held_s) + _MARGIN_S
        yield width_s, Cleaned.of(rates.window("real", width_s, *span_s), source, width_s)


def default_plans(seeds_s=SEEDS_S):
    """A plain seed of each duration, and each different scan of GBM's rates in the defaults."""
    rules = settings.load().rules
    plain = Pairing(seed="gbm", partner="gbm-rates")
    plans = [Plan.lasting(duration_s, plain) for duration_s in seeds_s]
    for pairing in rules.pairings:
        if pairing.partner == "gbm-rates":
            stream = rules.streams[pairing.seed]
            plan = Plan.lasting(stream.default_duration_s, pairing, is_given=False)
            plans += filter(None, [plan, plan.wide])
    return list(dict.fromkeys(plans))


def swept(curve, boxcars):
    """Times so close that every boxcar of every live bin is tried, and the peak at each."""
    window, width_s = curve.window, boxcars.width_s
    start_s, stop_s = window.time_at(np.flatnonzero(window.native)[[0, -1]])
    step_s = min(moves[-1] - moves[0] + 1 for _, moves in boxcars.moves) * width_s
    times_s = np.arange(start_s, stop_s, step_s)
    return times_s, peaks.find(curve, times_s, boxcars)


def loud_peaks(burst, paths, plans, above=LOUD_SNR):
    found = {}
    for width_s, curve in curves(paths):
        for boxcars in {plan.boxcars(width_s) for plan in plans}:
            _, each = swept(curve, boxcars)
            for row in np.flatnonzero(each.snr > above):
                first, bins = int(each.first[row]), int(each.bins[row])
                if (width_s, first, bins) in found:
                    continue
                span_s = curve.window.time_at(np.array([first, first + bins])) - burst.trigger_s
                # A seed of no length has the fewest flags.
                flags = frozenset(doubts(curve, each.row(row), width_s, seed_bins=0))
                found[width_s, first, bins] = LoudPeak(*span_s.tolist(), each.snr[row], flags)
    return set(found.values())


def events(found):
    """The peaks, in groups that lie close together."""
    groups, latest_s = [], -np.inf
    for peak in sorted(found, key=lambda peak: peak.start_s):
        if peak.start_s > latest_s + _APART_S:
            groups.append([])
        groups[-1].append(peak)
        latest_s = max(latest_s, peak.stop_s)
    return groups


def unexplained(burst, found):
    return [peak for peak in found if not (peak.is_in(burst) or peak.flags)]


@click.command(help=__doc__)
@click.argument("folders", nargs=2, type=click.Path(exists=True, path_type=Path))
@click.option("--above", default=LOUD_SNR, show_default=True, help="The SNR from which to list.")
def main(folders, above):
    print("| files | from, s | to, s | loudest | peaks | in the burst | flags | unexplained |")
    print("| --- " * 8 + "|")
    for burst in progress(list(BURSTS.values()), "bursts"):
        # Each product alone, and all together.
        choices = {(name,) for name in burst.products} | {tuple(burst.products)}
        found = set().union(
            *(loud_peaks(burst, burst.files(folders, *c), default_plans(), above) for c in choices)
        )
        for group in events(found):
            flags = sorted(flag for peak in group for flag in peak.flags)
            left = unexplained(burst, group)
            cells = (
                burst.name,
                f"{min(peak.start_s for peak in group):.1f}",
                f"{max(peak.stop_s for peak in group):.1f}",
                f"{max(peak.snr for peak in group):.1f}",
                len(group),
                sum(peak.is_in(burst) for peak in group),
                ", ".join(f"`{flag}` {flags.count(flag)}" for flag in dict.fromkeys(flags)),
                f"{len(left)}, up to {max(peak.snr for peak in left):.1f}" if left else 0,
            )
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
