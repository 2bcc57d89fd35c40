"""Each case beside its baseline, in turns, on the same messages and on Apache Kafka.

    .venv/bin/python -m benchmarks.speed [CASE...] [--rounds N]

It needs the development set-up (`make test` installs it), a quiet machine, and some 25 minutes.
The replay cases need the real 2017 rates, and are left out without them.
"""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from benchmarks.speed import offline, streaming
from benchmarks.speed.bench import Bench
from benchmarks.speed.two_instruments import two_instruments

CASES = {
    "drain": streaming.drain,
    "quix": streaming.quix,
    "latency": streaming.latency,
    "replay": offline.replay,
    "shifts": offline.shifts,
    "score": offline.score,
    "bootstrap": offline.bootstrap,
    "footprint": streaming.footprint,
    "bat-and-gbm": two_instruments,
    "replay-10x": offline.replay_tenfold,
    "daemon-10x": streaming.tenfold,
    "help": offline.help_page,
}


@click.command(help=__doc__)
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--rounds", default=3, show_default=True, help="Turns for each side of a case.")
def main(cases, rounds):
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        bench = Bench(Path(folder), rounds, stack)
        for name in cases or CASES:
            click.echo(f"{name:<11} {CASES[name](bench)}")


main()
