"""`pjoint feed`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pjoint.cli import options

if TYPE_CHECKING:
    from pjoint_handlers.messages import Tense


@click.command("feed")
@options.paths
@options.config
@options.bootstrap
@click.option(
    "--speed",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    help="Go at N times real time, instead of at full speed.",
)
@options.stream
@options.columns
@options.instrument
@options.tense
def command(
    paths: tuple[Path, ...],
    config: Path | None,
    bootstrap: str | None,
    speed: float | None,
    stream: str | None,
    columns: dict[str, str],
    instrument: str | None,
    tense: "Tense | None",
) -> None:
    """Publish rates, triggers and notices from files.

    A PATH is a file or a folder; its kind is told from its content. Feeding a file twice is safe.
    """
    from pjoint import settings
    from pjoint.analysis.inputs import Inputs
    from pjoint.kafka.clusters import clusters
    from pjoint.kafka.feed import feed

    chosen = settings.load(config)
    to = clusters(chosen, bootstrap).input
    inputs = Inputs(paths, chosen, stream, instrument, tense, columns)
    delivered = feed(inputs, chosen, to, speed)
    for line in inputs.summary():
        click.echo(line, err=True)
    for topic, count in sorted(delivered.items()):
        click.echo(f"Sent {count:,} to {topic}")
