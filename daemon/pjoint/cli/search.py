"""`pjoint search`."""

import signal
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pjoint.cli import options

if TYPE_CHECKING:
    from pjoint_handlers.messages import Tense

_DAY = click.DateTime(["%Y-%m-%d"])


@click.command("search")
@options.paths
@click.option(
    "--out", type=options.NEW_FILE, required=True, help="The table to write: a .csv file."
)
@click.option("--from", "first", type=_DAY, metavar="YYYY-MM-DD", help="The first day to search.")
@click.option("--to", "last", type=_DAY, metavar="YYYY-MM-DD", help="The last day to search.")
@options.config
@options.tense
def command(
    paths: tuple[Path, ...],
    out: Path,
    first: datetime | None,
    last: datetime | None,
    config: Path | None,
    tense: "Tense | None",
) -> None:
    """Search Fermi/GBM's counts for bursts, with no seed.

    A PATH is a file of counts or attitude, or a folder of them. Writes a table of triggers for
    `replay`, `fetch` and `crossmatch`. If it is stopped, the same command goes on from there.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    from pjoint import settings
    from pjoint.blind.days import BlindSearch
    from pjoint.blind.table import write_table

    options.refuse_to_overwrite(out, config, *paths)
    rules = settings.load(config).rules
    first_day, last_day = (end.date() if end else None for end in (first, last))
    search = BlindSearch(paths, rules, first_day, last_day, tense)
    totals = write_table(search, out)
    for line in (*search.remarks.lines(), *totals.warnings()):
        click.echo(line, err=True)
    click.echo(f"{totals}\nWrote {click.format_filename(out)}")
