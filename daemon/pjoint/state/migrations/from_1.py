"""From format 1 to format 2: detectors and channels in the rates, and the search's SNR."""

from sqlite3 import Connection

import numpy as np
from isal import isal_zlib
from msgspec import json

from pjoint.state.migrations.rates_of_1 import move_rates
from pjoint.state.table import run_script
from pjoint.values.triggers import merged, superseded_intervals
from pjoint_handlers.messages import Trigger

_SHIFT_1 = [
    ("shift_s", "<f4"),
    ("status", "u1"),
    ("partner_snr", "<f4"),
    ("partner_rate_hz", "<f4"),
]
_SEARCH = ("search_snr", "search_offset_s", "search_duration_s")
SHIFT_2 = np.dtype(_SHIFT_1 + [(name, "<f4") for name in _SEARCH])

_TABLES = """
ALTER TABLE offsets ADD COLUMN leader_epoch INTEGER;

ALTER TABLE events ADD COLUMN classification TEXT;
UPDATE events SET classification = json_extract(CAST(trigger AS TEXT), '$.classification');
DROP INDEX events_by_time;
CREATE INDEX events_by_time ON events (stream, world, centre_s, serial, retracted, classification);
CREATE INDEX alerts_of_format_1 ON events (serial)
    WHERE alert IS NOT NULL AND NOT instr(alert, '"event_id":');

UPDATE pairs SET shifts = with_search(shifts) WHERE shifts IS NOT NULL;
CREATE INDEX pairs_with_loud_samples ON pairs (serial) WHERE instr(pair, '"loud_at_s"');

CREATE TABLE forgotten (
    id TEXT, stream TEXT, world TEXT, centre_s REAL NOT NULL, classification TEXT,
    retracted INTEGER NOT NULL, PRIMARY KEY (id, stream, world)
) WITHOUT ROWID;
CREATE INDEX forgotten_by_time ON forgotten (stream, world, centre_s, retracted, classification);

CREATE TABLE superseded (
    serial INTEGER NOT NULL REFERENCES events ON DELETE CASCADE,
    stream TEXT NOT NULL, time_s REAL NOT NULL, duration_s REAL, is_start INTEGER NOT NULL
);
CREATE INDEX superseded_by_event ON superseded (serial);
CREATE INDEX superseded_by_time ON superseded (stream, time_s);

CREATE TABLE sightings (
    serial INTEGER NOT NULL, world TEXT NOT NULL, time_s REAL NOT NULL,
    trigger INTEGER REFERENCES events ON DELETE CASCADE
);
CREATE INDEX sightings_by_seed ON sightings (serial);
CREATE INDEX sightings_by_time ON sightings (world, time_s);
CREATE INDEX sightings_by_trigger ON sightings (trigger);

DROP INDEX pages_by_age;
ALTER TABLE pages RENAME TO pages_1;
ALTER TABLE live RENAME TO live_1;
CREATE TABLE pages (
    partner TEXT NOT NULL, world TEXT NOT NULL, bin_width_s REAL NOT NULL, detector TEXT NOT NULL,
    number INTEGER NOT NULL, start_s REAL NOT NULL, written_s REAL NOT NULL,
    size_bytes INTEGER NOT NULL, page BLOB NOT NULL,
    UNIQUE (partner, world, bin_width_s, detector, number)
);
CREATE INDEX pages_by_age ON pages (written_s, start_s, size_bytes);
CREATE TABLE live (
    partner TEXT, world TEXT, hour INTEGER, live_s REAL NOT NULL, spans BLOB,
    PRIMARY KEY (partner, world, hour)
) WITHOUT ROWID
"""


def upgrade(db: Connection) -> None:
    _merge_onboard_reports(db)
    db.create_function("with_search", 1, _with_search)
    run_script(db, _TABLES)
    _note_superseded(db)
    move_rates(db)
    db.execute("PRAGMA secure_delete = FAST")  # or some builds write every dropped page again
    run_script(db, "DROP TABLE pages_1; DROP TABLE live_1")


def _with_search(stored: bytes) -> bytes:
    old = np.frombuffer(stored, _SHIFT_1)
    shifts = np.zeros(len(old), SHIFT_2)
    for name, _ in _SHIFT_1:
        shifts[name] = old[name]
    for name in _SEARCH:
        shifts[name] = np.nan
    return bytes(isal_zlib.compress(shifts.tobytes(), 1))


def _merge_onboard_reports(db: Connection) -> None:
    """Format 1 ranked GBM's first ground position above its later ones. No alert is sent anew."""
    query = "SELECT serial FROM events WHERE stream = 'gbm-onboard' AND trigger IS NOT NULL"
    for (serial,) in db.execute(query).fetchall():
        trigger = merged(_reports(db, serial))
        db.execute("UPDATE events SET trigger = ? WHERE serial = ?", (json.encode(trigger), serial))


def _note_superseded(db: Connection) -> None:
    revised = "SELECT serial FROM reports GROUP BY serial HAVING count(*) > 1"
    query = f"SELECT serial, trigger FROM events WHERE serial IN ({revised})"
    for serial, body in db.execute(query).fetchall():
        trigger = json.decode(body, type=Trigger)
        intervals = superseded_intervals(trigger, _reports(db, serial))
        rows = ((serial, trigger.stream, *interval) for interval in intervals)
        db.executemany("INSERT INTO superseded VALUES (?, ?, ?, ?, ?)", rows)


def _reports(db: Connection, serial: int) -> list[Trigger]:
    rows = db.execute("SELECT trigger FROM reports WHERE serial = ? ORDER BY rowid", (serial,))
    return [json.decode(body, type=Trigger) for (body,) in rows]
