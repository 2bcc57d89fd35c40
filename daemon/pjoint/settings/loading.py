"""Reads a settings file, and lays it over the defaults."""

import re
import tomllib
from collections.abc import Iterable
from importlib import resources
from itertools import islice, product
from pathlib import Path
from typing import Any

import msgspec

from pjoint.errors import UsageError
from pjoint.settings.consistency import MAX_PAIRINGS, check_consistency
from pjoint.settings.file import PAPER, Settings
from pjoint.settings.shape import check_shape
from pjoint_handlers.formats import source

MAX_LENGTH = 256 * 2**10  # characters: room for a bundle of certificates
MAX_DEPTH = 16  # of dotted keys, tables and lists

_LATER_STREAMS = ("lvk", "icecube", "gecam", "chime")  # names that older files were free to use

# tomllib's time and memory grow with the square of a key's parts.
_KEY_PART = r"""[\w-]++|"(?>[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{MAX_DEPTH}}}")
_TOO_DEEP = f"keys, tables or lists are nested more than {MAX_DEPTH} deep"


def load(path: Path | None = None, **overrides: Any) -> Settings:
    """The defaults, under a file's settings, under those `overrides` that are not None."""
    tables = tomllib.loads(
        resources.files(__package__).joinpath("defaults.toml").read_text("utf-8")
    )
    try:
        if path:
            own = _read(path)
            tables = _merged(_without_replaced(tables, own), own)
        tables = _merged(tables, {k: v for k, v in overrides.items() if v is not None})
        folder = path.parent if path else Path()
        for key in ("pairings", "more_pairings"):
            if isinstance(tables.get(key), list):
                pairings = (p for table in tables[key] for p in _expanded(table, folder))
                tables[key] = list(islice(pairings, MAX_PAIRINGS + 1))
        check_shape(tables)
        tables["pairings"] = _amended(tables["pairings"], tables.pop("more_pairings", []))
        settings = msgspec.convert(tables, Settings)
        check_consistency(settings)
    except (msgspec.ValidationError, UsageError) as error:
        raise UsageError(f"{path or 'settings'}: {str(error).replace('`$.', '`')}") from None
    notices = dict.fromkeys([*settings.topics.notices, *(a.topic for a in settings.unified_topics)])
    topics = msgspec.structs.replace(settings.topics, notices=tuple(notices))
    return msgspec.structs.replace(settings, topics=topics)


def _read(path: Path) -> dict[str, Any]:
    with source.open_text(path) as file:
        text = file.read(MAX_LENGTH + 1)
    if len(text) > MAX_LENGTH:
        raise UsageError(f"too large for settings: over {MAX_LENGTH:,} characters")
    if _LONG_KEY.search(text):
        raise UsageError(_TOO_DEEP)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise UsageError(_TOO_DEEP) from None
    except ValueError:
        raise UsageError("a number has thousands of digits") from None
    _check_values(tables, ())
    return tables


def _check_values(value: Any, keys: tuple[str, ...], depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise UsageError(_TOO_DEEP)
    if isinstance(value, dict):
        for key, item in value.items():
            _check_values(item, (*keys, key), depth + 1)
    elif isinstance(value, list):
        for item in value:
            _check_values(item, keys, depth + 1)
    elif isinstance(value, str) and source.UNREADABLE in value:
        raise UsageError(f"`{'.'.join(keys)}` is in an unknown code page; save the file as UTF-8")
    elif isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise UsageError(f"`{'.'.join(keys)}` is too large a number")


def _without_replaced(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A file that adds an instrument keeps its meaning once that instrument has a default.

    A whole table of summed rates replaces that of an instrument of several detectors, such as GBM.
    A whole table under a later stream's name replaces that stream. Their pairings go with them.
    """
    sections: dict[str, Any] = {key: v for key, v in own.items() if isinstance(v, dict)}
    own_rates, own_streams = sections.get("rates", {}), sections.get("streams", {})
    tables = own_rates.values()
    whole = (
        t for t in tables if isinstance(t, dict) and t.keys() >= {"instrument", "bin_widths_s"}
    )
    instruments = {
        str(table["instrument"]).casefold() for table in whole if "detectors" not in table
    }
    rates = {
        name: table
        for name, table in defaults["rates"].items()
        if not (table.get("detectors") and table["instrument"].casefold() in instruments)
    }
    replaced = (defaults["rates"].keys() - rates.keys()) | {
        name
        for name in _LATER_STREAMS
        if name in own_rates
        or (
            isinstance(table := own_streams.get(name), dict)
            and table.keys() >= {"instrument", "rate_per_year"}
        )
    }
    pairings = (p for table in defaults["pairings"] for p in _expanded(table, Path()))
    return defaults | {
        "streams": {name: s for name, s in defaults["streams"].items() if name not in replaced},
        "rates": rates,
        "pairings": [p for p in pairings if replaced.isdisjoint((p["seed"], p["partner"]))],
    }


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _amended(pairings: list[dict[str, Any]], more: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each of `more` changes the keys that it gives in its namesake, or else is added."""
    amended = list(pairings)
    places = {(each["seed"], each["partner"]): at for at, each in enumerate(amended)}
    for change in more:
        at = places.setdefault((change["seed"], change["partner"]), len(amended))
        if at == len(amended):
            amended.append({})
        amended[at] = amended[at] | change
    return amended


def _expanded(pairing: Any, folder: Path) -> Iterable[Any]:
    """One pairing for each seed and partner listed. A model's path starts at the settings file."""
    if not isinstance(pairing, dict):
        return [pairing]
    if isinstance(model := pairing.get("model"), str) and model != PAPER:
        pairing = {**pairing, "model": str(folder / model)}
    lists = {key: pairing[key] for key in ("seed", "partner") if isinstance(pairing.get(key), list)}
    if not all(lists.values()):
        raise UsageError("a pairing has an empty list of seeds or partners")
    return ({**pairing, **dict(zip(lists, row, strict=True))} for row in product(*lists.values()))
