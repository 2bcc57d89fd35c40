"""`pjoint explain`."""

from pathlib import Path

import click

from pjoint.cli import options


@click.command("explain")
@click.argument("wanted", metavar="ID")
@options.state(options.FOLDER, "A daemon's state folder, or a replay's output.")
def command(wanted: str, state: Path) -> None:
    """Say why a trigger did or did not alert.

    ID is a trigger's id or name, an alert's id, or a UTC time. The start of a time, such as
    2017-11-06T11:56, finds every trigger that it fits. Failing that, the nearest within a minute
    is shown.
    """
    from pjoint.analysis.snapshot import Snapshot
    from pjoint.views.explain import explain

    with Snapshot(state) as snapshot:
        click.echo(explain(snapshot, wanted))
