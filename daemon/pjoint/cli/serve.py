"""`pjoint serve`."""

import signal
from contextlib import suppress
from pathlib import Path

import click

from pjoint.cli import options


@click.command("serve")
@options.state(options.FOLDER, "A daemon's state folder, or a replay's.")
@click.option(  # not from PJOINT_HTTP, or it would take the daemon's port
    "--http",
    metavar="HOST:PORT",
    default="127.0.0.1:8080",
    show_default=True,
    help="Where to serve. There is no password, so anyone who reaches it may read.",
)
def command(state: Path, http: str) -> None:
    """Serve a page of all seeds, and one for each result.

    It only reads the folder, whose daemon may be running. It ends on SIGTERM or Ctrl-C.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        from pjoint import logs
        from pjoint.web.server import serve

        logs.configure()
        serve(state, http, lambda url: click.echo(f"The pages are at {url}"))
