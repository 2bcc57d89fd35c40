"""The simulated inputs of a record. Times are seconds from `START`.

The draws are by `RandomState`, whose numbers NumPy keeps the same in every version.
"""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

START = datetime(2024, 3, 1, tzinfo=UTC)
FINE_S, COARSE_S = 0.064, 1.0
BLOCK_S, RATE_HZ, BURST_S = 8, 5400, 1.024
CROWD = {f"seed-{number}": 200 + 12 * number for number in range(130)}  # enough for a fit
BURSTS = dict(list(CROWD.items())[:60:4]) | {
    "waiting-64ms": 2020,
    "unsent": 1800,
    "waiting-1s": 5420,
}


def iso(at_s):
    return f"{START + timedelta(seconds=at_s):%Y-%m-%dT%H:%M:%S.%fZ}"


def trigger(id, at_s, snr=9.0, **fields):
    known = {"trigger_time": iso(at_s), "rate_duration": BURST_S, "rate_snr": snr}
    return {"id": id, **known, "alert_tense": "injection", **fields}


def burst(id, **fields):
    return trigger(id, BURSTS[id], **fields)


def crowd():
    faint = np.random.RandomState(0).uniform(5.2, 8, len(CROWD)).round(2).tolist()
    return [
        burst(id) if id in BURSTS else trigger(id, at_s, snr)
        for (id, at_s), snr in zip(CROWD.items(), faint, strict=True)
    ]


def coincidence():
    """Two instruments' triggers at a time without rates."""
    where = {"ra": 120.0, "dec": -30.0, "source_class": "GRB"}
    return [
        trigger("coincident", 9000, stream="gbm-subthreshold", ra_dec_error=8.0, **where),
        trigger("partner", 9000.2, stream="svom-eclairs", ra_dec_error=0.2, **where),
    ]


def retraction():
    """Of the partner in `coincidence`."""
    known = {"alert_type": "retraction", "alert_tense": "injection"}
    return {"id": "partner", "stream": "svom-eclairs", **known}


def counts(start_s, stop_s, width_s):
    starts_s = start_s + width_s * np.arange(round((stop_s - start_s) / width_s))
    expected = np.full(len(starts_s), RATE_HZ * width_s)
    for at_s in BURSTS.values():
        within_s = np.diff(np.clip([starts_s, starts_s + width_s], at_s - 0.5, at_s + 0.5), axis=0)
        expected += 700 * within_s[0]
    return np.random.RandomState(start_s).poisson(expected).tolist()


def rates(start_s, stop_s, width_s):
    known = {"instrument": "Swift-BAT", "bin_width_s": width_s, "alert_tense": "injection"}
    return [
        {**known, "start_time": iso(at_s), "counts": counts(at_s, at_s + BLOCK_S, width_s)}
        for at_s in range(start_s, stop_s, BLOCK_S)
    ]


def send(daemon, messages):
    for role, is_rates in (("rates", True), ("triggers", False)):
        daemon.send(role, [json.dumps(m).encode() for m in messages if ("counts" in m) == is_rates])


def write_tables(folder):
    """The crowd and its rates as files. Gives the arguments that replay them."""
    seeds = [f"{t['id']},{t['trigger_time']},{BURST_S},{t['rate_snr']}\n" for t in crowd()]
    bins = [f"{iso(n * FINE_S)},{count}\n" for n, count in enumerate(counts(0, 2000, FINE_S))]
    (folder / "triggers.csv").write_text("".join(["id,time,duration,snr\n", *seeds]))
    (folder / "rates.csv").write_text("".join(["time,counts\n", *bins]))
    return folder / "triggers.csv", folder / "rates.csv", "--tense", "injection", "--shifts", 4
