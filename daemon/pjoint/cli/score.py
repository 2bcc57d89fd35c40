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
    import sys
    from itertools import chain

    import numpy as np

    from pjoint.analysis.table_scores import (
        assumed_pairing,
        lost_units,
        of_its_pairing,
        p_joints,
        scored_header,
        scored_rows,
    )
    from pjoint.statistics.registry import column_of
    from pjoint.terminal import printable, progress
    from pjoint_handlers.tables.pairs import read_pairs
    from pjoint_handlers.tables.table import read_named, spreadsheet_safe
    from pjoint_models import store
    from pjoint_models.errors import ModelError

    model = store.load(model_file) if model_file else store.shipped()
    given = read_named(table, columns)
    pairs = read_pairs(given, column_of(model.statistic))
    guess = given.check_encoding(*map(given.column, range(len(given.columns))))
    for note in filter(
        None, (guess, *given.notes, *assumed_pairing(pairs, model), *lost_units(given))
    ):
        click.echo(printable(f"{table}: {note}"), err=True)
    count = len(pairs.seed_snr)
    if count and not of_its_pairing(pairs, model).any():
        raise ModelError(f"{table}: no row is of the model's pairing, {model.seed}:{model.partner}")

    at_terminal, rows = sys.stdout.isatty(), scored_rows(pairs, model)
    if not at_terminal:
        rows = progress(rows, "rows", count)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
    out = csv.writer(sys.stdout, lineterminator="\n")
    for cells in chain([scored_header(given.columns)], rows):
        out.writerow(map(spreadsheet_safe, map(printable, cells) if at_terminal else cells))
    unscored = int(np.isnan(p_joints(pairs, model)).sum())
    note = f"; {unscored} of {count} rows have no score" if unscored else ""
    click.echo(f"scored with model {model.version}{note}", err=True)
