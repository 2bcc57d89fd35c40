"""`pjoint fetch`."""

import signal
from contextlib import nullcontext, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pjoint.cli import options
from pjoint.errors import UsageError
from pjoint.terminal import printable

if TYPE_CHECKING:
    from pjoint.archive.client import Archive
    from pjoint.settings.file import Fetching

_DAY = click.DateTime(["%Y-%m-%d"])
# The options that only some of the command's three forms take.
_FOR_TRIGGERS = {"stream", "columns", "shifts", "background_h", "tte", "dry_run"}
_FOR_DAYS = {"first", "last", "tte", "dry_run"}
_FOR_FOLLOWING = {"since", "bootstrap", "http"}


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
    help="bat-rates or gbm-rates. [default: those that the triggers are paired with, or both]",
)
@options.archive
@click.option(
    "--from",
    "first",
    type=_DAY,
    metavar="YYYY-MM-DD",
    help="In place of a PATH: all rates from this day on.",
)
@click.option("--to", "last", type=_DAY, metavar="YYYY-MM-DD", help="The last of those days.")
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
@click.option(
    "--tte", is_flag=True, help="Also GBM's photons, for the triggers' hours or the days."
)
@click.option("--dry-run", is_flag=True, help="Only say how much there is to download.")
@click.option("--follow", is_flag=True, help="Keep publishing GBM's new files to the rates topic.")
@click.option(
    "--since",
    type=_DAY,
    metavar="YYYY-MM-DD",
    help="The first day to follow. [default: where it left off, or three days ago]",
)
@options.bootstrap
@options.http("While following, serve")
@click.pass_context
def command(context: click.Context, /, paths: tuple[Path, ...], follow: bool, **given: Any) -> None:
    """Download BAT's or GBM's rates, for triggers or for days.

    A PATH is a trigger table, a notice, or a folder of them. Running it again fetches only what
    is missing or has a newer version. With --follow it takes no PATH, runs until SIGTERM or
    Ctrl-C, and logs JSON lines on standard error.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # it is safe to stop anywhere
    if follow:
        given = _only(_FOR_FOLLOWING, "--follow", context, given)
        if paths:
            raise UsageError("--follow takes no PATH: it publishes every new day")
        with suppress(KeyboardInterrupt):
            _follow(**given)
    elif given["first"] or given["last"]:
        given = _only(_FOR_DAYS, "--from and --to", context, given)
        if paths:
            raise UsageError("--from and --to take no PATH: they fetch all rates of those days")
        if not (given["first"] and given["last"] and given["out"]):
            raise UsageError("give all of --from DAY, --to DAY and --out DIR")
        _fetch_days(**given)
    else:
        given = _only(_FOR_TRIGGERS, "a PATH", context, given)
        if not (paths and given["out"]):
            raise UsageError("give --out DIR and a PATH with triggers or --from --to; or --follow")
        _fetch(paths, **given)


def _only(
    own: set[str], form: str, context: click.Context, given: dict[str, Any]
) -> dict[str, Any]:
    """The options that this form takes. It is an error to have typed another."""
    others = (_FOR_TRIGGERS | _FOR_DAYS | _FOR_FOLLOWING) - own
    for option in command.params:
        source = context.get_parameter_source(str(option.name))
        if option.name in others and source is click.core.ParameterSource.COMMANDLINE:
            fault = (
                "needs --follow" if option.name in _FOR_FOLLOWING else f"does not go with {form}"
            )
            raise UsageError(f"{option.opts[0]} {fault}")
    return {name: value for name, value in given.items() if name not in others}


def say(line: str) -> None:
    click.echo(printable(line))


def client_of(url: str, fetching: "Fetching") -> "Archive":
    """One that tells the terminal when it has to try again."""
    from pjoint.archive.client import Archive, Watcher

    class Retries(Watcher):
        def retrying(self, problem: str, wait_s: float) -> None:
            click.echo(printable(f"{problem}; trying again in {wait_s:.0f} s"), err=True)

    return Archive(url, fetching, Retries())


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
    from pjoint.archive.fetch import Request, fetch
    from pjoint.archive.needs import seeds_of
    from pjoint.state.journal import locked

    chosen = settings.load(config, shifts=shifts)
    client = client_of(archive, chosen.fetch)
    inputs = Inputs(paths, chosen.rules, stream, columns=columns)
    seeds = seeds_of(inputs, chosen.rules)
    for line in inputs.summary():
        click.echo(line, err=True)
    background_s = None if background_h is None else 3600 * background_h
    request = Request(out, rates, background_s, "always" if tte else "never", dry_run)
    with nullcontext() if dry_run else locked(out):
        fetch(seeds, chosen.rules, client, request, say)


def _fetch_days(
    first: datetime,
    last: datetime,
    out: Path,
    rates: tuple[str, ...],
    archive: str,
    config: Path | None,
    tte: bool,
    dry_run: bool,
) -> None:
    from pjoint import settings
    from pjoint.archive.days import fetch_days
    from pjoint.archive.fetch import Request

    chosen = settings.load(config)
    client = client_of(archive, chosen.fetch)
    request = Request(out, rates, tte="always" if tte else "never", dry_run=dry_run)
    fetch_days(first.date(), last.date(), chosen.rules, client, request, say)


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
    kafka, folder = clusters(without_gcn, bootstrap), out or Path("pjoint-follow")
    follower.run(chosen, rates, archive, kafka, folder, since.date() if since else None, http)
