"""`pjoint check`."""

from itertools import chain
from pathlib import Path

import click

from pjoint.cli import options
from pjoint.errors import Failure, UsageError


@click.command("check")
@options.config
@options.bootstrap
@options.state(options.NEW_FOLDER, "The daemon's state folder.")
@click.option("--offline", is_flag=True, help="Leave the brokers and their credentials out.")
def command(config: Path | None, bootstrap: str | None, state: Path, offline: bool) -> None:
    """Say what to mend in the settings, models, brokers and topics."""
    from pjoint import logs, settings
    from pjoint.kafka.clusters import clusters
    from pjoint.service import check
    from pjoint.terminal import counted, printable

    logs.configure()
    chosen = settings.load(config)
    local = [*check.check_models(chosen, state), *check.check_state(state)]
    remote = () if offline else check.check_brokers(chosen, clusters(chosen, bootstrap), state)
    faults = 0
    for finding in chain([check.CheckLine("ok", "the settings are valid")], local, remote):
        click.echo(printable(f"{finding.level:<5} {finding.text}"))
        faults += finding.level == "MEND"
    if faults:
        kind = UsageError if any(finding.level == "MEND" for finding in local) else Failure
        raise kind(f"{counted(faults, 'thing')} to mend")
