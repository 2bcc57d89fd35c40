"""Which kind a FITS file is, and so which reader takes it."""

from pathlib import Path

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves import ogip
from pjoint_handlers.light_curves.gbm import product
from pjoint_handlers.light_curves.gbm import reader as gbm
from pjoint_handlers.light_curves.gbm.reader import superseded
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.tables import columns

__all__ = ["PassedOver", "first_time_s", "read_rates", "superseded"]

_LEADING_ROWS = 64


class PassedOver(InputError):
    """A sound FITS file that is no input of pjoint's. `reason` says what it is instead.

    `even_if_named` marks one that a shell's wildcard brings along with the inputs.
    """

    def __init__(self, path: Path, reason: str, *, even_if_named: bool = False) -> None:
        super().__init__(f"{path}: {reason}")
        self.reason, self.even_if_named = reason, even_if_named


def first_time_s(path: Path, named: columns.Named) -> float | None:
    """When a file's rates begin, or None for a plain table, whose columns tell what it holds."""
    has_known_columns = False
    with fits.opened(path) as file:
        if (counts := _gbm_counts(file.primary)) is not None:
            return gbm.first_time_s(_with_rows(counts))
        for table in file.extensions(_LEADING_ROWS):
            if ogip.is_light_curve(table):
                return ogip.first_time_s(_with_rows(table))
            keys = set(map(columns.key, table.names))
            known = columns.count_known(table.names, named)
            has_known_columns |= known > 1 or any(map(columns.is_counts, keys))
            if table.header.word("DATAMODE").startswith("RATES_MAX"):
                raise PassedOver(path, "BAT's maximum rates, which are no light curve")
    if not has_known_columns:
        raise PassedOver(
            path, "a FITS file without a light curve or triggers, unless --column names its columns"
        )
    return None


def read_rates(path: Path) -> list[RateBlock] | None:
    """A file's blocks, or None for a plain table."""
    with fits.opened(path) as file:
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
