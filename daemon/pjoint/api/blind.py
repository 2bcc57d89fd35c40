"""`search`."""

import csv
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_args

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from pjoint.analysis.tables import utc
from pjoint.api.arguments import PathLike, path_of, rules_of
from pjoint.api.remarks import warn
from pjoint.blind.days import BlindSearch
from pjoint.blind.table import COLUMNS, write_table
from pjoint.errors import UsageError
from pjoint_handlers.messages import Tense

# The columns that hold numbers.
_UNITS = {
    **dict.fromkeys(("snr", "containment_probability")),
    **dict.fromkeys(("duration_s", "bin_width_s"), "s"),
    **dict.fromkeys(("ra", "dec", "ra_dec_error"), "deg"),
    "energy_flux": "erg / (cm2 s)",
    "peak_photon_flux": "ph / (cm2 s)",
}


def search(
    *paths: PathLike,
    out: PathLike | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    config: PathLike | None = None,
    tense: Tense | None = None,
) -> Table:
    """Search files and folders of Fermi/GBM's counts for bursts, and give a row for each trigger.

    The keywords are the flags of `pjoint search`, with `first` and `last` for --from and --to.
    Only with `out` does a search that was stopped resume. Bad input raises ValueError.
    """
    if tense not in (None, *get_args(Tense)):
        raise UsageError(f"tense is {tense!r}, which is none of {', '.join(get_args(Tense))}")
    files = list(map(path_of, paths))
    for file in files:
        file.stat()  # raises if it is missing
    blind = BlindSearch(files, rules_of(config), _day(first), _day(last), tense)
    with TemporaryDirectory(prefix="pjoint-") as scratch:
        path = Path(scratch, "triggers.csv") if out is None else path_of(out)
        totals = write_table(blind, path)
        rows = list(csv.DictReader(path.read_text().splitlines()))
    warn([*blind.remarks.lines(), *totals.warnings()])
    return Table([_column(name, [row[name] for row in rows]) for name in COLUMNS], names=COLUMNS)


def _day(given: date | str | None) -> date | None:
    try:
        return None if given is None else date.fromisoformat(str(given))
    except ValueError:
        raise UsageError(f"{given!r} is not a day such as 2017-08-17") from None


def _column(name: str, cells: list[str]) -> Any:
    if name == "trigger_time":
        return utc(cells)
    if name not in _UNITS:
        return Column(np.array(cells, str))
    numbers = np.array([cell or "nan" for cell in cells], float)
    return MaskedColumn(numbers, mask=np.isnan(numbers), unit=_UNITS[name], fill_value=np.nan)
