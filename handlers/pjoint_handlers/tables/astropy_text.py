"""ECSV, IPAC and HEASARC's tdat. astropy reads them, after a check of what it would let pass."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from astropy.io import ascii as astropy_ascii

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source
from pjoint_handlers.tables import astropy_rows
from pjoint_handlers.tables.delimited import MAX_LINE_LENGTH
from pjoint_handlers.tables.grid import CELL_COST, Allowance, Grid
from pjoint_handlers.tables.keywords import keywords_in

MAX_HEADER_NODES = 100_000

_Line = tuple[int, str]
_ECSV_TYPE = re.compile(r"bool|string|json|(u?int|float|complex)\d+|datetime64(\[\w+\])?")
_TDAT_FIELD = re.compile(r"field\[\w+\] ?= ?[^\s\[#]+|line\[\d+\] ?=[\w ]+")


def read_ecsv(path: Path) -> Grid:
    return ecsv_grid(path, numbered_lines(path))


def ecsv_grid(path: Path, lines: Sequence[_Line]) -> Grid:
    body = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    head = lines[: lines.index(body[0])] if body else lines
    width = check_yaml(path, "\n".join(line[2:] for _, line in head[1:] if line[:2] == "# "))
    Allowance(path).spend(CELL_COST * width * len(body))
    return _read(path, "ECSV", [*head, *body], body[1:])


def check_yaml(path: Path, text: str) -> int:
    """Refuse an astropy header that would expand beyond reason. Gives the values in a row."""
    try:
        waiting = [yaml.compose(text, yaml.BaseLoader)]
        for _ in range(MAX_HEADER_NODES):  # an alias counts each time that it is used
            if not waiting:
                break
            node = waiting.pop()
            if isinstance(node, yaml.CollectionNode):
                is_map = isinstance(node, yaml.MappingNode)
                waiting += [n for pair in node.value for n in pair] if is_map else node.value
            if len(waiting) > MAX_HEADER_NODES:
                break
        if waiting:
            raise InputError(f"{path}: the ECSV header has over {MAX_HEADER_NODES:,} parts")
        width = 0
        for column in yaml.load(text, yaml.BaseLoader)["datatype"]:
            kind, _, shape = column.get("subtype", "json").partition("[")
            if not (_ECSV_TYPE.fullmatch(column["datatype"]) and _ECSV_TYPE.fullmatch(kind)):
                raise InputError(f"{path}: the ECSV header gives {column['name']} an unknown type")
            width += math.prod(max(int(size), 1) for size in re.findall(r"\d+", shape))
        return width
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, LookupError, TypeError, AttributeError, ValueError):
        raise InputError(f"{path}: the ECSV header is damaged") from None


def read_ipac(path: Path) -> Grid:
    every = numbered_lines(path)
    lines = [(number, line) for number, line in every if not line.startswith(("\\", "#"))]
    body = [(number, line) for number, line in lines if not line.startswith("|")]
    bars = [bar.start() for bar in re.finditer(r"\|", lines[0][1])]
    Allowance(path).spend(CELL_COST * len(bars) * len(body))
    for number, line in body:  # astropy would drop what stands under a bar: a sign, or a digit
        if (
            "\t" in line
            or line[bars[-1] :].strip()
            or any(line[at : at + 1].strip() for at in bars)
        ):
            raise InputError(f"{path}:{number}: the cells do not lie between the header's bars")
    if body and len(body[-1][1]) <= bars[-2] + 1 and not source.all_text(path).endswith("\n"):
        raise InputError(f"{path}:{body[-1][0]}: truncated: the row ends early")
    has_types = len(lines) > len(body) + 1  # if not, a guess would make the id 007 a 7
    grid = _read(path, "IPAC", lines, body, converters={} if has_types else {"*": str})
    preamble = "\n".join(line for number, line in every if number < lines[0][0])
    return replace(grid, keywords=keywords_in(preamble))


def read_tdat(path: Path) -> Grid:
    lines = numbered_lines(path)
    marks = [line.strip().upper() for _, line in lines]
    if "<DATA>" not in marks or "<END>" not in marks[marks.index("<DATA>") :]:
        raise InputError(f"{path}: truncated: a tdat file has <DATA> and then <END>")
    start = marks.index("<DATA>")
    end = marks.index("<END>", start)
    if "<DATA>" in marks[end:]:
        raise InputError(f"{path}: it holds several tdat tables; save each on its own")
    # Only the columns are declared to astropy: it refuses odd keywords, and builds every index.
    found = (_TDAT_FIELD.match(" ".join(line.split())) for _, line in lines[:start])
    fields = (re.sub(r":[^_]*", "", field[0]) for field in found if field)  # without its format
    head = ["<HEADER>", "table_name = table", *fields, "<DATA>"]
    body = [(n, line) for n, line in lines[start + 1 : end] if not re.match(r"\s*(#|//)", line)]
    width = sum(line.startswith("field") for line in head)
    if sum(line.startswith("line") for line in head) == 1:
        for number, line in body:
            if (bars := line.count("|") - line.count("\\|")) != width or line.rstrip()[-1] != "|":
                raise InputError(f"{path}:{number}: {bars} cells end in a bar, not all {width}")
    declared = [(0, line) for line in head]
    return _read(path, "tdat", [*declared, *body, (0, "<END>")], body, converters={"*": str})


def numbered_lines(path: Path) -> list[_Line]:
    """All but the blank ones."""
    lines, length = [], 0
    for number, line in source.lines(path, MAX_LINE_LENGTH):
        if (length := length + len(line)) > source.MAX_WHOLE_BYTES:
            raise source.too_long(path)
        if not line.isspace():
            lines.append((number, line.rstrip("\n")))
    return lines


def _read(
    path: Path, kind: str, lines: Sequence[_Line], body: Sequence[_Line], **options: Any
) -> Grid:
    longest = max((len(line) for _, line in body), default=0)
    if kind == "ECSV":  # a quoted cell can go on for many lines
        quoted = "".join(line for _, line in body).replace('""', "..").split('"')[1::2]
        longest = max([longest, *map(len, quoted)])
    Allowance(path).spend(longest * len(body))  # numpy pads every string to its column's longest
    with astropy_rows.offline(path, kind):
        texts = [line for _, line in lines]
        table = astropy_ascii.read(texts, format=kind.lower(), guess=False, **options)
        return astropy_rows.grid(table, [number for number, _ in body])
