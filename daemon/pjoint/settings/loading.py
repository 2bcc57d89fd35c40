"""The settings file: its defaults, and what is said when it is wrong."""

import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import resources
from itertools import product
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from pjoint.errors import UsageError
from pjoint.settings.file import PAPER, Settings
from pjoint_handlers.formats import source


def load(path: Path | None = None, **overrides: Any) -> Settings:
    """The defaults, under a file's settings, under those `overrides` that are not None."""
    tables = tomllib.loads(
        resources.files(__package__).joinpath("defaults.toml").read_text("utf-8")
    )
    try:
        if path:
            with source.open_text(path) as file:
                tables = _merged(tables, tomllib.loads(file.read()))
        tables = _merged(tables, {k: v for k, v in overrides.items() if v is not None})
        if isinstance(tables["pairings"], list):
            folder = path.parent if path else Path()
            tables["pairings"] = [p for t in tables["pairings"] for p in _expanded(t, folder)]
        _refuse_unknown(tables, inspect.type_info(Settings), "")
        settings = msgspec.convert(tables, Settings)
        _check(settings)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, UsageError) as error:
        raise UsageError(f"{path or 'settings'}: {str(error).replace('`$.', '`')}") from None
    return settings


def nearest(name: str, valid: Iterable[str]) -> str:
    return get_close_matches(name.lower(), list(valid), n=1, cutoff=0)[0]


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _expanded(pairing: Any, folder: Path) -> list[Any]:
    """One pairing for each seed and partner listed. A model's path starts at the settings file."""
    if not isinstance(pairing, dict):
        return [pairing]
    if isinstance(model := pairing.get("model"), str) and model != PAPER:
        pairing = {**pairing, "model": str(folder / model)}
    lists = {key: pairing[key] for key in ("seed", "partner") if isinstance(pairing.get(key), list)}
    return [{**pairing, **dict(zip(lists, row, strict=True))} for row in product(*lists.values())]


def _refuse_unknown(value: Any, kind: inspect.Type, at: str) -> None:
    if isinstance(kind, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in kind.fields}
        for key, item in value.items():
            if key not in fields:
                raise UsageError(
                    f"there is no setting `{at}{key}`; did you mean `{_meant(key, fields, at)}`?"
                )
            _refuse_unknown(item, fields[key], f"{at}{key}.")
    elif isinstance(kind, inspect.DictType) and isinstance(value, dict):
        for key, item in value.items():
            _refuse_unknown(item, kind.value_type, f"{at}{key}.")
    elif isinstance(kind, inspect.VarTupleType) and isinstance(value, list):
        for item in value:
            _refuse_unknown(item, kind.item_type, at)


def _meant(key: str, fields: Iterable[str], at: str) -> str:
    """The nearest name in this table, unless the very same one belongs in another."""
    for field in msgspec.structs.fields(Settings):
        if key == field.name:
            return f"{key}`, above the first `[table]"
        if not at and key in getattr(field.type, "__struct_fields__", ()):
            return f"{field.name}.{key}"
    return at + nearest(key, fields)


def _check(settings: Settings) -> None:
    sources = settings.streams | settings.rates
    if both := settings.streams.keys() & settings.rates.keys():
        raise UsageError(f"`{min(both)}` names both a stream and rates")
    if not settings.pairings:
        raise UsageError("there are no pairings")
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
        if sum(other.name == pairing.name for other in settings.pairings) > 1:
            raise UsageError(f"the pairing {pairing.name} is given twice")
    instruments = [rates.instrument.casefold() for rates in settings.rates.values()]
    if len(set(instruments)) < len(instruments):
        raise UsageError(
            "two rates tables name one instrument; give one of them all its bin widths"
        )
    *own, others = msgspec.structs.astuple(settings.topics)
    if len({*own, *others}) < len(own) + len(others):
        raise UsageError("each topic needs a name of its own")
