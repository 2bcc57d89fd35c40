"""The journal's tables. A change here is a new format."""

FORMAT = 2

RATES = """
-- The rings' pages: see page.py.
CREATE TABLE pages (
    partner TEXT NOT NULL, world TEXT NOT NULL, bin_width_s REAL NOT NULL, detector TEXT NOT NULL,
    number INTEGER NOT NULL, start_s REAL NOT NULL, written_s REAL NOT NULL,
    size_bytes INTEGER NOT NULL, page BLOB NOT NULL,
    UNIQUE (partner, world, bin_width_s, detector, number)
);
CREATE INDEX pages_by_age ON pages (written_s, start_s, size_bytes);

-- The live time of all rates that were ever held. `spans` are pairs of 32-bit microseconds from
-- the hour's start, or null where format 1 left only an amount.
CREATE TABLE live (
    partner TEXT, world TEXT, hour INTEGER, live_s REAL NOT NULL, spans BLOB,
    PRIMARY KEY (partner, world, hour)
) WITHOUT ROWID;
"""

FORGOTTEN = """
-- What is kept of the triggers that retention deletes: enough to count them in a stream's rate.
CREATE TABLE forgotten (
    id TEXT, stream TEXT, world TEXT, centre_s REAL NOT NULL, classification TEXT,
    retracted INTEGER NOT NULL, PRIMARY KEY (id, stream, world)
) WITHOUT ROWID;
CREATE INDEX forgotten_by_time ON forgotten (stream, world, centre_s, retracted, classification);
"""

SUPERSEDED = """
-- The times and durations that a trigger's reports gave, other than those that it has now.
CREATE TABLE superseded (
    serial INTEGER NOT NULL REFERENCES events ON DELETE CASCADE,
    stream TEXT NOT NULL, time_s REAL NOT NULL, duration_s REAL,
    is_start INTEGER NOT NULL  -- or the stream's rule says where in its interval the time lies
);
CREATE INDEX superseded_by_event ON superseded (serial);
CREATE INDEX superseded_by_time ON superseded (stream, time_s);
"""

LACKS_EVENT = """alert IS NOT NULL AND NOT instr(alert, '"event_id":')"""
SIGHTINGS = f"""
-- One row a member of each alert that stands. `trigger` is null for an excess in rates.
CREATE TABLE sightings (
    serial INTEGER NOT NULL, world TEXT NOT NULL, time_s REAL NOT NULL,
    trigger INTEGER REFERENCES events ON DELETE CASCADE
);
CREATE INDEX sightings_by_seed ON sightings (serial);
CREATE INDEX sightings_by_time ON sightings (world, time_s);
CREATE INDEX sightings_by_trigger ON sightings (trigger);
CREATE INDEX alerts_of_format_1 ON events (serial) WHERE {LACKS_EVENT};
"""

# It holds all that a stream's rate is counted from, and leaves equal times in order of arrival.
EVENTS_BY_TIME = """
CREATE INDEX events_by_time ON events (stream, world, centre_s, serial, retracted, classification);
"""

HAS_LOUD_SAMPLES = """instr(pair, '"loud_at_s"')"""
LOUD_SAMPLES = f"CREATE INDEX pairs_with_loud_samples ON pairs (serial) WHERE {HAS_LOUD_SAMPLES};"

SCHEMA = f"""
CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE models (pairing TEXT PRIMARY KEY, model BLOB NOT NULL);
-- The next offset to read or, for a topic that we write, the one after the last delivery recorded.
CREATE TABLE offsets (
    topic TEXT, partition INTEGER, topic_id TEXT NOT NULL, next INTEGER NOT NULL,
    leader_epoch INTEGER,  -- of the last record read, by which a log that was cut is told
    PRIMARY KEY (topic, partition)
) WITHOUT ROWID;
CREATE TABLE outbox (
    serial INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL,
    key BLOB NOT NULL, value BLOB NOT NULL, queued_s REAL NOT NULL
);
CREATE INDEX outbox_by_kind ON outbox (kind);

-- One row a trigger, seed or not. `trigger` is null while only its retraction has come.
CREATE TABLE events (
    serial INTEGER PRIMARY KEY AUTOINCREMENT,
    stream TEXT NOT NULL, id TEXT NOT NULL, world TEXT NOT NULL,
    trigger BLOB, centre_s REAL, duration_s REAL, retracted INTEGER NOT NULL DEFAULT 0,
    updated_s REAL NOT NULL,
    todo TEXT,  -- 'judge', then 'publish', then null; 'retry' after a fault
    outcome TEXT, significant INTEGER NOT NULL DEFAULT 0,
    alert BLOB,  -- the last record published
    classification TEXT,
    UNIQUE (id, stream, world)
);
{EVENTS_BY_TIME}
CREATE INDEX events_by_duration ON events (stream, duration_s);
CREATE INDEX events_todo ON events (todo) WHERE todo IS NOT NULL;
CREATE INDEX bursts ON events (world, centre_s) WHERE significant;

-- Every distinct report of an event, in order of arrival.
CREATE TABLE reports (
    serial INTEGER NOT NULL REFERENCES events ON DELETE CASCADE, trigger BLOB NOT NULL
);
CREATE INDEX reports_by_event ON reports (serial);

-- One row a seed and partner. `tally` is what it adds to the background, under `tally_model`.
CREATE TABLE pairs (
    serial INTEGER NOT NULL REFERENCES events ON DELETE CASCADE, partner TEXT NOT NULL,
    status TEXT, partner_serial INTEGER, pair BLOB, shifts BLOB,
    tally BLOB, tally_model TEXT, stale INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (serial, partner)
);
CREATE INDEX pairs_stale ON pairs (stale) WHERE stale;
CREATE INDEX pairs_by_partner ON pairs (partner_serial) WHERE partner_serial IS NOT NULL;

-- Follow-ups that are not final: see pending.py.
CREATE TABLE watches (
    serial INTEGER NOT NULL, partner TEXT NOT NULL, shifted INTEGER NOT NULL,
    stream TEXT NOT NULL, centre_s REAL NOT NULL, reach_s REAL NOT NULL, opened_s REAL NOT NULL,
    eager INTEGER NOT NULL, due INTEGER NOT NULL, settle_at_s REAL, deadline_s REAL,
    PRIMARY KEY (serial, partner, shifted)
) WITHOUT ROWID;
CREATE INDEX watches_by_time ON watches (partner, eager, centre_s);
CREATE INDEX watches_by_reach ON watches (partner, eager, reach_s);
CREATE INDEX watches_due ON watches (shifted) WHERE due;
CREATE INDEX watches_settling ON watches (shifted, settle_at_s) WHERE settle_at_s IS NOT NULL;
CREATE INDEX watches_by_end ON watches (centre_s + reach_s) WHERE settle_at_s IS NOT NULL;
{FORGOTTEN}{SUPERSEDED}{SIGHTINGS}{LOUD_SAMPLES}{RATES}"""
