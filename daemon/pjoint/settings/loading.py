"""The settings file: its defaults, and what is said when it is wrong."""

import re
import tomllib
from collections.abc import Iterable
from importlib import resources
from itertools import islice, product
from pathlib import Path
from typing import Any

import msgspec

from pjoint.errors import UsageError
from pjoint.settings.file import PAPER, Settings
from pjoint.settings.shape import check_shape, nearest
from pjoint_handlers.formats import source
from pjoint_handlers.notices import HEARTBEAT_TOPIC, TOPICS

MAX_LENGTH = 256 * 2**10  # characters: room for a bundle of certificates
MAX_DEPTH = 16  # of dotted keys, tables and lists
MAX_PAIRINGS = 1000

_LATER_STREAMS = ("lvk", "icecube", "gecam", "chime")  # names that older files were free to use

# tomllib's time and memory grow with the square of a key's parts.
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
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
        if isinstance(tables["pairings"], list):
            folder = path.parent if path else Path()
            pairings = (p for table in tables["pairings"] for p in _expanded(table, folder))
            tables["pairings"] = list(islice(pairings, MAX_PAIRINGS + 1))
        check_shape(tables)
        settings = msgspec.convert(tables, Settings)
        _check(settings)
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


def _check(settings: Settings) -> None:
    sources = settings.streams | settings.rates
    if both := settings.streams.keys() & settings.rates.keys():
        raise UsageError(f"`{min(both)}` names both a stream and rates")
    if not settings.pairings:
        raise UsageError("there are no pairings")
    if len(settings.pairings) > MAX_PAIRINGS:
        raise UsageError(f"there are more than {MAX_PAIRINGS:,} pairings")
    for pairing in settings.pairings:
        for role, valid in (("seed", settings.streams), ("partner", sources)):
            if (name := getattr(pairing, role)) not in valid:
                raise UsageError(
                    f"there is no {role} `{name}`; did you mean `{nearest(name, valid)}`?"
                )
        if sources[pairing.seed].instrument == sources[pairing.partner].instrument:
            raise UsageError(
                f"{pairing.name} pairs an instrument with itself, which is no evidence"
            )
        if pairing.scan_s and pairing.partner not in settings.rates:
            raise UsageError(f"{pairing.name} has a `scan_s`, but only rates can be scanned")
        if pairing.scan_s and pairing.scan_s[0] > pairing.scan_s[1]:
            raise UsageError(f"the `scan_s` of {pairing.name} ends before it starts")
        if pairing.window_s and pairing.partner in settings.rates:
            raise UsageError(f"{pairing.name} has a `window_s`, but rates take a `scan_s`")
        if pairing.window_s and pairing.window_s[0] >= pairing.window_s[1]:
            raise UsageError(f"the `window_s` of {pairing.name} must end after it starts")
        if sum(other.name == pairing.name for other in settings.pairings) > 1:
            raise UsageError(f"the pairing {pairing.name} is given twice")
    for name, rates in settings.rates.items():
        spectra = rates.burst_spectra
        if len({len(spectrum) for spectrum in spectra}) > 1 or not all(map(any, spectra)):
            raise UsageError(f"the `burst_spectra` of {name} must be of one length, and not all 0")
    instruments = [rates.instrument.casefold() for rates in settings.rates.values()]
    if len(set(instruments)) < len(instruments):
        raise UsageError(
            "two rates tables name one instrument; give one of them all its bin widths"
        )
    *own, others = msgspec.structs.astuple(settings.topics)
    if len({*own, *others}) < len(own) + len(others):
        raise UsageError("each topic needs a name of its own")
    taken = {*own, *TOPICS, HEARTBEAT_TOPIC}
    for topic, stream, _ in settings.unified_topics:
        if topic in taken:
            raise UsageError(f"`streams.{stream}.topic`: pjoint already has a use for {topic}")
        taken.add(topic)
