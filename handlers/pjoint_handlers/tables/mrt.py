"""The machine-readable tables of journals and the CDS, whose rows are described byte by byte."""

import re
from pathlib import Path
from typing import Any

from astropy.io import ascii as astropy_ascii

from pjoint_handlers.errors import InputError
from pjoint_handlers.tables import astropy_rows
from pjoint_handlers.tables.astropy_text import numbered_lines
from pjoint_handlers.tables.grid import CELL_COST, Allowance, Grid, NotATable

_RULE = re.compile(r"(-{6,}|={7,})\s*")
_RA_PARTS = ("RAh", "RAm", "RAs")
_DEC_PARTS = ("DE-", "DEd", "DEm", "DEs")


def read_mrt(path: Path) -> Grid:
    lines = numbered_lines(path)
    last_rule = max((at for at, (_, line) in enumerate(lines) if _RULE.fullmatch(line)), default=-1)
    head, body = [line.rstrip() for _, line in lines[: last_rule + 1]], lines[last_rule + 1 :]
    if not body or body[0][1].startswith("(End)"):
        raise NotATable(
            f"{path}: it describes a table but has no rows; get that from VizieR as a VOTable"
        )
    with astropy_rows.offline(path, "machine-readable table"):
        reader = astropy_ascii.get_reader(astropy_ascii.Mrt)
        reader.read(head)  # without rows, to learn the columns' bytes
        _check_rows(path, reader.header.cols, body)
        texts = [*head, *(line for _, line in body)]
        table = astropy_ascii.read(texts, format="mrt", guess=False)
        _join_position(table)
        return astropy_rows.grid(table, [number for number, _ in body])


def _check_rows(path: Path, described: list[Any], body: list[tuple[int, str]]) -> None:
    """astropy cuts each cell out by its bytes, and would drop a digit that stands beside them."""
    widths = [CELL_COST + max(column.end - column.start, 0) for column in described]
    Allowance(path).spend(sum(widths) * len(body))
    inside = {at for column in described for at in range(column.start, column.end)}
    for number, line in body:
        if "\t" in line or any(d.start() not in inside for d in re.finditer(r"\d", line)):
            raise InputError(
                f"{path}:{number}: the cells do not lie in the bytes that are described"
            )


def _join_position(table: Any) -> None:
    """These tables give the hours, minutes, seconds and sign of a position a column each."""
    if not {*_RA_PARTS, *_DEC_PARTS} <= set(table.colnames):
        return
    ras, decs = [], []
    for _, (*ra, sign, degrees, minutes, seconds) in astropy_rows.grid(
        table[(*_RA_PARTS, *_DEC_PARTS)]
    ).rows():
        ras.append(" ".join(ra).strip())
        decs.append(f"{sign}{degrees} {minutes} {seconds}".strip())
    table.remove_columns((*_RA_PARTS, *_DEC_PARTS))
    table["RA (hms)"], table["Dec (dms)"] = ras, decs
