"""Estimate the size and time of fetching and replaying the authors' whole catalog.

    python -m benchmarks.archive_search DATA

Only three days of BAT's files are at hand. They stand for the archive: laid at random times over
the catalog's years, they give the share of files that its triggers need.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint.archive.bat import MARGIN_S
from pjoint.archive.needs import needs_of, seeds_of
from pjoint.archive.spans import Spans
from pjoint_handlers import files
from pjoint_handlers.timescale import to_iso
from tests.support.archive import Archive

SEEDS, PLACES = 200, 2000
LINK_BYTES_S, REQUEST_S = 5e6, 0.2  # assumed of the way to HEASARC


def cpu_s(*args):
    """Of a pjoint command. Unlike the wall clock, this is not lengthened by other processes."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-m", "pjoint", *args], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def table(path, times_s):
    rows = "".join(f"{to_iso(time_s)},1.0,6\n" for time_s in times_s)
    path.write_text(f"trigger_time,duration_s,snr\n{rows}")
    return path


def volume(needs, paths):
    """How many files and bytes of the whole archive these needs take."""
    spans_s = ((need.centre_s, need.reach_s + MARGIN_S) for need in needs)
    reaches = Spans((at_s - reach_s, at_s + reach_s) for at_s, reach_s in spans_s)
    blocks = [files.read_rates(path) for path in paths]
    spans = np.array([(own[0].start_s, own[-1].stop_s) for own in blocks])
    first_s, last_s = needs[0].centre_s, needs[-1].centre_s
    scale = (last_s - first_s) / sum(b.stop_s - b.start_s for own in blocks for b in own)
    places_s = np.random.default_rng(1).uniform(first_s, last_s, PLACES) - spans.mean()
    shares = np.mean([[reaches.overlaps(*span) for span in spans + at_s] for at_s in places_s], 0)
    return scale * shares.sum(), scale * shares @ [path.stat().st_size for path in paths]


def main(data, work):
    catalog, rates = next(data.glob("catalogs/perera*")), data / "rates/bat-64ms-2017"
    chosen, random, paths = settings.load(), np.random.default_rng(1), sorted(rates.iterdir())
    seeds = seeds_of(Inputs([catalog], chosen), chosen)
    held_bytes = sum(path.stat().st_size for path in paths)

    live = [b for path in paths for b in files.read_rates(path) if b.stop_s - b.start_s > 600]
    times_s = [random.uniform(b.start_s, b.stop_s) for b in random.choice(np.array(live), SEEDS)]
    many, none = table(work / "many.csv", times_s), table(work / "none.csv", [1e9])
    with Archive(work / "archive") as archive:
        for path in paths:
            archive.add_bat(path)
        options = "--archive", archive.url, "--out", work / "rates"
        fetch_s = cpu_s("fetch", many, *options) - cpu_s("fetch", none, *options)

    def replay_s(*inputs):
        return cpu_s("replay", *inputs, "--out", work / "results")

    start_s, rates_s = replay_s(none), replay_s(none, rates)
    seeds_s = replay_s(catalog) + (replay_s(many, rates) - rates_s) * len(seeds) / SEEDS
    for label, background_s in (("by default", None), ("with --background-h 0", 0)):
        count, size = volume(needs_of(seeds, chosen, "bat-rates", background_s), paths)
        network_s = size / LINK_BYTES_S + 2 * count * REQUEST_S / chosen.fetch.connections
        times = size / held_bytes
        print(f"{len(seeds):,} triggers, {label}: {count:,.0f} files, {size / 1e9:.0f} GB")
        print(
            f"  fetch: {network_s / 3600:.1f} h of network, {fetch_s * times / 60:.0f} min of CPU"
        )
        print(f"  replay: {(seeds_s + (rates_s - start_s) * times) / 60:.0f} min of CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
