"""The files that users hand to pjoint: which kind each is, by its content, and how it is read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from itertools import chain
from pathlib import Path

from pjoint_handlers import saved_stream
from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import documents, fits, source
from pjoint_handlers.light_curves import fits_kinds, rate_table
from pjoint_handlers.light_curves.fits_kinds import read_track
from pjoint_handlers.light_curves.rate_files import RateFile, RateFiles, read_rates
from pjoint_handlers.notices import unread_formats
from pjoint_handlers.saved_stream import SavedStream
from pjoint_handlers.sky_maps.file import MapFile
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.columns import Named
from pjoint_handlers.tables.grid import NotATable
from pjoint_handlers.tables.table import Table, check_named, declared_format, read_table
from pjoint_handlers.tables.triggers import TriggerColumns, read_triggers

__all__ = ["Inventory", "RateFile", "read_rates", "read_track", "read_triggers", "survey"]

_EXPECTED = (
    "expected a FITS light curve, a table of time and counts, a table with a trigger_time, "
    "a GCN notice, a sky map, a position history, or pjoint's JSON messages"
)
_NAMING = "--column trigger_time=NAME --column duration_s=NAME"
_ROUNDING_S = 1e-3


@dataclass(slots=True)
class Inventory:
    tables: list[Table] = field(default_factory=list)  # of triggers
    saved: list[SavedStream] = field(default_factory=list)  # notices and messages
    rates: RateFiles = field(default_factory=RateFiles)
    tracks: dict[Path, float] = field(default_factory=dict)  # each with its start
    maps: list[MapFile] = field(default_factory=list)
    skipped: list[tuple[Path, str]] = field(default_factory=list)  # each with the reason
    unused: dict[Path, tuple[str, ...]] = field(default_factory=dict)  # columns of count tables

    @property
    def triggers(self) -> list[Path]:
        return [table.path for table in self.tables]


class _OtherKind(Exception):
    """A file that is no input of pjoint's. The text says what it is instead."""

    def __init__(self, kind: str, advice: str = "") -> None:
        super().__init__(kind)
        self.advice = advice  # for a user who named this file


def survey(inputs: Iterable[Path | Table], column_names: Named | None = None) -> Inventory:
    """Sort files, and the files under folders, by kind, holding none of their rates.

    A file of another kind is skipped in a folder, and an InputError if it is named itself.
    Damage is an InputError, here or when the file is read. A Table holds triggers or rates.
    """
    inputs, column_names = list(inputs), column_names or {}
    paths = [Path(path) for path in inputs if not isinstance(path, Table)]
    named = {path.resolve() for path in paths}
    found, seen = Inventory(), set[bytes]()
    for path, real in (entry for top in paths for entry in _walk(top, top.resolve(), seen)):
        try:
            if real not in named:
                _check_is_data(path)
            elif path.is_dir():
                continue
            _add(found, path, column_names, is_named=real in named)
        except _OtherKind as other:
            if real in named:
                raise InputError(f"{path}: {other}; {_EXPECTED}{other.advice}") from None
            found.skipped.append((path, str(other)))
    for table in (each for each in inputs if isinstance(each, Table)):
        if _holds_rates(named_table := replace(table, named=column_names or table.named)):
            _add_held_rates(found, table)
        else:
            found.tables.append(named_table)
    check_named(column_names, found.tables)
    if old := fits_kinds.superseded(chain((file.path for file in found.rates), found.tracks)):
        found.skipped += [(path, "a later version of it is read instead") for path in sorted(old)]
        found.rates = RateFiles(file for file in found.rates if file.path not in old)
        found.tracks = {path: at_s for path, at_s in found.tracks.items() if path not in old}
    return found


def _walk(path: Path, real: Path, seen: set[bytes]) -> Iterator[tuple[Path, Path]]:
    """Each file once, however many links lead to it, with its real path."""
    if (digest := blake2b(bytes(real), digest_size=15).digest()) in seen:  # a tenth of a Path
        return
    seen.add(digest)
    if not path.is_dir():
        yield path, real
        return
    for name in sorted(child.name for child in path.iterdir()):
        child = path / name
        its_real = child.resolve() if child.is_symlink() else real / name
        if name.startswith(".") and child.is_dir():
            yield child, its_real  # not entered, unless it is named itself
        else:
            yield from _walk(child, its_real, seen)


def _check_is_data(path: Path) -> None:
    """Pass over what lies beside data and can look like it: examples in prose, editors' copies."""
    if path.name.startswith((".", "~$")) or path.name.endswith("~"):
        raise _OtherKind("a hidden folder" if path.is_dir() else "a hidden or backup file")
    if path.suffix.lower() in (".md", ".rst") or path.stem.upper() == "README":
        raise _OtherKind("documentation")
    if path.exists() and not path.is_file():
        raise _OtherKind("not a regular file")


