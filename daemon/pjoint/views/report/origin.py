"""What the results were made from and with, so that a reader could make them again."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from pjoint.analysis.snapshot import Snapshot
from pjoint.terminal import counted
from pjoint.values.provenance import InputFile, RunProvenance
from pjoint.views import display
from pjoint.views.model_tables import TextTable
from pjoint.views.report.words import utc
from pjoint_handlers.timescale import to_iso
from pjoint_models.contents import YEAR_S

_NAMED = 4  # files of a kind; the listing has them all


class Origin(NamedTuple):
    tables: list[TextTable]
    listings: list[tuple[str, list[str]]]  # each under its title


def origin(snapshot: Snapshot) -> Origin:
    made, rules = snapshot.provenance, snapshot.rules
    alerts, rows = rules.alerts, []
    for name, p_joint, per_year in (
        ("an alert", alerts.p_joint, alerts.far_per_year),
        ("significant", alerts.significant_p_joint, alerts.significant_far_per_year),
    ):
        rate = display.far(per_year / YEAR_S)
        rows.append((name, f"p_joint from {p_joint:g}, or else accidents up to {rate}"))
    rows += [
        ("shifts", f"{rules.shifts:,} for each seed"),
        ("classes left out", ", ".join(alerts.exclude_classes) or "none"),
    ]
    versions = [(name, version) for name, version in made.versions.items()]
    versions += [("model", f"{m.version}, for {name}") for name, m in snapshot.models.items()]
    when = f"As of {utc(to_iso(made.time_s), 0)} UTC." if made.time_s else ""
    tables = [
        _inputs(made, snapshot.is_replay),
        TextTable("Settings", rows),
        TextTable("Versions", versions, note=when or "These results do not record their software."),
    ]
    listings = [("All settings, as a settings file", list(_toml(msgspec.to_builtins(rules))))]
    if made.files:
        listings.insert(0, ("All input files", [*map(_file, made.files)]))
    return Origin(tables, listings)


def _inputs(made: RunProvenance, is_replay: bool) -> TextTable:
    if not made.files:
        unknown = "This replay did not record its files."
        return TextTable(
            "Inputs", [], note=unknown if is_replay else "A daemon read them from Kafka."
        )
    paths = defaultdict(list)
    for file in made.files:
        paths[file.kind].append(file.path.rpartition("/")[2])
    rows = []
    for kind, names in paths.items():
        more = f" and {counted(len(names) - _NAMED, 'more file')}" * (len(names) > _NAMED)
        rows.append((kind, ", ".join(names[:_NAMED]) + more))
    return TextTable("Inputs", rows + [("remark", remark) for remark in made.remarks])


def _file(file: InputFile) -> str:
    if file.size_bytes is None:
        return file.path
    digest = f", SHA-256 {file.sha256}" if file.sha256 else ""
    return f"{file.path} ({file.size_bytes:,} bytes{digest})"


def _toml(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
        if isinstance(value, dict):
            yield from _toml(value, f"{prefix}{name}.")
        elif value and isinstance(value, tuple | list) and isinstance(value[0], dict):
            yield f"{prefix}{name} = ["
            yield from (f"  {{ {', '.join(_toml(each))} }}," for each in value)
            yield "]"
        elif value is not None:
            yield f"{prefix}{name} = {json.dumps(value, ensure_ascii=False)}"
