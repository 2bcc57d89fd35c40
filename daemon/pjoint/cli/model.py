"""`pjoint model`."""

from pathlib import Path

import click

from pjoint.cli import options
from pjoint.cli.fit import parse_pairing
from pjoint.errors import UsageError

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
    from pjoint_models.versions import Versions

    entries = Versions(state / "models").listing()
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
    from pjoint.views.model_tables import as_text
    from pjoint_models import store

    click.echo(as_text(store.load(file) if file else store.shipped()))


@command.command()
@click.argument("file", type=options.FILE)
@_state
def promote(file: Path, state: Path) -> None:
    """Make a model the active one of its pairing."""
    from pjoint.analysis.samples import open_results
    from pjoint_models import store
    from pjoint_models.errors import ModelError
    from pjoint_models.versions import Versions

    model = store.load(file)
    with open_results(state) as results:
        statistics = results.pairings()
    name = f"{model.seed}:{model.partner}"
    if (statistic := statistics.get((model.seed, model.partner))) is None:
        running = ", ".join(map(":".join, statistics)) or "none"
        raise ModelError(f"{file} is for {name}, but the pairings of {state} are: {running}")
    model.require(model.seed, model.partner, statistic)
    Versions(state / "models").promote(model)
    click.echo(f"{name} now uses {model.version}")
    if model.simulated:
        click.echo("Warning: it was fitted to simulated pairs.", err=True)


@command.command()
@_state
@click.option(
    "--pairing", metavar="SEED:PARTNER", callback=parse_pairing, help="Needed if there are several."
)
def rollback(state: Path, pairing: tuple[str, str] | None) -> None:
    """Go back one model, in the end to the settings' one."""
    from pjoint_models.versions import Versions

    versions = Versions(state / "models")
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
