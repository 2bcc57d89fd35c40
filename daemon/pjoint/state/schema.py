"""The journal's tables. A change here is a new format, and needs a step in `migrations/`.

Pairs, shifts and results are stored in forms that name their own fields. So a new statistic or
field is no change of format.
"""

FORMAT = 3

LACKS_EVENT = """alert IS NOT NULL AND NOT instr(alert, '"event_id":')"""
HAS_LOUD_SAMPLES = """instr(pair, '"loud_at_s"')"""

# What says how promising a trigger is. These are copied out of it into columns, and into the
# index by time, so that the hundreds of triggers around a seed can be counted without decoding any.
TRAITS = "classification, snr, far_hz, p_astro"

# What the pages filter and search seeds by. It is in their indexes, so no row need be read.
_LISTED = "stream, world, search_text"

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
CREATE TABLE triggers (
    serial INTEGER PRIMARY KEY AUTOINCREMENT,
    stream TEXT NOT NULL, id TEXT NOT NULL, world TEXT NOT NULL,
    trigger BLOB, centre_s REAL, duration_s REAL, retracted INTEGER NOT NULL DEFAULT 0,
    updated_s REAL NOT NULL,
    todo TEXT,  -- 'judge', then 'publish', then null; 'retry' after a fault
    outcome TEXT, significant INTEGER NOT NULL DEFAULT 0,
    alert BLOB,  -- the last record published
    classification TEXT, snr REAL, far_hz REAL, p_astro REAL,
    trigger_time_s REAL, search_text TEXT,  -- see listing.py
    stage TEXT,  -- see values/stages.py; null for a trigger that is no seed
    UNIQUE (id, stream, world)
);
CREATE INDEX triggers_by_time ON triggers (stream, world, centre_s, serial, retracted, {TRAITS});
CREATE INDEX triggers_by_duration ON triggers (stream, duration_s);
CREATE INDEX triggers_todo ON triggers (todo) WHERE todo IS NOT NULL;
CREATE INDEX bursts ON triggers (world, centre_s) WHERE significant;
CREATE INDEX alerts_of_format_1 ON triggers (serial) WHERE {LACKS_EVENT};
CREATE INDEX seeds_by_time ON triggers (trigger_time_s, serial, stage, {_LISTED})
    WHERE stage IS NOT NULL;
CREATE INDEX seeds_by_stage ON triggers (stage, trigger_time_s, serial, {_LISTED})
    WHERE stage IS NOT NULL;

-- Every distinct report of a trigger, in order of arrival.
CREATE TABLE reports (
    serial INTEGER NOT NULL REFERENCES triggers ON DELETE CASCADE, trigger BLOB NOT NULL
);
CREATE INDEX reports_by_trigger ON reports (serial);

-- The times and durations that a trigger's reports gave, other than those that it has now.
CREATE TABLE superseded (
    serial INTEGER NOT NULL REFERENCES triggers ON DELETE CASCADE,
    stream TEXT NOT NULL, time_s REAL NOT NULL, duration_s REAL,
    is_start INTEGER NOT NULL  -- if not, the stream's rule says where in its interval the time lies
);
CREATE INDEX superseded_by_trigger ON superseded (serial);
CREATE INDEX superseded_by_time ON superseded (stream, time_s);

-- What is kept of the triggers that retention deletes: enough to count them in their stream.
CREATE TABLE forgotten (
    id TEXT, stream TEXT, world TEXT, centre_s REAL NOT NULL, classification TEXT,
    retracted INTEGER NOT NULL, snr REAL, far_hz REAL, p_astro REAL,
    PRIMARY KEY (id, stream, world)
) WITHOUT ROWID;
CREATE INDEX forgotten_by_time ON forgotten (stream, world, centre_s, retracted, {TRAITS});

