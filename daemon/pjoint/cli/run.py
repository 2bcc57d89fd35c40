"""`pjoint run`."""

import gc
import signal
import sys
from pathlib import Path
from threading import Event

import click

from pjoint.cli import options


@click.command("run")
@options.config
@options.bootstrap
@options.state(options.NEW_FOLDER, "Folder for the journal and promoted models.")
@options.http("Serve")
@options.shifts
def command(
    config: Path | None, bootstrap: str | None, state: Path, http: str | None, shifts: int | None
) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C.

    It resumes where the state folder left off; a new one reads the topics from their start.
    Logs are JSON lines on standard error.
    """
    stop = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())

    from pjoint import logs, settings
    from pjoint.kafka.clusters import clusters
    from pjoint.service import daemon

    logs.configure()
    gc.freeze()  # or each full collection would walk all that was imported
    gc.set_threshold(20_000)  # more than a batch allocates
    sys.setswitchinterval(0.0005)  # so that a busy loop does not keep the publisher waiting
    chosen = settings.load(config, shifts=shifts)
    daemon.run(chosen, clusters(chosen, bootstrap), state, http, stop)
