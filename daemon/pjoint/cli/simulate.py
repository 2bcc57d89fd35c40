"""`pjoint simulate`."""

import os
import signal
from pathlib import Path

import click

from pjoint.cli import options


@click.command("simulate")
@options.config
@options.bootstrap
@click.option(
    "--history-h",
    type=click.IntRange(0, 72),
    default=3,
    show_default=True,
    metavar="HOURS",
    help="How much of the past to send first.",
)
def command(config: Path | None, bootstrap: str | None, history_h: int) -> None:
    """Publish simulated triggers and rates, until SIGTERM or Ctrl-C.

    They are all marked as injections. They depend on the time of day and the date alone, so a
    restart repeats what was sent before and contradicts none of it.
    """
    # There is nothing to save, and an exception raised inside a Kafka callback can get lost.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))

    from pjoint import settings
    from pjoint.demo.simulated_feed import keep_feeding
    from pjoint.kafka.clusters import clusters
    from pjoint.terminal import printable

    chosen = settings.load(config)
    to = clusters(chosen, bootstrap).input
    keep_feeding(
        3600 * history_h, chosen.topics, to, lambda line: click.echo(printable(line), err=True)
    )
