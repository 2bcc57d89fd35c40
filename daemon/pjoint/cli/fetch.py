"""`pjoint fetch`."""

import signal
from contextlib import nullcontext, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from pjoint.cli import options
from pjoint.errors import UsageError

HEASARC = "https://heasarc.gsfc.nasa.gov"
_FOR_FILES = ("stream", "columns", "shifts", "background_h", "tte", "dry_run")
_FOR_FOLLOWING = ("since", "bootstrap", "http")


@click.command("fetch")
@click.argument("paths", metavar="PATH...", nargs=-1, type=options.PATH)
@click.option(
    "--out",
    type=options.NEW_FOLDER,
    help="Folder for the rates, or for what --follow must remember (by default pjoint-follow).",
)
@click.option(
    "--rates",
    metavar="NAME",
    multiple=True,
    help="bat-rates or gbm-rates. [default: those that the triggers are paired with]",
)
@click.option(
    "--archive",
    metavar="URL",
    default=HEASARC,
    envvar="PJOINT_ARCHIVE",
    show_default=True,
    help="The archive, or a mirror of it. [env: PJOINT_ARCHIVE]",
)
@options.config
@options.stream
@options.columns
@options.shifts
@click.option(
    "--background-h",
    type=click.FloatRange(0, 1000),
    metavar="HOURS",
    help="Rates to each side of a trigger. [default: 36, all that a false-alarm rate can use]",
)
@click.option("--tte", is_flag=True, help="Also GBM's photons, for the hours of the triggers.")
@click.option("--dry-run", is_flag=True, help="Only say how much there is to download.")
@click.option("--follow", is_flag=True, help="Keep publishing GBM's new days to the rates topic.")
@click.option(
    "--since",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The first day to follow. [default: where it left off, or three days ago]",
)
@options.bootstrap
@options.http("While following, serve")
@click.pass_context
def command(context: click.Context, /, paths: tuple[Path, ...], follow: bool, **given: Any) -> None:
    """Download the BAT or GBM rates that triggers need.

    A PATH is a trigger table, a notice, or a folder of them. Running it again fetches only what
    is missing or has a newer version. With --follow it takes no PATH, runs until SIGTERM or
    Ctrl-C, and logs JSON lines on standard error.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # it is safe to stop anywhere
    for name in _FOR_FILES if follow else _FOR_FOLLOWING:
        del given[name]
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            flag = next(option.opts[0] for option in command.params if option.name == name)
            raise UsageError(f"{flag} {'does not go with' if follow else 'needs'} --follow")
    if follow and paths:
        raise UsageError("--follow takes no PATH: it publishes every new day")
    if follow:
        with suppress(KeyboardInterrupt):
            _follow(**given)
    elif paths and given["out"]:
        _fetch(paths, **given)
    else:
        raise UsageError("give a PATH with triggers and --out DIR, or --follow")


def _fetch(
    paths: tuple[Path, ...],
    out: Path,
    rates: tuple[str, ...],
    archive: str,
    config: Path | None,
    stream: str | None,
    columns: dict[str, str],
    shifts: int | None,
    background_h: float | None,
    tte: bool,
    dry_run: bool,
) -> None:
    from pjoint import settings
    from pjoint.analysis.inputs import Inputs
    from pjoint.archive.client import Archive, Watcher
    from pjoint.archive.fetch import Request, fetch
    from pjoint.archive.needs import seeds_of
    from pjoint.state.journal import locked
    from pjoint.terminal import printable

    class Retries(Watcher):
        def retrying(self, problem: str, wait_s: float) -> None:
            click.echo(printable(f"{problem}; trying again in {wait_s:.0f} s"), err=True)

    chosen = settings.load(config, shifts=shifts)
    client = Archive(archive, chosen.fetch, Retries())
    inputs = Inputs(paths, chosen.rules, stream, columns=columns)
    seeds = seeds_of(inputs, chosen.rules)
    for line in inputs.summary():
        click.echo(line, err=True)
    background_s = None if background_h is None else 3600 * background_h
    request = Request(out, rates, background_s, tte, dry_run)
    with nullcontext() if dry_run else locked(out):
        fetch(seeds, chosen.rules, client, request, lambda line: click.echo(printable(line)))


def _follow(
    out: Path | None,
    rates: tuple[str, ...],
    archive: str,
    config: Path | None,
    since: datetime | None,
    bootstrap: str | None,
    http: str | None,
) -> None:
    from msgspec import structs

    from pjoint import logs, settings
    from pjoint.kafka.clusters import clusters
    from pjoint.service import follower

    logs.configure()
    chosen = settings.load(config)
    without_gcn = structs.replace(chosen, gcn=settings.Cluster())  # it needs no such credentials
    to, folder = clusters(without_gcn, bootstrap).input, out or Path("pjoint-follow")
    follower.run(chosen, rates, archive, to, folder, since.date() if since else None, http)
