"""The surface that the installed pjoint declares: commands, settings, schemas and Python names."""

import inspect
import json
import pkgutil
from contextlib import suppress
from importlib import metadata, resources
from itertools import permutations
from tempfile import NamedTemporaryFile
from unittest.mock import patch

import click
import msgspec

from pjoint import settings as _settings  # internal, but nothing public lists the defaults
from pjoint_models.contents import Contents

# What the manual names, and what one needs to call it.
PYTHON_NAMES = {
    "pjoint": "replay read_results follow_up search FollowUp.plot FollowUp.text FollowUp.circular",
    "pjoint_handlers.wire": "encode_trigger decode_trigger encode_rates decode_rates "
    "encode_track decode_track",
    "pjoint_handlers.messages": "Trigger Retraction Position RateBlock TrackBlock",
    "pjoint_handlers.errors": "BadMessage",
    "pjoint_handlers.notices": "TOPICS Notice read_notice",
    "pjoint_handlers.notices.notice": "Notice",
    "pjoint_handlers.notices.voevent": "Reader VOEvent VOEvent.identifier VOEvent.time_s "
    "VOEvent.duration_s VOEvent.position VOEvent.tense",
    "pjoint_handlers.notices.fermi": "TOPICS READERS",
    "pjoint_handlers.notices.swift": "TOPICS READERS",
    "pjoint_handlers.notices.svom": "TOPICS READERS",
    "pjoint_handlers.notices.unified": "TOPICS read",
    "pjoint_models.store": "load shipped",
    "pjoint_models.model": "Model.p_joint Model.extrapolated Model.far",
    "pjoint_models.contents": "Contents",
    "pjoint_models.errors": "ModelError",
    "pjoint_models.sample": "Sample Sample.of Sample.unlabelled",
    "pjoint_models.study": "diagnose Options",
}
_PLAIN = (str, int, float, tuple, type(None))


def sections():
    """Each is a function that gives its promises, by name."""
    return {f.__name__: f for f in (commands, settings, defaults, variables, schemas, python)}


def commands():
    with patch.object(click.Group, "main", autospec=True) as run:
        metadata.entry_points(group="console_scripts")["pjoint"].load()()
    root = run.call_args.args[0]
    return dict(_command(click.Context(root, info_name="pjoint", **root.context_settings)))


def _command(context):
    command, name = context.command, " ".join(_lineage(context))
    # Click keeps a command's own help option, with whichever names it was first asked for.
    params = [*command.params, click.Option(context.help_option_names, is_flag=True, default=False)]
    arguments = [param for param in params if isinstance(param, click.Argument)]
    flags = {flag: p for p in params if p not in arguments for flag in p.opts + p.secondary_opts}
    named = {f"argument {n}": param for n, param in enumerate(arguments, 1)} | flags
    yield name, {"requires": [key for key, param in named.items() if param.required]}
    for key, param in named.items():
        info = param.to_info_dict()
        facts = {"values": 0 if info.get("is_flag") else param.nargs}
        facts["default"] = info["default"] if isinstance(info["default"], _PLAIN) else None
        facts |= {fact: info[fact] for fact in ("multiple", "envvar") if info[fact]}
        if choices := info["type"].get("choices"):
            facts["includes"] = choices
        if "min" in info["type"]:
            facts["range"] = [info["type"]["min"], info["type"]["max"]]
        yield f"{name} {key}", facts
    for child in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from _command(click.Context(command.get_command(context, child), context, child))


def _lineage(context):
    return [*(_lineage(context.parent) if context.parent else ()), context.info_name]


def default_settings():
    return json.loads(msgspec.json.encode(_settings.load()))


def settings():
    """Each key that a file may have."""
    return _fields(msgspec.json.schema(type(_settings.load())), defaults=("[]", "*"))


def defaults():
    """Each value in force without a file."""
    values = default_settings()
    values["pairings"] = {f"{p.pop('seed')}:{p.pop('partner')}": p for p in values["pairings"]}
    may_grow = ("topics.notices", "bin_widths_s")
    return {key: {"includes": v} if key.endswith(may_grow) else v for key, v in _leaves(values)}


