"""VOTables. astropy reads them, once it is sure that they link to nothing and claim little."""

import io
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from astropy.io import votable
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source
from pjoint_handlers.tables import astropy_rows
from pjoint_handlers.tables.columns import Named
from pjoint_handlers.tables.grid import CELL_COST, Allowance, Grid, choose
from pjoint_handlers.tables.keywords import keywords_of

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")  # its encoding no longer holds
# astropy's warnings that it has cut, blanked or changed a value.
_LOSSES = ("W30", "W31", "W46", "W51", "E02", "E03", "E04", "E05", "E20", "E21", "E24")
_FIRST_ROWS = 512  # astropy makes room for so many
_TIME_ORIGINS = {"": "", "MJD-origin": "mjd", "2400000.5": "mjd", "JD-origin": "jd", "0": "jd"}


def read_votable(path: Path, named: Named) -> Grid:
    content = _DECLARATION.sub("", source.all_text(path)).encode()
    with astropy_rows.offline(path, "VOTable") as raised:
        outline = _Outline(path)
        try:
            parser = DefusedXMLParser(target=outline)
            parser.feed(content)
            parser.close()
        except DefusedXmlException:
            raise InputError(f"{path}: a VOTable that defines entities of its own") from None
        Allowance(path).spend(outline.width * outline.rows)
        document = votable.parse(io.BytesIO(content), verify="warn", filename="line")
        for warning in raised:
            if warning.category.__name__ in _LOSSES:
                raise ValueError(warning.message)
        grids = {
            f"{number} ({table.name})" if table.name else str(number): _grid(table, outline)
            for number, table in enumerate(document.iter_tables(), start=1)
            if table.fields
        }
    chosen = choose(path, grids, "table", named)
    return replace(chosen, notes=(*chosen.notes, *outline.notes))


def _grid(table: Any, outline: "_Outline") -> Grid:
    found = astropy_rows.grid(table.to_table(use_names_over_ids=True))
    units = [
        outline.systems.get(field.ref) or unit
        for field, unit in zip(table.fields, found.units, strict=True)
    ]
    said = keywords_of({param.name: param.value for param in table.params})
    keywords = outline.keywords() | said
    names = [field.name for field in table.fields]
    return replace(found, names=names, units=units, keywords=keywords)


class _Outline:
    """What the tags of a VOTable say, gathered without building it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.width = self.rows = 0
        self.systems: dict[str, str] = {}  # by its ID, the unit that a frame or clock amounts to
        self.notes: set[str] = set()
        self._clocks: list[dict[str, str]] = []
        self._referred: set[str] = set()

    def keywords(self) -> dict[str, str]:
        """A lone TIMESYS that no column refers to can only be meant for all of them."""
        if len(self._clocks) != 1 or (clock := self._clocks[0]).get("ID") in self._referred:
            return {}
        said = {"TIMESYS": clock.get("timescale", ""), "TREFPOS": clock.get("refposition", "")}
        return {keyword: value for keyword, value in said.items() if value not in ("", "UNKNOWN")}

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, get = name.rpartition("}")[2], attributes.get
        if tag in ("FITS", "PARQUET") or (tag == "STREAM" and "href" in "".join(attributes)):
            raise InputError(
                f"{self._path}: its rows are behind a link or in another format, and pjoint "
                "follows no link; save it as TABLEDATA or BINARY2"
            )
        if tag in ("FIELD", "PARAM"):
            sizes = [int(size) for size in re.findall(r"\d+", get("arraysize", ""))]
            if 0 in sizes and tag == "FIELD":
                raise ValueError("a column has the size 0")
            self._referred.add(get("ref", ""))
            self.width += CELL_COST + math.prod(sizes)
        elif tag == "TABLE":
            self.rows += max(int(get("nrows", 0)), _FIRST_ROWS)
        elif tag == "TR":
            self.rows += 1
        elif tag == "INFO" and get("name") == "QUERY_STATUS" and get("value") != "OK":
            if get("value") == "ERROR":
                raise InputError(f"{self._path}: the service says that the query failed")
            self.notes.add("the service cut the table short, at its limit of rows")
        elif tag == "COOSYS" and "FK4" in get("system", ""):
            self.systems[get("ID", "")] = "B1950"
        elif tag == "TIMESYS":
            self.systems[get("ID", "")] = _time_unit(attributes)
            self._clocks.append(attributes)


def _time_unit(system: dict[str, str]) -> str:
    """What the times count, and their scale. A column's reader refuses those that it lacks."""
    if system.get("refposition") in ("BARYCENTER", "HELIOCENTER"):
        return "barycentred time"
    origin = system.get("timeorigin", "")
    count = _TIME_ORIGINS.get(origin.removesuffix(".0"), f"days from JD {origin}")
    scale = system.get("timescale", "").replace("UNKNOWN", "")
    return ", ".join(filter(None, (count, scale)))
