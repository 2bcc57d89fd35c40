"""The dashboards. Run this file to rewrite the JSON in dashboards/, which Grafana loads."""

import json
import re
from pathlib import Path

FOLDER = Path(__file__).with_name("dashboards")
SOURCE = {"type": "prometheus", "uid": "${source}"}
YEAR_S = 31_557_600
LAST = {"reduceOptions": {"calcs": ["lastNotNull"], "fields": "", "values": False}}
PAGES_URL = "http://127.0.0.1:8080/"  # of `pjoint serve`, as a reader's browser reaches it


def panel(kind, title, unit, normal, queries, options, **field):
    """`queries` maps legends to PromQL."""
    return {
        "type": kind,
        "title": title,
        "description": f"Normal: {normal}",
        "datasource": SOURCE,
        "targets": [
            {"refId": ref, "legendFormat": legend, "expr": expr, "instant": kind == "stat"}
            for ref, (legend, expr) in zip("ABCDEF", queries.items(), strict=False)
        ],
        "options": options,
        "fieldConfig": {"defaults": {"unit": unit, **field}, "overrides": []},
    }


def scoped(expr, job):
    """PromQL, narrowed to the chosen process and pairing."""

    def narrow(match):
        name, own = match.groups()
        labels = [f'job="{job}"', 'instance="$instance"']
        if name.startswith(("pjoint_background_", "pjoint_model_")):
            labels.append('pairing="$pairing"')
        return f"{name}{{{', '.join(filter(None, [*labels, own]))}}}"

    return re.sub(r"\b(up|(?:pjoint|process)_\w+)\b(?:\{(.*?)\})?", narrow, expr)


def steps(lowest, *higher):
    levels = [{"value": value, "color": colour} for value, colour in [(None, lowest), *higher]]
    return {"mode": "absolute", "steps": levels}


def graph(title, unit, normal, queries, *, log=False, limits=None, **field):
    """Values over time. `limits` are drawn as dashed lines."""
    custom = {"scaleDistribution": {"type": "log", "log": 10} if log else {"type": "linear"}}
    if limits:
        custom["thresholdsStyle"] = {"mode": "dashed"}
        field["thresholds"] = steps("transparent", *((limit, "red") for limit in limits))
    options = {
        "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom"},
        "tooltip": {"mode": "multi", "sort": "desc"},
    }
    return panel("timeseries", title, unit, normal, queries, options, custom=custom, **field)


def number(title, unit, normal, queries, text="value_and_name", **field):
    """The present values."""
    field = {"thresholds": steps("text"), "noValue": "none", **field}
    options = {**LAST, "textMode": text, "graphMode": "none", "colorMode": "value"}
    return panel("stat", title, unit, normal, queries, options, **field)


def light(title, normal, queries, *, zero, one):
    """A yes or no, with a word and a colour for each."""
    looks = {
        str(value): {"text": word, "color": colour}
        for value, (word, colour) in enumerate((zero, one))
    }
    return number(title, "bool", normal, queries, mappings=[{"type": "value", "options": looks}])


def snr_shares(title, path, normal):
    def share(bins):
        total = f'sum(pjoint_background_snr_pairs{{path="{path}"}})'
        return f'pjoint_background_snr_pairs{{path="{path}", {bins}}} / scalar({total})'

    # Series come sorted by name, which would put the lowest bin among the highest.
    queries = {"<-1": share('snr="<-1"'), "{{snr}}": share('snr!="<-1"')}
    options = {**LAST, "orientation": "vertical", "displayMode": "basic"}
    looks = {"min": 0, "decimals": 2, "thresholds": steps("blue")}
    return panel("bargauge", title, "percentunit", normal, queries, options, **looks)


def variable(name, query, default=None):
    chosen = {"current": {"text": default, "value": default}} if default else {}
    listed = f"label_values({query}, {name})"
    fixed = {"type": "query", "datasource": SOURCE, "refresh": 2, "sort": 1}
    return {"name": name, "query": listed, **fixed, **chosen}


