"""Where a table of triggers keeps their sky positions."""

import math
from collections.abc import Iterator
from functools import partial

from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import Position
from pjoint_handlers.tables import catalogs, columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table

_USUAL_CONTAINMENT = 0.9
_ERROR_BOX = ("ra_err_plus", "ra_err_minus", "dec_err_plus", "dec_err_minus")
_ONBOARD_UNLOCATED_DEG = 50.0  # the radius that the flight software gives when it finds nothing


class PositionColumns:
    def __init__(self, table: Table, misfits: dict[str, str]) -> None:
        self._ra, self._dec = _coordinates(table, misfits)
        self._radius = self._ra and table.find(*columns.ERROR_RADIUS)
        self._containment = self._ra and table.find(*columns.CONTAINMENT)
        self._known_containment = table.catalog.containment if table.catalog else None
        self._is_onboard = table.catalog is catalogs.GBM_ONBOARD
        self._locator = table.find("localization_source") if self._is_onboard else None
        has_box = table.catalog is catalogs.ICECAT and set(table.keys).issuperset(_ERROR_BOX)
        self._box = list(map(table.require, _ERROR_BOX)) if has_box else []
        self.used = self._ra, self._dec, self._radius, self._containment, self._locator, *self._box

    def assumptions(self) -> Iterator[str]:
        if self._ra and not self._ra.stated_unit:
            yield f"`{self._ra.name}` is in degrees, or hours if sexagesimal"
        if self._radius and not self._radius.stated_unit:
            yield f"`{self._radius.name}` is in degrees"
        if self._radius and not (self._containment or self._known_containment):
            yield f"`{self._radius.name}` holds {_USUAL_CONTAINMENT:.0%}"

    def warning(self, row: Row) -> str | None:
        if self._ra and self._dec and bool(self._ra.text(row)) != bool(self._dec.text(row)):
            return f"only one of `{self._ra.name}` and `{self._dec.name}`: no position"
        return None

    def position(self, row: Row) -> Position | None:
        if not self._ra or not self._dec:
            return None
        ra_deg, dec_deg = self._ra.coordinate(row, is_ra=True), self._dec.coordinate(row)
        error_deg = (
            self._radius.degrees(row) if self._radius else self._around_box_deg(row, dec_deg)
        )
        if math.isnan(ra_deg + dec_deg) or ra_deg == dec_deg == 0 or error_deg < 0:
            return None
        if not 0 <= ra_deg <= 360:
            raise self._ra.error(row, "must be from 0 to 360 degrees")
        if not -90 <= dec_deg <= 90:
            raise self._dec.error(row, "must be from -90 to 90 degrees")
        if self._radius and error_deg > 180:
            raise self._radius.error(row, "must be at most 180 degrees")
        if self._is_onboard:
            # A position from Swift, or the Sun's, is not GBM's evidence of where the source is.
            is_own = not self._locator or "GBM" in self._locator.text(row).upper()
            if not is_own or not 0 < error_deg < _ONBOARD_UNLOCATED_DEG:
                return None
        stated = self._containment and self._containment.within(row, 0.01, 0.9999)
        containment = stated or self._known_containment or _USUAL_CONTAINMENT
        return Position(ra_deg % 360, dec_deg, error_deg if error_deg > 0 else None, containment)

    def _around_box_deg(self, row: Row, dec_deg: float) -> float:
        """The longest of the four errors, as an arc on the sky. An ellipse is treated alike."""
        if not self._box:
            return math.nan
        east, west, north, south = (abs(column.degrees(row)) for column in self._box)
        narrowing = math.cos(math.radians(dec_deg))
        return min(max(east * narrowing, west * narrowing, north, south), 180.0)


def _coordinates(table: Table, misfits: dict[str, str]) -> tuple[Column | None, Column | None]:
    if ra := table.find(*columns.RA):
        return ra, table.require(*columns.DEC, *columns.LIKELY_DEC)
    # astropy saves a SkyCoord as the columns NAME.ra and NAME.dec.
    stems = [name.removesuffix(".ra") for name in table.columns if name.endswith(".ra")]
    if len(stems) > 1:
        raise InputError(
            f"{table.path}: {' and '.join(stems)} are each a position; choose one, as with "
            f"--column ra={stems[0]}.ra --column dec={stems[0]}.dec"
        )
    if stems:
        return table.require(columns.key(f"{stems[0]}.ra")), table.require(
            columns.key(f"{stems[0]}.dec"), *columns.DEC
        )
    ra = table.likely(columns.LIKELY_RA, partial(Column.coordinate, is_ra=True), misfits)
    dec = table.likely((*columns.DEC, *columns.LIKELY_DEC), Column.coordinate, misfits)
    return (ra, dec) if ra and dec else (None, None)
