"""Holds the file's tables against the settings' types, and says in words what does not fit."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, get_args, get_origin

import msgspec
from msgspec import Struct, inspect, structs

from pjoint.errors import UsageError
from pjoint.settings.file import Settings

_SHOWN_LENGTH = 64  # of a wrong name
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def nearest(name: str, valid: Iterable[str]) -> str:
    return get_close_matches(name[:_SHOWN_LENGTH].lower(), list(valid), n=1, cutoff=0)[0]


def check_shape(value: Any, kind: Any = Settings, at: str = "") -> None:
    """No value is quoted, since it may be a secret."""
    origin, parts = get_origin(kind), get_args(kind)
    if _is_table(kind) and isinstance(value, dict):
        _check_table(value, kind, f"{at}." if at else "")
    elif origin is dict and isinstance(value, dict):
        for key, item in value.items():
            if not _fits(key, parts[0]):
                raise UsageError(f"`{key[:_SHOWN_LENGTH]}` in `{at}` must be {_wanted(parts[0])}")
            check_shape(item, parts[1], f"{at}.{key}")
    elif origin is tuple and _is_table(parts[0]):
        if not isinstance(value, list | tuple):
            raise UsageError(f"`{at}` must be tables, each under `[[{at}]]`")
        for item in value:
            check_shape(item, parts[0], at)
    elif not _fits(value, kind):
        raise UsageError(f"`{at}` must be {_wanted(kind)}")


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


def _fits(value: Any, kind: Any) -> bool:
    try:
        msgspec.convert(value, kind)
    except msgspec.ValidationError:
        return False
    return True


def _check_table(table: dict[str, Any], kind: type[Struct], at: str) -> None:
    fields = {field.name: field for field in structs.fields(kind)}
    for key, value in table.items():
        if key not in fields:
            raise UsageError(
                f"there is no setting `{at}{key[:_SHOWN_LENGTH]}`; "
                f"did you mean `{_meant(key, fields, at)}`?"
            )
        check_shape(value, fields[key].type, at + key)
    for name, field in fields.items():
        if field.required and name not in table:
            raise UsageError(f"`{at}{name}` is missing")


def _meant(key: str, fields: Iterable[str], at: str) -> str:
    """The nearest name in this table, unless the very same one belongs in another."""
    for field in structs.fields(Settings):
        if key == field.name:
            return f"{key}`, above the first `[table]"
        if not at and key in getattr(field.type, "__struct_fields__", ()):
            return f"{field.name}.{key}"
    return at + nearest(key, fields)


def _wanted(kind: Any) -> str:
    return _in_words(inspect.type_info(kind))


def _in_words(kind: inspect.Type) -> str:
    match kind:
        case inspect.Metadata():
            return (kind.extra_json_schema or {}).get("description") or _in_words(kind.type)
        case inspect.UnionType():
            given = (part for part in kind.types if not isinstance(part, inspect.NoneType))
            return ", or ".join(map(_in_words, given))
        case inspect.IntType() | inspect.FloatType():
            limits = ((words, getattr(kind, name)) for name, words in _BOUNDS.items())
            span = " and ".join(f"{words} {at:g}" for words, at in limits if at is not None)
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            return f"{noun}, {span}" if span else noun
        case inspect.StrType():
            return f"text in quotes{_length(kind, 'characters')}"
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return "one of " + ", ".join(f'"{choice}"' for choice in kind.values)
        case inspect.CollectionType():
            return f"a list{_length(kind, 'items')}, each {_in_words(kind.item_type)}"
        case inspect.TupleType():
            return f"[{'; '.join(map(_in_words, kind.item_types))}]"
    return "a table"


def _length(kind: inspect.StrType | inspect.CollectionType, unit: str) -> str:
    if kind.max_length:
        return f" of {kind.min_length or 0} to {kind.max_length} {unit}"
    return f" of {kind.min_length} or more {unit}" if kind.min_length else ""
