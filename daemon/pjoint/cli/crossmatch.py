"""`pjoint crossmatch`."""

from pathlib import Path

import click

from pjoint.cli import options


@click.command("crossmatch", short_help="Find known bursts among triggers.")
@click.argument("table", type=options.FILE)
@click.argument("catalog", type=options.FILE)
@click.option("--model", type=options.FILE, help="Score with this model, not the shipped one.")
@click.option("--out", type=options.NEW_FILE, help="Write each recovered burst to this CSV file.")
@options.columns
def command(
    table: Path, catalog: Path, model: Path | None, out: Path | None, columns: dict[str, str]
) -> None:
    """Find the bursts of the BAT GRB CATALOG among the triggers of TABLE.

    TABLE is a trigger table, the output of `pjoint catalog`, or a replay's pairs.csv, of which
    only the measured seeds count. CATALOG is the BAT team's summary_general.txt. A trigger
    matches a burst if it lies within T90, padded by 1 s, and within 30 degrees. Shifting the
    catalog in time counts the matches made by chance.
    """
    from pjoint.analysis import crossmatch
    from pjoint.terminal import printable
    from pjoint_handlers.tables.bursts import read_bursts
    from pjoint_handlers.tables.table import read_named
    from pjoint_models import store

    if out:
        options.refuse_to_overwrite(out, table, catalog, model)
    bursts, incomplete = read_bursts(catalog)
    scorer = store.load(model) if model else store.shipped()
    found = crossmatch.read_candidates(read_named(table, columns), scorer)
    for note in found.notes:
        click.echo(printable(f"{table}: {note}"), err=True)
    recovery = crossmatch.recover(found.candidates, bursts)
    if out:
        with out.open("w", encoding="utf-8", newline="") as file:
            crossmatch.write_matches(recovery.matches, file)
    click.echo(f"Triggers: {len(found.candidates)}")
    if found.unmeasured:
        click.echo(f"  and {found.unmeasured} left out, as retracted or measured in no partner")
    click.echo(f"Catalog bursts: {len(bursts)}, and {incomplete} without a time, T90 or position")
    click.echo("\n".join(crossmatch.summary(recovery)))