def _leaves(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value


def variables():
    """The clusters that each variable reaches. No client is made. The flags have their own."""
    try:
        from pjoint.kafka.clusters import clusters
    except ImportError:
        from pjoint.service.clusters import clusters  # where release 65696f2 has it

    def reached(name, others):
        with NamedTemporaryFile("w") as file:
            print(mark := "127.0.0.1:9", file=file, flush=True)
            env = others | {name: file.name if name.endswith("_FILE") else mark}
            found = clusters(_settings.load(), env=env)
        sides = {side: getattr(found, side) for side in ("input", "output", "gcn")}
        return {
            "includes": [k for k, side in sides.items() if side and mark in side.config.values()]
        }

    brokers = {f"PJOINT_{side}_BOOTSTRAP": "127.0.0.1:1" for side in ("INPUT", "OUTPUT")}
    found = {"KAFKA_BOOTSTRAP_SERVERS": reached("KAFKA_BOOTSTRAP_SERVERS", {})}
    for name in ("KAFKA_SASL_USERNAME", "KAFKA_SASL_PASSWORD_FILE"):
        found[name] = reached(name, brokers)
    for prefix in ("PJOINT_INPUT_", "PJOINT_OUTPUT_", "PJOINT_GCN_"):
        found[f"{prefix}BOOTSTRAP"] = reached(f"{prefix}BOOTSTRAP", brokers)
        own = {f"{prefix}BOOTSTRAP": "127.0.0.1:1"}
        found[f"{prefix}KAFKA_CLIENT_RACK"] = reached(f"{prefix}KAFKA_CLIENT_RACK", brokers | own)
        for half, other in permutations((f"{prefix}CLIENT_ID", f"{prefix}CLIENT_SECRET")):
            for name in (half, f"{half}_FILE"):
                found[name] = reached(name, brokers | {other: "the other half"})
    return found


def _installed(name):
    file = resources.files("pjoint_handlers") / "schemas" / f"{name}.schema.json"
    return json.loads(file.read_text("utf-8"))


def schemas(published=_installed):
    later = {}
    with suppress(FileNotFoundError):  # the first two releases have neither
        later |= _fields(published("track"), "track", defaults=("",))
        later |= _fields(published("result"), "result", is_output=True)
    return {
        **later,
        **_fields(published("trigger"), "trigger", defaults=("",)),
        **_fields(published("rates"), "rates", defaults=("",)),
        **_fields(published("alert"), "alert", is_output=True),
        **{
            path: {fact: value for fact, value in facts.items() if fact != "range"}
            for path, facts in _fields(msgspec.json.schema(Contents), "model").items()
        },
    }


def _fields(schema, name="file", *, defaults=(), is_output=False):
    """A JSON Schema's fields by path, with their defaults where the path has one of `defaults`.

    An input may come to require less and to accept more types. An output may do neither.
    """

    def forms(node):
        yield node
        if node.get("$ref", "").startswith("#/$defs/"):
            yield from forms(schema["$defs"][node["$ref"].removeprefix("#/$defs/")])
        for key in ("allOf", "anyOf", "oneOf"):
            for form in node.get(key, ()):
                yield from forms(form)

    def walk(node, path):
        def gathered(key):
            values = (form[key] for form in forms(node) if key in form)
            return sorted({v for each in values for v in ([each] if each == str(each) else each)})

        def bound(*keys):
            return next((form[key] for form in forms(node) for key in keys if key in form), None)

        types, facts = gathered("type"), {}
        if types:
            facts["type"] = types if is_output else {"includes": types}
        if choices := gathered("enum"):
            facts["includes"] = choices
        if not is_output and {"number", "integer"} & {*types}:
            facts["range"] = [
                bound("minimum", "exclusiveMinimum"),
                bound("maximum", "exclusiveMaximum"),
            ]
        if "object" in types:
            facts["includes" if is_output else "requires"] = gathered("required")
        if node.get("default") not in (None, {}) and any(part in path for part in defaults):
            facts["default"] = node["default"]
        yield path, facts
        for form in forms(node):
            for key, child in form.get("properties", {}).items():
                yield from walk(child, f"{path}.{key}")
            for key, suffix in (("items", "[]"), ("additionalProperties", ".*")):
                if isinstance(form.get(key), dict):
                    yield from walk(form[key], path + suffix)

    return dict(walk(schema, name))


def python():
    found = {}
    for module, names in PYTHON_NAMES.items():
        for name in names.split():
            with suppress(ImportError, AttributeError):  # the comparison names what is gone
                found[f"{module}.{name}"] = _signature(pkgutil.resolve_name(f"{module}:{name}"))
    return found


def _signature(value):
    if isinstance(value, tuple | dict):
        return {"includes": list(value)}
    if isinstance(value, type) and issubclass(value, Exception):
        return {"includes": [base.__name__ for base in value.__mro__]}
    if not (inspect.isroutine(value) or inspect.isclass(value)):
        return "attribute"
    params = inspect.signature(value).parameters.values()
    return {
        "starts_with": [p.name for p in params if p.kind != p.KEYWORD_ONLY],
        "includes": [p.name for p in params if p.kind != p.POSITIONAL_ONLY],
        "requires": [p.name for p in params if p.default is p.empty],
        "defaults": {p.name: p.default for p in params if isinstance(p.default, _PLAIN)},
    }
