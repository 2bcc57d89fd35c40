"""`pjoint report`."""

from pathlib import Path

import click

from pjoint.cli import options
from pjoint.errors import UsageError


@click.command("report")
@click.argument("source")
@click.option(
    "--out",
    type=options.NEW_FILE,
    default="pjoint-report.html",
    show_default=True,
    help="Where to write the page.",
)
def command(source: str, out: Path) -> None:
    """Write one HTML page of events, figures and tables.

    SOURCE is a model file, `paper` for the shipped model, a replay's folder, or the state folder
    of a daemon, which may be running.
    """
    from pjoint.analysis.snapshot import Snapshot
    from pjoint.settings import PAPER
    from pjoint.state.journal import FILE
    from pjoint.views.report import page, subject
    from pjoint_models import store

    path = Path(source)
    options.refuse_to_overwrite(out, path, path / FILE)
    page.require_folder(out)
    if source == PAPER:
        about = subject.of_model(store.shipped())
    elif path.is_dir():
        with Snapshot(path) as snapshot:
            about = subject.of_results(snapshot, f"pjoint: {path.resolve().name}")
    elif path.is_file() and path.suffix not in (".csv", ".jsonl", ".sqlite"):
        about = subject.of_model(store.load(path))
    else:
        raise UsageError(f"{path} is not a replay's folder, a state folder, a model or `paper`")
    page.write(about, out)
    click.echo(f"Wrote {click.format_filename(out)}")
