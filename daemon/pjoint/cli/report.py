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
@click.option("--figures", type=options.NEW_FOLDER, help="Also save the figures here, as PDFs.")
@click.option(
    "--bursts",
    "catalog",
    type=options.FILE,
    metavar="CATALOG",
    help="Mark this catalog's bursts in the PDFs, matched as by `crossmatch`.",
)
def command(source: str, out: Path, figures: Path | None, catalog: Path | None) -> None:
    """Write one HTML page of events, figures and tables.

    SOURCE is a model file, `paper` for the shipped model, a replay's folder, or the state folder
    of a daemon, which may be running.
    """
    from pjoint.analysis.crossmatch import KnownPair, known_pairs
    from pjoint.analysis.snapshot import Snapshot
    from pjoint.settings import PAPER
    from pjoint.state.journal import FILE
    from pjoint.terminal import counted, printable
    from pjoint.views.report import page, subject
    from pjoint.views.report.pdfs import write_pdfs
    from pjoint_handlers.tables.bursts import read_bursts
    from pjoint_models import store

    path = Path(source)
    options.refuse_to_overwrite(out, path, path / FILE, catalog)
    page.require_folder(out)
    if catalog and not figures:
        raise UsageError("--bursts marks the PDF files, so give --figures too")
    if catalog and (source == PAPER or not path.is_dir()):
        raise UsageError("--bursts needs a folder of results: a model holds no seeds to match")
    bursts = read_bursts(catalog)[0] if catalog else []
    known: dict[str, list[KnownPair]] = {}
    if source == PAPER:
        about = subject.of_model(store.shipped())
    elif path.is_dir():
        with Snapshot(path) as snapshot:
            about = subject.of_results(snapshot, f"pjoint: {path.resolve().name}")
            for each in about.chapters if catalog else ():
                known[each.name] = known_pairs(
                    snapshot,
                    each.name,
                    each.column,
                    "injection" if each.simulated else "real",
                    bursts,
                )
    elif path.is_file() and path.suffix not in (".csv", ".jsonl", ".sqlite"):
        about = subject.of_model(store.load(path))
    else:
        raise UsageError(f"{path} is not a replay's folder, a state folder, a model or `paper`")
    page.write(about, out)
    click.echo(f"Wrote {click.format_filename(out)}")
    for name, pairs in known.items():
        click.echo(f"{name}: {counted(len(pairs), 'known burst')} among its pairs")
    if figures:
        if not about.chapters:
            click.echo("There are no figures to save: no seed was measured in any partner.")
        for chapter in about.chapters:
            for line in write_pdfs(chapter, known.get(chapter.name, []), figures):
                click.echo(printable(line))
