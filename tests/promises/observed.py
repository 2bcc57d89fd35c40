"""The surface that the installed pjoint shows when it runs."""

import csv
import io
from collections import defaultdict

from prometheus_client.parser import text_string_to_metric_families

from tests.promises import sky
from tests.support.daemon import Daemon

ROUTES = ("/healthz", "/readyz", "/metrics")
OPEN_LABELS = ("topic", "version", "stream", "pairing")  # their values follow from the settings
JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array"}


def output(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def commands(pjoint, folder):
    """The tables that commands write, the paper's values in them, and the exit statuses."""
    output(pjoint("replay", *sky.write_tables(folder), "--out", folder / "replay"))
    (folder / "snrs.csv").write_text("snr,bat_snr\n9,5\n")
    (folder / "catalog.txt").write_text(
        "GRBname | Trig_time_UTC | RA_ground | DEC_ground | T90\n"
        f"SIMULATED | {sky.iso(200)} | 10 | 20 | 5\n"
    )
    output(pjoint("crossmatch", "triggers.csv", "catalog.txt", "--out", "matches.csv", cwd=folder))
    texts = {
        "pairs.csv": (folder / "replay" / "pairs.csv").read_text(),
        "score": output(pjoint("score", folder / "snrs.csv")),
        "crossmatch --out": (folder / "matches.csv").read_text(),
    }
    tables = {name: list(csv.DictReader(io.StringIO(text))) for name, text in texts.items()}
    return {
        "columns": {name: {"starts_with": list(rows[0])} for name, rows in tables.items()},
        "values": dict(_values(tables["pairs.csv"], tables["score"])),
        "statuses": _statuses(pjoint, folder),
    }


def _values(pairs, scores):
    numbers = ("duration_s", "seed_snr", "partner_snr", "p_joint")
    on_time = [row for row in pairs if (row["partner"], row["shift_s"]) == ("bat-rates", "0")]
    for row in on_time[:20]:
        cells = {name: row[name] for name in ("seed_time", "status", "seed_stream", "tense")}
        yield row["seed_id"], cells | {"near": [float(row[name]) for name in numbers]}
    yield "score", {"near": [float(scores[0][name]) for name in ("p_joint", "extrapolated")]}


def _statuses(pjoint, folder):
    (folder / "wrong.toml").write_text("no_such_setting = 1")
    cases = {
        "done": ("--version",),
        "failed": ("model", "rebuild", "--out", folder / "wrong.toml" / "model.json"),
        "wrong usage": ("run", "--no-such-flag"),
        "wrong settings": ("check", "--offline", "--config", folder / "wrong.toml"),
        "wrong input": ("model", "show", folder / "wrong.toml"),
    }
    return {case: pjoint(*args).returncode for case, args in cases.items()}


def service(broker, folder):
    """A daemon's routes, metrics and messages, once it has had cause for each kind."""
    daemon = Daemon(folder, broker, shifts=4, settle_s=600, heartbeat_s=0.2)
    broker.create_topics(daemon.topics["triggers"], daemon.topics["rates"])
    seed = sky.burst("unsent", ra=10.0, dec=20.0, ra_dec_error=5.0, source_class="GRB")
    sky.send(daemon, [*sky.rates(1600, 2000, sky.FINE_S), seed, *sky.coincidence()])
    daemon.send("triggers", [b"{", b"\xff"])
    with daemon:
        daemon.wait_for(2)
        sky.send(daemon, [sky.retraction()])
        alerts, rejected = daemon.wait_for(3), daemon.wait_for(2, "rejected")
        beats = daemon.until(lambda: [b for b in daemon.read("heartbeat") if b["stream_age_s"]])
        routes = {route: daemon.get(route)[0] for route in ROUTES}
        metrics = daemon.get("/metrics")[1]
    beats = [beat | {"stream_age_s": {}, "unready_parts": []} for beat in beats]  # these vary
    return {
        "routes": routes,
        "metrics": _metrics(metrics),
        "messages": {
            "alert ids": {"includes": sorted({alert["id"] for alert in alerts})},
            **dict(sorted(_shapes("alert", alerts))),
            **dict(sorted(_shapes("rejected", rejected))),
            **dict(sorted(_shapes("heartbeat", beats))),
        },
    }


def _metrics(text):
    found = {}
    for family in text_string_to_metric_families(text):
        for name in sorted({s.name for s in family.samples if s.name.startswith("pjoint_")}):
            values = defaultdict(set)
            for sample in family.samples:
                for label, value in sample.labels.items() if sample.name == name else ():
                    values[label].add(value)
            closed = {k: {"includes": sorted(v)} for k, v in values.items() if k not in OPEN_LABELS}
            found[name] = {"type": family.type, "labels": sorted(values), **closed}
    return found


def _shapes(path, values):
    """The JSON type at each path within these values."""
    for value in values:
        yield path, JSON_TYPES.get(type(value), "object")
        if isinstance(value, dict):
            for key, item in value.items():
                yield from _shapes(f"{path}.{key}", [item])
        elif isinstance(value, list):
            yield from _shapes(f"{path}[]", [item for item in value if item is not None])
