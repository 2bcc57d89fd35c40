"""Each case beside its baseline, in turns, on the same messages and on Apache Kafka.

    .venv/bin/python -m benchmarks.speed [CASE...] [--rounds N] [--scale SHARE]

It needs the development set-up (`make test` installs it), a quiet machine, and about an hour.
The first `drain` downloads Kafka Streams, and `whole-search` needs 2 GB of disk.
The replay cases need the real 2017 rates, and are left out without them.
"""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from benchmarks.speed import backlog, offline, pages, seeds
from benchmarks.speed.bench import Bench
from benchmarks.speed.gbm_day import gbm_day
from benchmarks.speed.latency import latency
from benchmarks.speed.long_seed import long_seed, long_seed_steps
from benchmarks.speed.two_instruments import two_instruments
from benchmarks.speed.whole_search import whole_search

CASES = {
    "drain": backlog.drain,
    "drain-alone": backlog.drain_alone,
    "latency": latency,
    "long-seed": long_seed,
    "long-seed-steps": long_seed_steps,
    "replay": offline.replay,
    "whole-search": whole_search,
    "gbm-day": gbm_day,
    "scan": seeds.scan,
    "shifts": seeds.shifts,
    "score": offline.score,
    "bootstrap": offline.bootstrap,
    "footprint": backlog.footprint,
    "bat-and-gbm": two_instruments,
    "replay-10x": offline.replay_tenfold,
    "daemon-10x": backlog.tenfold,
    "pages": pages.ten_years,
    "pages-readers": pages.readers,
    "help": offline.help_page,
}


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--rounds", default=3, show_default=True, help="Turns for each side of a case.")
@click.option("--scale", default=1.0, help="For a short trial: the share of seeds, in most cases.")
def main(cases, rounds, scale):
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed pjoint has its bytecode
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        bench = Bench(Path(folder), rounds, scale, stack)
        for name in cases or CASES:
            click.echo(f"{name:<12} {CASES[name](bench)}")


main()