def dashboard(name, variables, *rows, job="pjoint", span="1h"):
    """The panels of each row share its width equally."""
    panels, y = [], 0
    for row in rows:
        width, height = 24 // len(row), 5 if all(p["type"] == "stat" for p in row) else 8
        for column, content in enumerate(row):
            place = {"x": column * width, "y": y, "w": width, "h": height}
            for target in content["targets"]:
                target["expr"] = scoped(target["expr"], job)
            panels.append({"id": len(panels) + 1, **content, "gridPos": place})
        y += height
    source = {"name": "source", "type": "datasource", "query": "prometheus"}
    link = {"type": "dashboards", "tags": ["pjoint"], "title": "", "icon": "", "tooltip": ""}
    link |= {"asDropdown": False, "targetBlank": False, "includeVars": True, "keepTime": True}
    pages = link | {"type": "link", "tags": [], "title": "Seeds and results", "url": PAGES_URL}
    pages |= {"icon": "external link", "targetBlank": True, "includeVars": False, "keepTime": False}
    return {
        "uid": f"pjoint-{name}",
        "title": f"pjoint {name}",
        "tags": ["pjoint"],
        "schemaVersion": 41,
        "timezone": "utc",
        "time": {"from": f"now-{span}", "to": "now"},
        "refresh": "10s",
        "graphTooltip": 1,
        "annotations": {"list": []},
        "links": [link, pages],
        "templating": {"list": [source, variable("instance", f'up{{job="{job}"}}'), *variables]},
        "panels": panels,
    }


OPERATIONS = dashboard(
    "operations",
    [],
    [
        light(
            "Daemon",
            "both yes. If it is not ready, /readyz says why.",
            {"answers": "up", "ready": "pjoint_ready"},
            zero=("no", "red"),
            one=("yes", "green"),
        ),
        light(
            "Brokers",
            "all up. During an outage alerts wait in the outbox, and nothing is lost.",
            {"{{cluster}}": "pjoint_broker_up"},
            zero=("down", "red"),
            one=("up", "green"),
        ),
        light(
            "Consumers",
            "all hearing. A deaf one receives nothing while messages wait, and is replaced.",
            {"{{cluster}}": "pjoint_consumer_deaf"},
            zero=("hearing", "green"),
            one=("deaf", "red"),
        ),
    ],
    [
        number(
            "Topics",
            "short",
            "both 0. One that cannot be used is in the log, as topic_fault.",
            {
                "unusable": "sum(pjoint_topic_fault)",
                "blocked by a transaction": "sum(pjoint_open_transaction_seconds > bool 1200)",
            },
            thresholds=steps("green", (1, "red")),
        ),
        number(
            "Faults since the start",
            "short",
            "all 0. Lost offsets and cut logs mean that alerts may have been missed.",
            {
                "offsets lost": "sum(pjoint_offsets_lost_total)",
                "logs cut": "sum(pjoint_log_truncations_total)",
                "journal": "pjoint_journal_errors_total",
                "models": "pjoint_models_refused_total",
                "reconnects": "sum(pjoint_consumer_reconnects_total)",
            },
            thresholds=steps("green", (1, "red")),
        ),
    ],
    [
        graph(
            "Stream age",
            "s",
            "a saw-tooth: seconds to hours for rates, hours to days for a mission's triggers. "
            "A stream that was never heard has no line.",
            {"{{stream}}": "pjoint_stream_age_seconds > 0"},
            log=True,
        ),
        graph(
            "Stream age against its limit",
            "percentunit",
            "mostly under 30%. Stale is 100%: ten mean gaps for triggers, three days for rates.",
            {"{{stream}}": "pjoint_stream_age_seconds / pjoint_stream_stale_after_seconds >= 0"},
            limits=[1],
            min=0,
        ),
        graph(
            "Stream rate",
            "mps",
            "steady for live rates, spikes for triggers and files. With GCN, its heartbeat "
            "holds 'no trigger' at 1 a second.",
            {
                "{{stream}}": "rate(pjoint_messages_total[$__rate_interval])",
                "no trigger": "rate(pjoint_messages_passed_over_total[$__rate_interval])",
            },
            min=0,
        ),
    ],
    [
        graph(
            "Lag",
            "suffix: messages",
            "near 0, and falling after a backlog. One topic may wait for the other to catch up.",
            {"{{topic}}": "pjoint_consumer_lag_messages and pjoint_topic_present == 1"},
            min=0,
        ),
        graph(
            "Ring coverage",
            "percentunit",
            "rising for the ring's first span (72 h), then level at the instrument's duty cycle.",
            {"{{stream}}": "pjoint_ring_coverage_ratio"},
            min=0,
            max=1,
        ),
        graph(
            "Waiting seeds",
            "suffix: follow-ups",
            "rises while a partner's data are late, and falls when they come. Seeds whose rates "
            "never come wait until the retention ends.",
            {"waiting": "pjoint_waiting_seeds"},
            min=0,
        ),
    ],
    [
        graph(
            "Alert latency since the start",
            "s",
            "under a second, from reading the last input to the broker's receipt. Backlogs and "
            "outages add to it. Empty before the first alert.",
            {
                "median": "histogram_quantile(0.5, pjoint_alert_latency_seconds_bucket)",
                "99%": "histogram_quantile(0.99, pjoint_alert_latency_seconds_bucket)",
            },
            log=True,
        ),
        graph(
            "Outbox",
            "suffix: messages",
            "0. Messages stay here until the broker confirms that it has them.",
            {"{{kind}}": "pjoint_outbox_messages"},
            min=0,
        ),
        graph(
            "Longest wait in the outbox",
            "s",
            "0. An alert that waits over a minute sets off PjointOutboxStuck.",
            {"{{kind}}": "pjoint_outbox_age_seconds"},
            limits=[60],
            min=0,
        ),
    ],
    [
        graph(
            "Rejects in 15 minutes",
            "suffix: messages",
            "0. The topic pjoint.rejected has each one, with its reason.",
            {"{{topic}}": "increase(pjoint_messages_rejected_total[15m])"},
            limits=[10],
            min=0,
        ),
        graph(
            "Memory and journal",
            "bytes",
            "memory levels off once the rings are full. The journal grows for retention_days, "
            "and after that only by its scored pairs.",
            {"memory": "process_resident_memory_bytes", "journal": "pjoint_journal_size_bytes"},
            min=0,
        ),
        graph(
            "Processor",
            "percentunit",
            "a small part of one core, and all of it during a backlog.",
            {"pjoint": "rate(process_cpu_seconds_total[$__rate_interval])"},
            min=0,
        ),
    ],
)

