"""Which stream a table's triggers belong to.

The stream says which instrument saw a trigger, and so which rates are independent of it. A table
that gives none is taken for GBM's, unless it shows that it is not: BAT would confirm itself.
"""

from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import default_stream
from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import Column
from pjoint_handlers.tables.grid import Row
from pjoint_handlers.tables.table import Table

_GBM_WORDS = frozenset(("fermi", "glast", "gbm", "fermigbm", "nai", "bgo"))
_BAT_WORDS = frozenset(("bat", "swift"))


class StreamGuess:
    def __init__(
        self, table: Table, time: Column, duration: Column | None, snr: Column | None
    ) -> None:
        self._table, self._catalog, self._has_duration = table, table.catalog, bool(duration)
        self._instruments = [
            table.column(at) for at, key in enumerate(table.keys) if key in columns.INSTRUMENT
        ]
        self._detectors = [
            table.column(at) for at, key in enumerate(table.keys) if key in columns.DETECTOR
        ]
        self._objection = _objection(table, time, duration, snr)

    def stream(self, row: Row, snr: float | None) -> str:
        """For a row that names none."""
        if self._catalog and self._catalog.stream:
            return self._catalog.stream
        # GBM's detectors are written in too many ways to know them all, so only BAT's name objects.
        others = [column for column in self._instruments if not _is_gbm(column.text(row))]
        others += [column for column in self._detectors if _names_bat(row[1][column.index])]
        if column := next(iter(others), None):
            raise self._refusal(f":{row[0]}: its {column.name} is {column.text(row)[:40]!r}")
        if self._objection:
            raise self._refusal(f": {self._objection}")
        if not self._has_duration:  # as in a list of mergers or neutrinos
            needs = "a column duration_s, or a --stream whose default duration applies"
            raise self._table.lacks(needs, "; name it with --column duration_s=NAME")
        return default_stream(snr)

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self._table.path}{reason}, so its triggers are not taken for Fermi/GBM's; "
            "say whose they are with --stream NAME, such as bat-triggers, lvk or gbm"
        )


def _objection(
    table: Table, time: Column, duration: Column | None, snr: Column | None
) -> str | None:
    """Why the whole table is not GBM's."""
    for keyword in ("INSTRUME", "TELESCOP"):
        if not _is_gbm(name := table.keywords.get(keyword, "")):
            return f"its header names {name[:40]}"
    if time.count == "swift_met":
        return "its times are by Swift's clock"
    for noun, column in (("times", time), ("durations", duration), ("SNRs", snr)):
        if column and _names_bat(column.name):
            return f"its {noun} are BAT's, in {column.name}"
    return None


def _names_bat(text: str) -> bool:
    return not _BAT_WORDS.isdisjoint(columns.key(text).split("_"))


def _is_gbm(name: str) -> bool:
    """True too of no name at all."""
    return _GBM_WORDS.issuperset(filter(None, columns.key(name).split("_")))
