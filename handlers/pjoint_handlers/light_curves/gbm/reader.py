"""One of GBM's count files as blocks, and which of its files are not used."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits, fits_clock
from pjoint_handlers.light_curves.gbm import photons, product, rows
from pjoint_handlers.light_curves.gbm.product import BandCounts
from pjoint_handlers.messages import RateBlock

_FILE_TYPES = ("PHAII", "GBM PHOTON LIST")
_PIECE_BYTES = 1 << 20
_VERSIONED = re.compile(
    r"(glg_(?:ctime|cspec|tte|trigdat|poshist)_\w+)_v(\d\d)\.(?:pha|fit)(?:\.gz)?"
)


def is_count_file(primary: fits.Header) -> bool:
    """Whether this begins a CTIME, CSPEC or TTE file."""
    return primary.word("INSTRUME") == "GBM" and primary.word("FILETYPE") in _FILE_TYPES


def is_main(table: fits.Extension) -> bool:
    return table.name in ("SPECTRUM", "EVENTS")


def other_product(primary: fits.Header) -> str | None:
    """What a file of GBM's is, if it is no count file."""
    if primary.word("INSTRUME") != "GBM" or is_count_file(primary):
        return None
    if primary.text("FILENAME").startswith("glg_"):
        return "one of GBM's products other than CTIME, CSPEC, TTE, TRIGDAT and poshist"
    return None


def superseded(paths: Iterable[Path]) -> set[Path]:
    """The files of which, by the archive's names, a later version is among these."""
    named = {path: name for path in paths if (name := _VERSIONED.fullmatch(path.name))}
    newest = dict(sorted((name[1], name[2]) for name in named.values()))
    return {path for path, name in named.items() if name[2] < newest[name[1]]}


def first_time_s(table: fits.Extension) -> float:
    """No later than a file's first bin, from the header and leading rows of its main table."""
    stated_s = fits_clock.to_gps(table.header, np.array([table.header.number("TSTART")]))[0]
    first_s = min(float(stated_s), int(product.instants_us(table, "TIME").min()) / 1e6)
    return first_s - rows.GRID_US / 1e6


def read_rates(path: Path) -> list[RateBlock]:
    return product.blocks(*read_bins(path))


def read_bins(path: Path) -> tuple[BandCounts, fits.Extension]:
    """A file's bins with their counts unscaled, and its EBOUNDS."""
    tables: dict[str, fits.Extension] = {}
    tally, parts = photons.PhotonCounts(), []
    for table in fits.pieces(path, _PIECE_BYTES):
        if table.name == "EVENTS":
            tally.add(table)
        elif table.name == "SPECTRUM":
            parts.append(rows.read(table, _required(path, tables, "EBOUNDS")))
        else:
            tables[table.name] = table
    ebounds, gti = _required(path, tables, "EBOUNDS"), _required(path, tables, "GTI")
    if parts:
        return rows.evened(rows.joined(parts), ebounds, gti), ebounds
    if tally.steps_back_us:
        tally.remove_repeats(_events(path))
    return tally.bins(gti), ebounds


def _events(path: Path) -> Iterator[fits.Extension]:
    return (table for table in fits.pieces(path, _PIECE_BYTES) if table.name == "EVENTS")


def _required(path: Path, tables: dict[str, fits.Extension], name: str) -> fits.Extension:
    if name not in tables:
        raise InputError(f"{path}: truncated or damaged: its {name} table is missing")
    return tables[name]
