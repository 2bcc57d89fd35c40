"""From format 2 to format 3: findings by statistic, shifts that name their columns, and results.

No seed is judged anew, and no result is due until something about its seed changes.
"""

from sqlite3 import Connection
from typing import Any

import numpy as np
from isal import isal_zlib
from msgspec import json

from pjoint.state.listing import search_text
from pjoint.state.migrations.from_1 import SHIFT_2
from pjoint.state.table import run_script
from pjoint.state.timeline import decode_trigger
from pjoint.state.triggers import LOOKS
from pjoint.values.shifts import Shifts
from pjoint.values.stages import Look, stage

_Fields = dict[str, Any]

_TRIGGERS = """
ALTER TABLE events RENAME TO triggers;
ALTER TABLE triggers ADD COLUMN snr REAL;
ALTER TABLE triggers ADD COLUMN far_hz REAL;
ALTER TABLE triggers ADD COLUMN p_astro REAL;
ALTER TABLE triggers ADD COLUMN trigger_time_s REAL;
ALTER TABLE triggers ADD COLUMN search_text TEXT;
ALTER TABLE triggers ADD COLUMN stage TEXT;
UPDATE triggers SET
    trigger_time_s = json_extract(CAST(trigger AS TEXT), '$.time_s'),
    search_text = search_text_of(trigger),
    snr = json_extract(CAST(trigger AS TEXT), '$.snr'),
    far_hz = json_extract(CAST(trigger AS TEXT), '$.far_hz');
DROP INDEX events_by_time;
DROP INDEX events_by_duration;
DROP INDEX events_todo;
CREATE INDEX triggers_by_time
    ON triggers (stream, world, centre_s, serial, retracted, classification, snr, far_hz, p_astro);
CREATE INDEX triggers_by_duration ON triggers (stream, duration_s);
CREATE INDEX triggers_todo ON triggers (todo) WHERE todo IS NOT NULL;
CREATE INDEX seeds_by_time
    ON triggers (trigger_time_s, serial, stage, stream, world, search_text)
    WHERE stage IS NOT NULL;
CREATE INDEX seeds_by_stage
    ON triggers (stage, trigger_time_s, serial, stream, world, search_text)
    WHERE stage IS NOT NULL;

DROP INDEX reports_by_event;
DROP INDEX superseded_by_event;
CREATE INDEX reports_by_trigger ON reports (serial);
CREATE INDEX superseded_by_trigger ON superseded (serial);

ALTER TABLE forgotten ADD COLUMN snr REAL;
ALTER TABLE forgotten ADD COLUMN far_hz REAL;
ALTER TABLE forgotten ADD COLUMN p_astro REAL;
DROP INDEX forgotten_by_time;
CREATE INDEX forgotten_by_time
    ON forgotten (stream, world, centre_s, retracted, classification, snr, far_hz, p_astro);

CREATE TABLE results (
    serial INTEGER PRIMARY KEY REFERENCES triggers ON DELETE CASCADE,
    due INTEGER NOT NULL, record BLOB
);
CREATE INDEX results_due ON results (serial) WHERE due;
CREATE TABLE earlier_results (
    serial INTEGER NOT NULL REFERENCES triggers ON DELETE CASCADE, record BLOB NOT NULL
);
CREATE INDEX earlier_results_by_seed ON earlier_results (serial)
"""

# Format 2 kept a seed waiting for more background by widening its on-time watch to 36 hours. If
# that watch was eager, the seed's own window had a gap too, and so it becomes two tasks.
_TASKS = """
CREATE TABLE tasks (
    serial INTEGER NOT NULL, partner TEXT NOT NULL, kind TEXT NOT NULL,
    stream TEXT NOT NULL, centre_s REAL NOT NULL, reach_s REAL NOT NULL, opened_s REAL NOT NULL,
    eager INTEGER NOT NULL, due INTEGER NOT NULL, settle_at_s REAL, deadline_s REAL,
    PRIMARY KEY (serial, partner, kind)
) WITHOUT ROWID;
INSERT INTO tasks
    SELECT serial, partner, CASE WHEN shifted THEN 'shifts' ELSE 'on_time' END, stream, centre_s,
        reach_s, opened_s, 1, due, settle_at_s, deadline_s
    FROM watches WHERE eager;
INSERT INTO tasks
    SELECT serial, partner, 'count', stream, centre_s, reach_s, opened_s, 0, 0, settle_at_s,
        deadline_s
    FROM watches WHERE NOT shifted AND reach_s = 36 * 3600;
DROP TABLE watches;
CREATE INDEX tasks_by_time ON tasks (partner, eager, centre_s);
CREATE INDEX tasks_by_reach ON tasks (partner, eager, reach_s);
CREATE INDEX tasks_due ON tasks (kind) WHERE due;
CREATE INDEX tasks_settling ON tasks (kind, settle_at_s) WHERE settle_at_s IS NOT NULL;
CREATE INDEX tasks_by_end ON tasks (centre_s + reach_s) WHERE settle_at_s IS NOT NULL
"""

