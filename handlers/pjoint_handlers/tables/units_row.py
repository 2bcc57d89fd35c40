"""The row of units that some tables have beneath their header."""

import re
from collections.abc import Sequence

from pjoint_handlers.formats import cells
from pjoint_handlers.tables.column import is_time_unit

_USUAL = ("", "utc", "s", "deg")  # what a column without a unit is read in, so these need no place
_CELL = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\S+")
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_FIGURE = re.compile(r"[-+−]?[\d.,:/ TZ-]*\d[\d.,:/ TZ-]*([eE][-+]?\d+)?")


def from_cells(texts: Sequence[str], *, is_evident: bool = False) -> list[str] | None:
    """Each cell's unit, or None if this is no row of units.

    Such a row has no number or date, and a unit that pjoint knows. Those that it does not know
    must be in brackets or the minority, or else prose would pass. Any will do if it
    `is_evident` from the row's place and shape.

    >>> from_cells(["", "(UTC)", "ms", "(erg)"]), from_cells(["a", "s", "1.5"])
    (['', 'UTC', 'ms', 'erg'], None)
    """
    if any(_FIGURE.fullmatch(text) or cells.is_date_and_time(text) for text in texts):
        return None
    units = [_bare(text) for text in texts]
    known = sum(map(_is_known, units))
    strange = sum(
        bool(unit) and not _is_known(unit) and not _BRACKETED.fullmatch(text)
        for text, unit in zip(texts, units, strict=True)
    )
    return units if is_evident or known > strange else None


def from_aligned(line: str, header: str, names: Sequence[str]) -> list[str] | None:
    """The same for units between blanks. If some columns have none, each stands under its name.

    >>> from_aligned("         (ms)", "time     width  snr", ["time", "width", "snr"])
    ['', 'ms', '']
    """
    found = list(_CELL.finditer(line.expandtabs()))
    given = from_cells([cell[0] for cell in found])
    if not given or len(given) == len(names):
        return given
    units, spans = [""] * len(names), _spans(header.expandtabs(), names)
    for cell, unit in zip(found, given, strict=True):
        above = [at for at, span in enumerate(spans) if _are_aligned(span, cell.span())]
        if len(above) == 1 and not units[above[0]]:
            units[above[0]] = unit
        elif unit.lower() not in _USUAL:
            raise ValueError(
                f"the unit {cell[0]} stands under no one column; align it with its column's name, "
                "or write it after that name, as in duration(ms)"
            )
    return units


def _bare(text: str) -> str:
    unit = (text[1:-1] if _BRACKETED.fullmatch(text) else text).strip()
    return "" if cells.is_missing(unit) or unit == "---" else unit


def _is_known(unit: str) -> bool:
    return bool(unit) and (cells.is_unit(unit) or is_time_unit(unit))


def _spans(header: str, names: Sequence[str]) -> list[tuple[int, int]]:
    """Where each name begins and ends in its line."""
    spans, end = [], 0
    for name in names:
        start = header.find(name.partition(" ")[0], end)
        spans.append((start, end := start + len(name)))
    return spans


def _are_aligned(one: tuple[int, int], other: tuple[int, int]) -> bool:
    """To the left, to the right or on their centres, within a character."""
    left, right = one[0] - other[0], one[1] - other[1]
    return min(abs(left), abs(right), abs(left + right) / 2) <= 1