NO_ESTIMATE = "No estimate: too few pairs, or no model"

SCIENCE = dashboard(
    "science",
    [variable("pairing", 'pjoint_model_info{instance="$instance"}', default="gbm:bat-rates")],
    [
        number(
            "Model",
            "none",
            "changes only on a promotion or a rollback. With 'none', pairs are ranked by their "
            "false-alarm rate, and the panels that need p_joint are empty.",
            {"{{version}}": "pjoint_model_info"},
            text="name",
        ),
        light(
            "Seeds",
            "real in production. Simulated seeds are shown only until a real one is counted.",
            {"background of": "pjoint_background_simulated"},
            zero=("real", "green"),
            one=("simulated", "orange"),
        ),
        number(
            "Live time",
            "s",
            "grows with the partner's data between the first seed and the last.",
            {"measured": "pjoint_background_live_seconds"},
        ),
        light(
            "Background",
            "steady. If it drifts, p_joint and the false-alarm rates may be off.",
            {"lately": "pjoint_background_drifting"},
            zero=("steady", "green"),
            one=("drifting", "red"),
        ),
    ],
    [
        graph(
            "Alerts since the start, of all pairings",
            "suffix: records",
            "a slow staircase with few retractions. Significant means p_joint of 0.9 or more, "
            "or one false alarm in ten years. Test alerts are left out.",
            {
                legend: f'sum(pjoint_alerts_total{{tense!="test", {labels}}})'
                for legend, labels in {
                    "new, significant": 'type="initial", significant="true"',
                    "new, not significant": 'type="initial", significant="false"',
                    "updates": 'type="update"',
                    "retractions": 'type="retraction"',
                }.items()
            },
            min=0,
        ),
        graph(
            "Scored pairs",
            "suffix: pairs",
            "parallel lines, apart by a factor of up to the number of shifts (100).",
            {"{{path}}": "pjoint_background_pairs"},
            log=True,
        ),
        graph(
            "On time against shifted, by p_joint",
            "suffix: pairs",
            "on time above shifted, which is scaled to as many trials. The excess is real bursts.",
            {
                "on time ≥ {{p_joint}}": 'pjoint_background_tail_pairs{path="on_time"}',
                "shifted ≥ {{p_joint}}": 'pjoint_background_tail_pairs{path="shifted"}'
                ' * scalar(pjoint_background_pairs{path="on_time"})'
                ' / scalar(pjoint_background_pairs{path="shifted"})',
            },
            min=0,
            noValue=NO_ESTIMATE,
        ),
    ],
    [
        snr_shares(
            "Partner's SNR on time",
            "on_time",
            "as in the shifted pairs, with an excess above 3 from real bursts. Only rates have it.",
        ),
        snr_shares(
            "Partner's SNR at shifted times",
            "shifted",
            "a bell with a thin tail. A heavy tail means flares or steps in the rates.",
        ),
    ],
    [
        graph(
            "α, with its 90% interval",
            "suffix: on time per shifted",
            "steady, in an interval that narrows. It is the ratio of on-time to shifted pairs "
            "where noise should dominate: that of all scored pairs, or more if bursts leak in.",
            {"{{bound}}": "pjoint_background_alpha"},
            min=0,
            noValue=NO_ESTIMATE,
        ),
        graph(
            "Contamination",
            "percentunit",
            "falls as p_joint rises, and stays below 1 − p_joint. It is the accidental share of "
            "the on-time pairs. With no shifted pair so loud, there is only the upper bound.",
            {
                "≥ {{p_joint}}": 'pjoint_background_contamination_ratio{bound="estimate"}',
                "≥ {{p_joint}}, at most": 'pjoint_background_contamination_ratio{bound="high"}',
            },
            min=0,
            noValue=NO_ESTIMATE,
        ),
    ],
    [
        graph(
            "False-alarm rate against the model's",
            "suffix: a year",
            "close to the model's at each p_joint, if seeds come as often as in the model's "
            "data. Simulated seeds come far more often, and raise it in proportion.",
            {
                "≥ {{p_joint}}": f'{YEAR_S} * pjoint_background_far_hertz{{bound="estimate"}}',
                "≥ {{p_joint}}, at most": f'{YEAR_S} * pjoint_background_far_hertz{{bound="high"}}',
                "≥ {{p_joint}}, model": f"{YEAR_S} * pjoint_model_far_hertz",
            },
            log=True,
            noValue=NO_ESTIMATE,
        ),
        graph(
            "Drift of the recent shifted tail",
            "suffix: σ",
            "within ±3; the alarm is at ±4.5. It needs 300 seeds against the model, and 600 "
            "against the long run.",
            {"against {{against}}": "pjoint_background_drift_sigma"},
            limits=[-4.5, 4.5],
            noValue=NO_ESTIMATE,
        ),
    ],
)