_TRACKS = """
CREATE TABLE tracks (
    partner TEXT, world TEXT, hour INTEGER, written_s REAL NOT NULL, samples BLOB NOT NULL,
    PRIMARY KEY (partner, world, hour)
)
"""

_PAIRS = """
UPDATE pairs SET shifts = with_header(shifts) WHERE shifts IS NOT NULL;
UPDATE pairs SET pair = by_statistic(
    pair,
    (SELECT trigger FROM triggers WHERE triggers.serial = pairs.serial),
    (SELECT duration_s FROM triggers WHERE triggers.serial = pairs.partner_serial)
) WHERE pair IS NOT NULL
"""


def upgrade(db: Connection) -> None:
    db.create_function("search_text_of", 1, _search_text_of)
    db.create_function("with_header", 1, _with_header)
    db.create_function("by_statistic", 3, _by_statistic)
    for script in (_TRIGGERS, _TASKS, _TRACKS, _PAIRS):
        run_script(db, script)
    _add_stages(db)


def _add_stages(db: Connection) -> None:
    seeds = "SELECT serial, outcome FROM triggers WHERE outcome IS NOT NULL OR todo IS NOT NULL"
    for serial, outcome in db.execute(seeds).fetchall():
        looks = [Look(*row) for row in db.execute(LOOKS, (serial,))]
        db.execute(
            "UPDATE triggers SET stage = ? WHERE serial = ?", (stage(outcome, looks), serial)
        )


def _search_text_of(stored: bytes | None) -> str | None:
    return search_text(decode_trigger(stored)) if stored else None


def _with_header(stored: bytes) -> bytes:
    rows = np.frombuffer(isal_zlib.decompress(stored), SHIFT_2)
    columns = {name: rows[name] for name in SHIFT_2.names or () if name != "partner_rate_hz"}
    return Shifts({name: cells for name, cells in columns.items() if _has_any(cells)}).encoded()


def _has_any(cells: np.ndarray[Any, Any]) -> bool:
    return not (len(cells) and np.isnan(cells).all())


def _by_statistic(stored: bytes, seed_stored: bytes, partner_duration_s: float | None) -> bytes:
    old, seed = json.decode(stored), json.decode(seed_stored)
    new = _some(old, "status", "measured_for", "lack", "score")
    new["findings"] = _findings(old, seed["time_s"], partner_duration_s)
    if "light_curve" in old:
        shown = _some(old, "bin_width_s", "boxcar_s", "light_curve", "partial")
        shown |= {
            "world": old.get("rates_world", "real"),
            "offset_s": old.get("time_offset_s", 0.0),
        }
        new["excerpts"] = {"search_snr": shown}
    if "partner_serial" in old:
        in_time = _some(old, "window_s", "closeness_s")
        on_sky = _some(old, "separation_deg", "sky_overlap", "sky_chance")
        new["coincidence"] = {"serial": old["partner_serial"]} | in_time | on_sky
    if chance := old.get("chance"):
        new["counts"] = {"search_snr": _renamed(chance, weight="own_samples")}
    if "score" in old:
        if old["score"].get("far_method") == "model":
            new["score"]["model_far_hz"] = old["score"]["far_hz"]
        traits = seed.get("classification"), old.get("scored_for"), seed.get("far_hz"), None
        new["scored_for"] = traits
    return json.encode(new)


def _findings(old: _Fields, seed_time_s: float, partner_duration_s: float | None) -> _Fields:
    """Format 2 kept one interval for a pair, so the paper's statistic is given that one."""
    findings = {}
    if "partner_snr" in old:
        centre_s, seed_duration_s = old["measured_for"]
        findings["partner_snr"] = {
            "snr": old["partner_snr"],
            "time_s": centre_s + old.get("time_offset_s", 0.0),
            "duration_s": old.get("boxcar_s") or partner_duration_s or seed_duration_s,
        } | _some(old, "bin_width_s")
    if "peak" in old:
        peak = _renamed(old["peak"], doubts="flags", offset_s="time_s")
        findings["search_snr"] = peak | {"time_s": seed_time_s + peak["time_s"]}
    return findings


def _some(fields: _Fields, *names: str) -> _Fields:
    return {name: fields[name] for name in names if name in fields}


def _renamed(fields: _Fields, **new_names: str) -> _Fields:
    return {new_names.get(name, name): value for name, value in fields.items()}
