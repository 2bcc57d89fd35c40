"""`pjoint listen`."""

import signal
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import click

from pjoint.cli import options


@click.command("listen")
@options.config
@options.bootstrap
@click.option(
    "--json", "as_json", is_flag=True, help="Print each alert as a line of JSON, less its map."
)
@click.option("--new", is_flag=True, help="Leave out the alerts that are already on the topic.")
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after N alerts.")
def command(
    config: Path | None, bootstrap: str | None, as_json: bool, new: bool, count: int | None
) -> None:
    """Print alerts as they are published, until Ctrl-C.

    While it cannot hear the broker, it says why on standard error and keeps trying.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    from pjoint import logs, settings
    from pjoint.kafka.clusters import clusters
    from pjoint.kafka.subscriber import subscribe
    from pjoint.views import display

    logs.configure()
    chosen = settings.load(config)
    alerts = subscribe(clusters(chosen, bootstrap).output, chosen.topics.alerts, only_new=new)
    with suppress(KeyboardInterrupt), closing(alerts):
        for alert, line in islice(alerts, count):
            click.echo(line if as_json else display.alert(alert) + "\n")
