"""`pjoint model`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pjoint.cli import options
from pjoint.errors import UsageError

if TYPE_CHECKING:
    from pjoint_models.versions import Versions

_state = options.state(options.FOLDER, "The daemon's state folder.")


@click.group("model", no_args_is_help=True)
def command() -> None:
    """List, promote and roll back models.

    A running daemon takes up each change without a restart.
    """


@command.command("list")
@_state
def list_(state: Path) -> None:
    """List the promoted models, oldest first."""
    from pjoint.terminal import printable
    from pjoint_models import store
    from pjoint_models.errors import ModelError

    entries = _versions(state).listing()
    if not entries:
        click.echo("No model has been promoted: each pairing uses the settings' model.")
    for entry in entries:
        try:
            store.load(entry.path)
            file = str(entry.path)
        except ModelError as error:
            file = f"UNUSABLE {error}"
        pairing = f"{entry.seed}:{entry.partner}"
        click.echo(printable(f"{pairing:<20} {entry.version:<29} {entry.state:<12} {file}"))


@command.command()
@click.argument("file", type=options.FILE, required=False)
def show(file: Path | None) -> None:
    """Describe a model file, or the shipped model."""
    from pjoint.views.model_tables import as_text, blind_spot
    from pjoint_models import store

    model = store.load(file) if file else store.shipped()
    click.echo(as_text(model))
    if amiss := blind_spot(model):
        click.echo(f"\nWarning: {amiss}")


@command.command()
@click.argument("file", type=options.FILE)
@_state
@click.option("--force", is_flag=True, help="Even if no pair could alert by this model.")
def promote(file: Path, state: Path, force: bool) -> None:
    """Make a model the active one of its pairing."""
    from pjoint.analysis.snapshot import Snapshot
    from pjoint.statistics.registry import column_of
    from pjoint.views.model_tables import blind_spot
    from pjoint_models import store
    from pjoint_models.errors import ModelError

    model, versions = store.load(file), _versions(state)
    with Snapshot(state) as snapshot:
        statistics = snapshot.pairings(column_of(model.statistic))
        threshold = snapshot.rules.alerts.p_joint
    name = f"{model.seed}:{model.partner}"
    if (statistic := statistics.get((model.seed, model.partner))) is None:
        running = ", ".join(map(":".join, statistics)) or "none"
        raise ModelError(f"{file} is for {name}, but the pairings of {state} are: {running}")
    model.require(model.seed, model.partner, statistic)
    amiss = blind_spot(model, threshold)
    if model.highest_p_joint < threshold and not force:
        raise ModelError(f"{file}: {amiss} Give --force to promote it all the same.")
    versions.promote(model)
    click.echo(f"{name} now uses {model.version}")
    if amiss:
        click.echo(f"Warning: {amiss}", err=True)
    if model.simulated:
        click.echo("Warning: it was fitted to simulated pairs.", err=True)


@command.command()
@_state
@options.pairing
def rollback(state: Path, pairing: tuple[str, str] | None) -> None:
    """Go back one model, in the end to the settings' one."""
    from pjoint.views.model_tables import blind_spot

    versions = _versions(state)
    if pairing is None:
        active = [(e.seed, e.partner) for e in versions.listing() if e.state == "active"]
        if not active:
            raise UsageError("nothing to roll back: no promoted model is active")
        if len(active) > 1:
            raise UsageError(f"choose one with --pairing: {', '.join(map(':'.join, active))}")
        pairing = active[0]
    model = versions.rollback(*pairing)
    now = model.version if model else "the settings' model"
    click.echo(f"{':'.join(pairing)} now uses {now}")
    if model and (amiss := blind_spot(model)):
        click.echo(f"Warning: {amiss}", err=True)


@command.command()
@click.option("--out", type=options.NEW_FILE, help="Write the model here.")
def rebuild(out: Path | None) -> None:
    """Rebuild the shipped model from the paper's figures."""
    import numpy as np

    from pjoint_models import published, reconstruction, store

    model = reconstruction.rebuild()
    bursts = published.recovered_bursts()
    p_joint = model.p_joint(*np.sqrt(bursts[:, :2].T))
    contour = model.p_joint(*np.sqrt(published.CONTOUR).T)
    errors = reconstruction.leave_one_out()
    departure = np.abs(model.grid.values - store.shipped().grid.values).max()
    click.echo(
        f"{model.version}: {model.contents.provenance.description}\n"
        f"The {len(bursts)} published scores: largest error "
        f"{np.abs(p_joint - bursts[:, 2]).max():.3f}, "
        f"{(p_joint >= published.SIGNIFICANT).sum()} at {published.SIGNIFICANT} or more\n"
        f"The contour points: {contour[0]:.3f} and {contour[1]:.3f}\n"
        f"Leave-one-out error: {np.sqrt(np.mean(errors**2)):.3f} rms, "
        f"from {errors.min():+.3f} to {errors.max():+.3f}\n"
        f"Largest difference from the shipped grid: {departure:.4f}"
    )
    if out:
        store.save(model, out)
        click.echo(f"Wrote {click.format_filename(out)}")


def _versions(state: Path) -> "Versions":
    """A daemon's promotions. A replay would never look at any."""
    from pjoint.state.journal import FILE, Journal
    from pjoint_models.versions import Versions

    if (state / FILE).exists():
        with closing(Journal.read(state)) as journal:
            if journal.fact("owner") == "replay":
                raise UsageError(
                    f"{state} holds a replay's results, and only a daemon takes up a promotion; "
                    "to replay with a model, name it as the pairing's `model` in the settings"
                )
    return Versions(state / "models")