def _add(found: Inventory, path: Path, named: Named, *, is_named: bool) -> None:
    start = source.first_bytes(path, 512)
    if start.startswith(fits.MAGIC):
        _add_fits(found, path, named, is_named=is_named)
    elif path.suffix.lower() in (".gz", ".lc", ".fits") and (
        fits.MAGIC.startswith(start) or start == b"\x1f"
    ):
        raise InputError(f"{path}: truncated: it is empty, or nearly")
    elif not start:
        raise _OtherKind("an empty file")
    elif declared_format(path):
        _add_table(found, path, named, is_named=is_named)
    elif documents.holds_documents(text := _first_text(path) if source.is_text(start) else ""):
        _add_documents(found, path)
    elif other_format := unread_formats.told_by_start(text, start):
        raise _OtherKind(other_format)
    else:
        _add_table(found, path, named, is_named=is_named)


def _add_fits(found: Inventory, path: Path, named: Named, *, is_named: bool) -> None:
    if sky_map := MapFile.at(path):
        found.maps.append(sky_map)
        return
    try:
        rates_s, track_s = fits_kinds.starts(path, named)
    except fits_kinds.PassedOver as other:
        if not other.even_if_named:
            raise _OtherKind(other.reason) from None
        found.skipped.append((path, other.reason))
        return
    if track_s is not None:
        found.tracks[path] = track_s
    if rates_s is not None:
        _add_rates(found, path, rates_s)
    elif track_s is None:
        _add_table(found, path, named, is_named=is_named)


def _add_rates(found: Inventory, path: Path, start_s: float | None) -> None:
    if start_s is None:
        raise _OtherKind("a rate file without rows")
    found.rates.add(RateFile(path, start_s - _ROUNDING_S))


def _add_held_rates(found: Inventory, table: Table) -> None:
    if (start_s := rate_table.first_time_s(table)) is None:
        raise InputError(f"{table.path}: a table of rates without rows")
    found.rates.add(RateFile(table.path, start_s - _ROUNDING_S, table))
    found.unused[table.path] = rate_table.unused_columns(table)


def _holds_rates(table: Table) -> bool:
    plain = replace(table, named={})  # only triggers' columns are named
    return (
        set(plain.keys).isdisjoint(columns.TRIGGER_TIME)
        and not set(plain.keys).isdisjoint(columns.TIME)
        and set(table.keys).isdisjoint(columns.SNR)
        and bool(rate_table.intensity_columns(plain))
    )


def _add_table(found: Inventory, path: Path, named: Named, *, is_named: bool) -> None:
    """`is_named` if the user gave this very file, and not a folder that holds it."""
    try:
        table = read_table(path, named)
    except NotATable as error:
        raise _OtherKind(str(error).removeprefix(f"{path}: ")) from None
    keys, plain = set(table.as_published().keys), replace(table, named={})
    time, duration, snr = (
        not keys.isdisjoint(group)
        for group in (
            columns.TRIGGER_TIME + columns.TIME,
            columns.DURATION + columns.T90,
            columns.SNR,
        )
    )
    if (
        keys.issuperset(columns.BURST_NAME + columns.BURST_TIME + columns.BURST_T90)
        and not table.roles
    ):
        raise _OtherKind("the BAT GRB catalog, which is for `pjoint crossmatch`")
    if _holds_rates(table):
        _add_rates(found, path, rate_table.first_time_s(plain))
        found.unused[path] = rate_table.unused_columns(plain)
        return
    if set(plain.keys).isdisjoint(columns.TRIGGER_TIME):
        if not keys.isdisjoint(columns.PARTNER_SNR + columns.PARTNER_RHO2) and not time:
            raise _OtherKind("a table of pairs, which is for `pjoint score` and `pjoint fit`")
        is_evident = time + duration + snr > 1 or not keys.isdisjoint(columns.TRIGGER_TIME)
        if time and not (is_evident or is_named or table.roles):  # a log has times too
            raise _OtherKind("times without a duration or SNR, which are read only if it is named")
        if not time and not is_evident:
            raise _OtherKind(
                "holds neither triggers nor rates, unless --column names its columns",
                f". Its columns are {table.listing}; name them as in {_NAMING}",
            )
    TriggerColumns(table)  # refuses a table that lacks a column
    found.tables.append(table)


def _first_text(path: Path) -> str:
    with source.open_text(path) as file:
        return file.read(4096)


def _add_documents(found: Inventory, path: Path) -> None:
    saved = saved_stream.scan(path)
    if not (saved.has_messages or saved.counts["notice"]):
        raise _OtherKind(next(iter(saved.left_out), "an empty file"))
    found.saved.append(saved)
