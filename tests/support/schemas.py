"""Validation against pjoint's JSON Schemas, and their upkeep. Nothing is ever fetched.

`python -m tests.support.schemas` rewrites each schema's fields from its msgspec type.
Descriptions, and everything outside `properties` and `required`, are written in the schema file.
"""

import json
import os
from functools import cache
from pathlib import Path

import msgspec
from jsonschema import Draft202012Validator
from referencing import Registry
from referencing.jsonschema import DRAFT202012

import pjoint_handlers
from pjoint_handlers.alert import Alert
from pjoint_handlers.result import Result
from pjoint_handlers.track_message import TrackMessage
from pjoint_handlers.wire import RatesMessage, TriggerMessage

TYPES = {
    "trigger": TriggerMessage,
    "rates": RatesMessage,
    "track": TrackMessage,
    "alert": Alert,
    "result": Result,
}
FOLDER = Path(pjoint_handlers.__file__).parent / "schemas"
DATA = Path(os.environ.get("PJOINT_DATA") or Path(__file__).parents[3] / "shared" / "data")


def validate_alert(alert: dict) -> None:
    """Raise jsonschema's ValidationError unless the alert meets our schema and GCN's core ones."""
    validator("alert").validate(alert)


@cache
def validator(name, gcn_folder=DATA / "schemas" / "gcn"):
    """Where GCN's schemas are absent, anything meets them, and only our part is checked."""
    schemas = [json.loads(path.read_bytes()) for path in gcn_folder.rglob("*.schema.json")]
    if schemas:
        registry = Registry().with_contents((schema["$id"], schema) for schema in schemas)
    else:
        registry = Registry(retrieve=lambda _: DRAFT202012.create_resource(True))
    return Draft202012Validator(load(name), registry=registry)


def load(name):
    return json.loads((FOLDER / f"{name}.schema.json").read_bytes())


def refreshed(name):
    """The schema as it must be for today's type."""
    written = load(name)
    types = msgspec.json.schema(TYPES[name])["$defs"]
    schema = _with_fields(written, types.pop(TYPES[name].__name__))
    if types:
        parts = written.get("$defs", {})
        schema["$defs"] = {key: _with_fields(parts.get(key, {}), types[key]) for key in types}
    return schema


def _with_fields(written, generated):
    properties = {}
    for name, rule in generated["properties"].items():
        description = written.get("properties", {}).get(name, {}).get("description", "")
        properties[name] = {"description": description} | _without_null(rule)
    return written | {"type": "object", "required": generated["required"], "properties": properties}


def _without_null(rule):
    """An unknown field is left out. Only inside a list does null stand for something."""
    rule = {key: value for key, value in rule.items() if value is not None}
    choices = [choice for choice in rule.pop("anyOf", []) if choice != {"type": "null"}]
    if len(choices) > 1:
        return rule | {"anyOf": choices}
    return rule | choices[0] if choices else rule


if __name__ == "__main__":
    for name in TYPES:
        text = json.dumps(refreshed(name), indent=2)
        (FOLDER / f"{name}.schema.json").write_text(text + "\n")