FOLLOWER = dashboard(
    "follower",
    [],
    [
        light(
            "Follower",
            "both yes. If it is not ready, /readyz says why.",
            {"answers": "up", "ready": "pjoint_fetch_ready"},
            zero=("no", "red"),
            one=("yes", "green"),
        ),
        number(
            "Files since the start",
            "short",
            "12 more published each day, a few reprocessed, and none unreadable or missed.",
            {"{{outcome}}": "pjoint_fetch_files_total"},
        ),
    ],
    [
        graph(
            "Age of the newest day",
            "s",
            "a saw-tooth that stays under two days. Three set off PjointFetchLate.",
            {"since its end": "time() - pjoint_fetch_newest_day_timestamp_seconds"},
            limits=[3 * 86400],
            min=0,
        ),
        graph(
            "Files awaited",
            "suffix: files",
            "0. Otherwise a detector or a day is missing, and is watched for.",
            {"awaited": "pjoint_fetch_awaited_files"},
            min=0,
        ),
        graph(
            "Messages in an hour",
            "suffix: messages",
            "0, but for about 20,000 once a day.",
            {"published": "increase(pjoint_fetch_messages_total[1h])"},
            min=0,
        ),
    ],
    [
        graph(
            "Requests in an hour",
            "short",
            "4 rounds, and retries only while the archive is overloaded.",
            {
                "rounds": "increase(pjoint_fetch_rounds_total[1h])",
                "retries": "increase(pjoint_fetch_retries_total[1h])",
            },
            min=0,
        ),
        graph(
            "Downloads in an hour",
            "bytes",
            "0, but for about 150 MB once a day; twice that with fetch.triggers.",
            {"downloaded": "increase(pjoint_fetch_downloaded_bytes_total[1h])"},
            min=0,
        ),
        graph(
            "Memory and cache",
            "bytes",
            "under 500 MB, or 1 GB with fetch.triggers. Only undelivered days are in the cache.",
            {"memory": "process_resident_memory_bytes", "cache": "pjoint_fetch_cache_bytes"},
            min=0,
        ),
    ],
    [
        graph(
            "Triggers in a day",
            "suffix: triggers",
            "about 15 GRB and UNCERT together, and SFLARE with the Sun. 0 without fetch.triggers.",
            {"{{class}}": "increase(pjoint_fetch_triggers_total[1d])"},
            min=0,
        ),
        graph(
            "Other files in a day",
            "suffix: files",
            "one position history. With fetch.photons, 12 for each hour that a seed needs.",
            {
                "position histories": "increase(pjoint_fetch_tracks_total[1d])",
                "hourly photons": "increase(pjoint_fetch_photon_files_total[1d])",
            },
            min=0,
        ),
        graph(
            "Seeds that wait for photons",
            "short",
            "about a day's seeds at most. A fault of 1 means that it cannot read the results.",
            {"seeds": "pjoint_fetch_waiting_seeds", "fault": "pjoint_fetch_results_fault"},
            min=0,
        ),
    ],
    job="pjoint-fetch",
    span="7d",
)

DASHBOARDS = {"operations.json": OPERATIONS, "science.json": SCIENCE, "follower.json": FOLLOWER}

if __name__ == "__main__":
    for file, content in DASHBOARDS.items():
        text = json.dumps(content, indent=2, ensure_ascii=False)
        (FOLDER / file).write_text(text + "\n", "utf-8")
