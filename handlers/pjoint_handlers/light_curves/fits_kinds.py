"""Which kind a FITS file is, and so which reader takes it."""

from pathlib import Path
from typing import NamedTuple

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves import ogip
from pjoint_handlers.light_curves.gbm import product, track, trigdat
from pjoint_handlers.light_curves.gbm import reader as gbm
from pjoint_handlers.light_curves.gbm.reader import superseded
from pjoint_handlers.light_curves.gbm.track import holds_track, read_track
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.tables import columns

__all__ = ["PassedOver", "read_rates", "read_track", "starts", "superseded"]

_LEADING_ROWS = 64


class PassedOver(InputError):
    """A sound FITS file that is no input of pjoint's. `reason` says what it is instead.

    `even_if_named` marks one that a shell's wildcard brings along with the inputs.
    """

    def __init__(self, path: Path, reason: str, *, even_if_named: bool = False) -> None:
        super().__init__(f"{path}: {reason}")
        self.reason, self.even_if_named = reason, even_if_named


class Starts(NamedTuple):
    """When what a file holds begins. A plain table has neither: its columns tell what it holds."""

    rates_s: float | None = None
    track_s: float | None = None


def starts(path: Path, named: columns.Named) -> Starts:
    has_known_columns = False
    with fits.opened(path) as file:
        if holds_track(file.primary):
            track_s = track.stated_span_s(file.primary)[0]
            has_rates = trigdat.is_trigdat(file.primary)
            return Starts(trigdat.first_time_s(file) if has_rates else None, track_s)
        if (counts := _gbm_counts(file.primary)) is not None:
            return Starts(gbm.first_time_s(_with_rows(counts)))
        for table in file.extensions(_LEADING_ROWS):
            if ogip.is_light_curve(table):
                return Starts(ogip.first_time_s(_with_rows(table)))
            keys = set(map(columns.key, table.names))
            known = columns.count_known(table.names, named)
            has_known_columns |= known > 1 or any(map(columns.is_counts, keys))
            if table.header.word("DATAMODE").startswith("RATES_MAX"):
                raise PassedOver(path, "BAT's maximum rates, which are no light curve")
    if not has_known_columns:
        raise PassedOver(
            path, "a FITS file without a light curve or triggers, unless --column names its columns"
        )
    return Starts()


def read_rates(path: Path) -> list[RateBlock] | None:
    """A file's blocks, or None for a plain table."""
    with fits.opened(path) as file:
        if trigdat.is_trigdat(file.primary):
            return trigdat.read_rates(path)
        if holds_track(file.primary):
            raise PassedOver(path, "a position history, which holds no rates")
        if _gbm_counts(file.primary) is None:
            return ogip.read_light_curve(file)
    return gbm.read_rates(path)


def _gbm_counts(primary: fits.Header) -> fits.Extension | None:
    """The leading rows of a GBM count file's main table."""
    path = primary.path
    if other := gbm.other_product(primary):
        raise PassedOver(path, other)
    if not gbm.is_count_file(primary):
        return None
    with fits.opened(path) as file:
        for table in file.extensions(_LEADING_ROWS):
            if gbm.is_main(table):
                if product.detector(table.header).startswith("b"):
                    reason = "a BGO detector of GBM; only the NaI detectors are searched"
                    raise PassedOver(path, reason, even_if_named=True)
                return table
            if ogip.is_light_curve(table):  # made from such a file, whose header it has kept
                return None
    raise primary.error("truncated or damaged: its SPECTRUM or EVENTS table is missing")


def _with_rows(table: fits.Extension) -> fits.Extension:
    if not len(table):
        raise PassedOver(table.header.path, "a rate file without rows")
    return table
