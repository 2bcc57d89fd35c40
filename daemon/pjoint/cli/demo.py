"""`pjoint demo`."""

import signal
from pathlib import Path

import click

from pjoint.cli import options


@click.command("demo")
@click.option(
    "--report",
    type=options.NEW_FILE,
    default="pjoint-demo.html",
    show_default=True,
    help="Where to write the report.",
)
@click.option("--keep-running", is_flag=True, help="Go on with live data, until Ctrl-C.")
@click.option("--http", metavar="HOST:PORT", help="Serve the daemon's metrics and health here.")
def command(report: Path, keep_running: bool, http: str | None) -> None:
    """See the whole service at work on simulated data.

    It starts a broker and a daemon of its own, on this machine only, and needs no settings.
    At a terminal, it then serves the pages of its results until you press Enter.
    """
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)

    from pjoint.demo.show import show

    show(report, http, keep_running=keep_running)
