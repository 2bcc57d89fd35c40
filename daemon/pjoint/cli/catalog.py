"""`pjoint catalog`."""

from pathlib import Path

import click

from pjoint.cli import options


@click.command("catalog")
@click.argument("folder", type=options.FOLDER)
@click.option(
    "--out",
    type=options.NEW_FILE,
    default="pjoint-events.csv",
    show_default=True,
    help="Where to write it: a .csv, .ecsv or .fits file.",
)
def command(folder: Path, out: Path) -> None:
    """Write a table with a row for each event.

    FOLDER is a replay's output, or the state folder of a daemon, which may be running.
    """
    from pjoint.analysis.catalog import write_catalog
    from pjoint.analysis.snapshot import Snapshot
    from pjoint.analysis.tables import events_table
    from pjoint.terminal import counted

    options.refuse_to_overwrite(out, folder / "pairs.csv")
    with Snapshot(folder) as snapshot:
        events = events_table(snapshot.events())
    write_catalog(events, out)
    click.echo(f"Wrote {counted(len(events), 'event')} to {click.format_filename(out)}")
