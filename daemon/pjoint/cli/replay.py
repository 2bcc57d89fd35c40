"""`pjoint replay`."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pjoint.cli import options

if TYPE_CHECKING:
    from pjoint_handlers.messages import Tense

_MANY_ROWS = 100_000


@click.command("replay")
@options.paths
@click.option("--out", type=options.NEW_FOLDER, required=True, help="Folder for the results.")
@options.config
@click.option("--model", metavar="FILE", help="Score its pairing with this model, or `paper`.")
@options.shifts
@click.option(
    "--skip-empty-shifts", is_flag=True, help="Write no row for a shift that found no data."
)
@options.stream
@options.columns
@options.instrument
@options.tense
def command(
    paths: tuple[Path, ...],
    out: Path,
    config: Path | None,
    model: str | None,
    shifts: int | None,
    skip_empty_shifts: bool,
    stream: str | None,
    columns: dict[str, str],
    instrument: str | None,
    tense: "Tense | None",
) -> None:
    """Run files through the engine, without a broker.

    A PATH is a rate file, a trigger table, a notice, or a folder of them. Writes results.jsonl,
    alerts.jsonl, pairs.csv, and a journal for `catalog`, `explain`, `report`, `fit` and `rescore`.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    from pjoint import settings
    from pjoint.analysis.inputs import Inputs
    from pjoint.analysis.replay import replay
    from pjoint.analysis.rescore import with_model

    rules = settings.load(config, shifts=shifts).rules
    if model is not None:
        rules = with_model(rules, model)
    inputs = Inputs(paths, rules, stream, instrument, tense, columns)
    replay(inputs, rules, out, skip_empty_shifts=skip_empty_shifts)
    sum_up(out, inputs.summary())


def sum_up(out: Path, remarks: list[str]) -> None:
    """Say what a folder of new results holds."""
    from pjoint.analysis.snapshot import Snapshot
    from pjoint.analysis.summary import summary
    from pjoint.terminal import printable
    from pjoint.views import display

    with Snapshot(out) as snapshot:
        said = summary(snapshot)
        for line in (*remarks, *said.warnings):
            click.echo(printable(line), err=True)
        for line in said.need_background:
            click.echo(printable(line))
        click.echo(display.outcomes(snapshot.store.triggers.outcomes()))
        for line in said.uncovered:
            click.echo(printable(f"  {line}"))
        click.echo(f"Wrote {out / 'alerts.jsonl'}, results.jsonl and pairs.csv")
        if said.empty_shifts >= _MANY_ROWS and not snapshot.skips_empty_shifts:
            click.echo("  `replay --skip-empty-shifts` leaves out its rows of shifts without data")
