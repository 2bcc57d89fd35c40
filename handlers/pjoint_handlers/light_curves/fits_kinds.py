"""Which kind a FITS file is, and so which reader takes it."""

from contextlib import closing
from itertools import takewhile
from pathlib import Path

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves import ogip
from pjoint_handlers.light_curves.gbm import product
from pjoint_handlers.light_curves.gbm import reader as gbm
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.tables import columns

_LEADING_ROWS = 64


class PassedOver(InputError):
    """A sound FITS file that is no input of pjoint's. `reason` says what it is instead."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(f"{path}: {reason}")
        self.reason = reason


def first_time_s(path: Path) -> float | None:
    """When a file's rates begin, or None for a plain table, whose columns tell what it holds."""
    has_known_columns = False
    with closing(fits.extensions(path, _LEADING_ROWS)) as tables:
        for table in tables:
            if (is_gbm := _holds_gbm_counts(table)) or ogip.is_light_curve(table):
                start_s = gbm.first_time_s(table) if is_gbm else ogip.first_time_s(table)
                if start_s is None:
                    raise PassedOver(path, "a rate file without rows")
                return start_s
            keys = set(map(columns.key, table.names))
            has_known_columns |= len(keys & columns.KNOWN) > 1 or any(map(columns.is_counts, keys))
            if table.header.word("DATAMODE").startswith("RATES_MAX"):
                raise PassedOver(path, "BAT's maximum rates, which are no light curve")
    if not has_known_columns:
        raise PassedOver(path, "a FITS file without a light curve or triggers")
    return None


def read_rates(path: Path) -> list[RateBlock] | None:
    """A file's blocks, or None for a plain table."""
    with closing(fits.extensions(path, _LEADING_ROWS)) as tables:
        is_gbm = any(map(_holds_gbm_counts, takewhile(product.is_gbm, tables)))
    return gbm.read_rates(path) if is_gbm else ogip.read_light_curve(path)


def _holds_gbm_counts(table: fits.Extension) -> bool:
    if reason := gbm.why_unused(table):
        raise PassedOver(table.header.path, reason)
    return gbm.holds_counts(table)
