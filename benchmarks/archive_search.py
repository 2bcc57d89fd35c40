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


def main(data, work):
    catalog, rates = next(data.glob("catalogs/perera*")), data / "rates/bat-64ms-2017"
    chosen, random, paths = settings.load(), np.random.default_rng(1), sorted(rates.iterdir())
    needs = needs_of(seeds_of(Inputs([catalog], chosen), chosen), chosen, "bat-rates", None)
    reaches = Spans(
        (n.centre_s - n.reach_s - MARGIN_S, n.centre_s + n.reach_s + MARGIN_S) for n in needs
    )
    blocks = [files.read_rates(path) for path in paths]
    spans = np.array([(own[0].start_s, own[-1].stop_s) for own in blocks])
    sizes = np.array([path.stat().st_size for path in paths])
    first_s, last_s = needs[0].centre_s, needs[-1].centre_s
    scale = (last_s - first_s) / sum(b.stop_s - b.start_s for own in blocks for b in own)
    places_s = random.uniform(first_s, last_s, PLACES) - spans.mean()
    shares = np.mean([[reaches.overlaps(*span) for span in spans + at_s] for at_s in places_s], 0)
    count, size = scale * shares.sum(), scale * shares @ sizes
    all_files, all_gb = scale * len(paths), scale * sizes.sum() / 1e9
    print(f"All of BAT's rates in those years: {all_files:,.0f} files, {all_gb:.0f} GB")
    print(f"For {len(needs):,} triggers: {count:,.0f} files, {size / 1e9:.0f} GB")

    live = [block for own in blocks for block in own if block.stop_s - block.start_s > 600]
    times_s = [random.uniform(b.start_s, b.stop_s) for b in random.choice(np.array(live), SEEDS)]
    many, none = table(work / "many.csv", times_s), table(work / "none.csv", [first_s])
    with Archive(work / "archive") as archive:
        for path in paths:
            archive.add_bat(path)
        fetch = "--archive", archive.url, "--out", work / "rates", "--background-h", "36"
        fetch_s = cpu_s("fetch", many, *fetch) - cpu_s("fetch", none, *fetch)
    network_s = size / LINK_BYTES_S + 2 * count * REQUEST_S / chosen.fetch.connections
    fetch_s *= size / sizes.sum()
    print(f"fetch: {fetch_s / 60:.0f} min of CPU, {network_s / 3600:.1f} h of network")

    def replay_s(*inputs):
        return cpu_s("replay", *inputs, "--out", work / "results")

    start_s, rates_s = replay_s(none), replay_s(none, rates)
    seeds_s, catalog_s = replay_s(many, rates) - rates_s, replay_s(catalog)
    total_s = catalog_s + (rates_s - start_s) * size / sizes.sum() + seeds_s * len(needs) / SEEDS
    print(f"replay: {total_s / 60:.0f} min of CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