-- One row a seed and partner. `pair` holds the findings of each statistic, and `tally` what the
-- pair and its shifts add to the background, under `tally_model`.
CREATE TABLE pairs (
    serial INTEGER NOT NULL REFERENCES triggers ON DELETE CASCADE, partner TEXT NOT NULL,
    status TEXT, partner_serial INTEGER, pair BLOB, shifts BLOB,
    tally BLOB, tally_model TEXT, stale INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (serial, partner)
);
CREATE INDEX pairs_stale ON pairs (stale) WHERE stale;
CREATE INDEX pairs_by_partner ON pairs (partner_serial) WHERE partner_serial IS NOT NULL;
CREATE INDEX pairs_with_loud_samples ON pairs (serial) WHERE {HAS_LOUD_SAMPLES};

-- Each seed's last published result, and whether a newer one may be due: see results.py.
CREATE TABLE results (
    serial INTEGER PRIMARY KEY REFERENCES triggers ON DELETE CASCADE,
    due INTEGER NOT NULL, record BLOB
);
CREATE INDEX results_due ON results (serial) WHERE due;

-- The records that were published before that last one, in the order of their rowids.
CREATE TABLE earlier_results (
    serial INTEGER NOT NULL REFERENCES triggers ON DELETE CASCADE, record BLOB NOT NULL
);
CREATE INDEX earlier_results_by_seed ON earlier_results (serial);

-- One row a member of each alert that stands. `trigger` is null for an excess in rates.
CREATE TABLE sightings (
    serial INTEGER NOT NULL, world TEXT NOT NULL, time_s REAL NOT NULL,
    trigger INTEGER REFERENCES triggers ON DELETE CASCADE
);
CREATE INDEX sightings_by_seed ON sightings (serial);
CREATE INDEX sightings_by_time ON sightings (world, time_s);
CREATE INDEX sightings_by_trigger ON sightings (trigger);

-- Work that is not final: see tasks.py.
CREATE TABLE tasks (
    serial INTEGER NOT NULL, partner TEXT NOT NULL, kind TEXT NOT NULL,
    stream TEXT NOT NULL, centre_s REAL NOT NULL, reach_s REAL NOT NULL, opened_s REAL NOT NULL,
    eager INTEGER NOT NULL, due INTEGER NOT NULL, settle_at_s REAL, deadline_s REAL,
    PRIMARY KEY (serial, partner, kind)
) WITHOUT ROWID;
CREATE INDEX tasks_by_time ON tasks (partner, eager, centre_s);
CREATE INDEX tasks_by_reach ON tasks (partner, eager, reach_s);
CREATE INDEX tasks_due ON tasks (kind) WHERE due;
CREATE INDEX tasks_settling ON tasks (kind, settle_at_s) WHERE settle_at_s IS NOT NULL;
CREATE INDEX tasks_by_end ON tasks (centre_s + reach_s) WHERE settle_at_s IS NOT NULL;

-- The rings' pages: see rates/page.py.
CREATE TABLE pages (
    partner TEXT NOT NULL, world TEXT NOT NULL, bin_width_s REAL NOT NULL, detector TEXT NOT NULL,
    number INTEGER NOT NULL, start_s REAL NOT NULL, written_s REAL NOT NULL,
    size_bytes INTEGER NOT NULL, page BLOB NOT NULL,
    UNIQUE (partner, world, bin_width_s, detector, number)
);
CREATE INDEX pages_by_age ON pages (written_s, start_s, size_bytes);

-- A spacecraft's attitude and orbit, an hour a row, under the name of its rates.
CREATE TABLE tracks (
    partner TEXT, world TEXT, hour INTEGER, written_s REAL NOT NULL, samples BLOB NOT NULL,
    PRIMARY KEY (partner, world, hour)
);

-- The live time of all rates that were ever held. `spans` are pairs of 32-bit microseconds from
-- the hour's start, or null where format 1 left only an amount.
CREATE TABLE live (
    partner TEXT, world TEXT, hour INTEGER, live_s REAL NOT NULL, spans BLOB,
    PRIMARY KEY (partner, world, hour)
) WITHOUT ROWID;
"""
