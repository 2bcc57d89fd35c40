"""`pjoint rescore`."""

import signal
from pathlib import Path

import click

from pjoint.cli import options


@click.command("rescore")
@click.argument("folder", type=options.FOLDER)
@click.option("--model", metavar="FILE", required=True, help="The new model, or `paper`.")
@click.option("--out", type=options.NEW_FOLDER, required=True, help="Folder for the new results.")
def command(folder: Path, model: str, out: Path) -> None:
    """Score finished results with another model, without the rates.

    FOLDER is a replay's output, or a daemon's state folder. The scores, false-alarm rates and
    alerts are all made anew, and written as `replay` writes them.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    from pjoint.analysis.rescore import rescore
    from pjoint.cli.replay import sum_up

    sum_up(out, rescore(folder, model, out))
