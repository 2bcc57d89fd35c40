"""`pjoint replay`."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pjoint.cli import options

if TYPE_CHECKING:
    from pjoint_handlers.messages import Tense


@click.command("replay")
@options.paths
@click.option("--out", type=options.NEW_FOLDER, required=True, help="Folder for the results.")
@options.config
@options.shifts
@options.stream
@options.columns
@options.instrument
@options.tense
def command(
    paths: tuple[Path, ...],
    out: Path,
    config: Path | None,
    shifts: int | None,
    stream: str | None,
    columns: dict[str, str],
    instrument: str | None,
    tense: "Tense | None",
) -> None:
    """Run files through the engine, without a broker.

    A PATH is a rate file, a trigger table, a notice, or a folder of them. Writes alerts.jsonl,
    pairs.csv, and a journal for `explain`, `report` and `fit`.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    from pjoint import settings
    from pjoint.analysis.inputs import Inputs
    from pjoint.analysis.replay import replay
    from pjoint.analysis.results import Results
    from pjoint.views import display

    rules = settings.load(config, shifts=shifts).rules
    inputs = Inputs(paths, rules, stream, instrument, tense, columns)
    replay(inputs, rules, out)
    for line in inputs.summary():
        click.echo(line, err=True)
    with Results(out) as results:
        click.echo(display.outcomes(results.store.events.outcomes()))
    click.echo(f"Wrote {out / 'alerts.jsonl'} and {out / 'pairs.csv'}")
