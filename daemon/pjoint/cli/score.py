"""`pjoint score`."""

from pathlib import Path

import click

from pjoint.cli import options


@click.command("score")
@click.argument("table", type=options.FILE)
@click.option("--model", "model_file", type=options.FILE, help="[default: the shipped model]")
@options.columns
def command(table: Path, model_file: Path | None, columns: dict[str, str]) -> None:
    """Print a table as CSV with each row's p_joint.

    TABLE has rho2_gbm and rho2_bat, or snr and bat_snr, or the columns of pairs.csv. A p_joint
    column that it already has is kept as p_joint_input. Rows that lack an SNR, or that are of
    another pairing than the model's, get no score. A model fitted to search_snr reads that column.
    """
    import csv
    import io
    import math
    import sys

    import numpy as np

    from pjoint.partners.snrs import column_of
    from pjoint.terminal import printable, progress
    from pjoint.values.rounding import probability_text
    from pjoint_handlers.tables.columns import key
    from pjoint_handlers.tables.pairs import read_pairs
    from pjoint_handlers.tables.table import read_named, spreadsheet_safe
    from pjoint_models import store
    from pjoint_models.errors import ModelError

    model = store.load(model_file) if model_file else store.shipped()
    pairs = read_pairs(read_named(table, columns), column_of(model.statistic))
    if guess := pairs.table.check_encoding(
        *map(pairs.table.column, range(len(pairs.table.columns)))
    ):
        click.echo(printable(f"{table}: {guess}"), err=True)
    for note in pairs.table.notes:
        click.echo(printable(f"{table}: {note}"), err=True)
    ours = np.full(len(pairs.seed_snr), True)
    for names, name in ((pairs.seed_stream, model.seed), (pairs.partner, model.partner)):
        if names:
            ours &= np.isin(np.array(names, dtype=object), [name, ""])
    if len(ours) and not ours.any():
        raise ModelError(f"{table}: no row is of the model's pairing, {model.seed}:{model.partner}")
    p_joint = np.where(ours, model.p_joint(pairs.seed_snr, pairs.partner_snr), np.nan)
    extrapolated = model.extrapolated(pairs.seed_snr, pairs.partner_snr)

    added = ("p_joint", "extrapolated")
    header = list(pairs.table.columns)
    for at, name in enumerate(header):
        if key(name) in added:
            while key(name) in (*added, *map(key, header)):
                name = f"{key(name)}_input"
            header[at] = name

    def safe(cell: str) -> str:
        return spreadsheet_safe(printable(cell) if at_terminal else cell)

    at_terminal = sys.stdout.isatty()
    if isinstance(sys.stdout, io.TextIOWrapper) and not at_terminal:
        sys.stdout.reconfigure(encoding="utf-8")
    rows = zip(pairs.table.rows(), p_joint.tolist(), extrapolated.tolist(), strict=True)
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow([*map(safe, header), *added])
    for (_, cells), score, beyond in rows if at_terminal else progress(rows, "rows", len(ours)):
        shown = () if math.isnan(score) else (probability_text(score, 4), int(beyond))
        out.writerow([*map(safe, cells), *(shown or ("", ""))])
    unscored = int(np.isnan(p_joint).sum())
    note = f"; {unscored} of {len(ours)} rows have no score" if unscored else ""
    click.echo(f"scored with model {model.version}{note}", err=True)
