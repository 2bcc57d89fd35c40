"""`pjoint serve`: whether the list slows with the years, or its readers slow the daemon."""

import subprocess
import sys
import time
from contextlib import ExitStack, closing
from itertools import cycle, product
from threading import Thread

import numpy as np
from requests import Session

from benchmarks.speed.latency import loaded_timer
from pjoint.web.app import Site
from pjoint_handlers.timescale import to_iso
from tests.support.pages import Writer, serving
from tests.support.rig import T0, light_curve, trigger

SEEDS, PERIOD_S = 92, 3 * 86400  # 11,000 a year, as the default settings state for all streams
MONTH, TEN_YEARS = 10, 1218  # periods
READERS = 20

LISTS = {
    "newest": "/",
    "JSON": "/api/results",
    "confirmed": "/?stage=confirmed",
    "limited": "/?stage=limited&stream=lvk",
    "a day": f"/?q={to_iso(T0 - 2 * PERIOD_S)[:10]}",
    "an id": "/?q=pjoint:gbm:3-42",
    "a rare word": "/?q=3-41x",
}


def _fill(folder, periods):
    """The results of one period, made by the engine, and then copied into all earlier ones."""
    streams = cycle([{}, {"stream": "lvk", "snr": None}, {}, {"stream": "gbm-onboard"}])
    bursts = [(300 + 40 * n, 2, 200) for n in range(0, SEEDS, 8)]
    with closing(Writer(folder, shifts=0)) as writer:
        seeds = (trigger(300 + 40 * n, str(n), **next(streams)) for n in range(SEEDS))
        writer.add(*seeds, light_curve(4400, bursts))
        db = writer.journal.db

        def copy(table, **changes):
            names = [name for _, name, *_ in db.execute(f"PRAGMA table_info({table})")]
            cells = {name: name for name in names} | {"serial": f"serial + n * {SEEDS}"} | changes
            db.execute(
                f"WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies"
                f" WHERE n + 1 < {periods}) INSERT INTO {table} SELECT {', '.join(cells.values())}"
                f" FROM copies, (SELECT * FROM {table} WHERE serial <= {SEEDS})"
            )

        def changed(column, **fields):
            pairs = ", ".join(f"'$.{name}', {value}" for name, value in fields.items())
            return f"CAST(json_set(CAST({column} AS TEXT), {pairs}) AS BLOB)"

        new_id, earlier = "n || '-' || id", f"- n * {PERIOD_S}"
        copy(
            "triggers",
            id=new_id,
            search_text="n || '-' || search_text",
            trigger=changed("trigger", id=new_id, time_s=f"trigger_time_s {earlier}"),
            trigger_time_s=f"trigger_time_s {earlier}",
            centre_s=f"centre_s {earlier}",
            alert=changed("alert", id=f"'pjoint:' || stream || ':' || {new_id}"),
        )
        copy("pairs")
        stream = "json_extract(CAST(record AS TEXT), '$.stream')"
        result_id = f"'pjoint:' || {stream} || ':' || n || '-' || (serial - 1)"
        copy("results", record=changed("record", id=result_id))
        writer.journal.commit()
    return folder


def ten_years(bench):
    """In CPU time, so that it holds on a busy machine."""
    folders = [_fill(bench.scratch(), periods) for periods in (MONTH, bench.scaled(TEN_YEARS))]

    def timer(folder):
        client = Site(folder).app.test_client()

        def cpu_ms():
            times_s = np.empty((7, len(LISTS)))
            for turn, (column, path) in product(range(7), enumerate(LISTS.values())):
                start_s = time.process_time()
                assert client.get(path).status_code == 200
                times_s[turn, column] = time.process_time() - start_s
            return 1000 * np.median(times_s, axis=0)

        return cpu_ms

    lines = []
    for title in ("published", "composed when asked for"):
        month, years = bench.in_turns(*map(timer, folders))
        parts = (
            f"{name} {a:.1f} and {b:.1f} ms, ×{b / a:.2f}"
            for name, a, b in zip(LISTS, month, years, strict=True)
        )
        lines.append(f"{title}, one month and ten years: {'; '.join(parts)}")
        for folder in folders:
            with closing(Writer(folder, shifts=0)) as writer:
                writer.journal.db.execute("DELETE FROM results")
                writer.journal.commit()
    return "\n".join(lines)


def readers(bench):
    """The case `latency`, alone and beside readers. Its noise is the spread between the rounds."""
    under_load, answers = loaded_timer(bench), []

    def run(is_read):
        with bench.daemon() as daemon, ExitStack() as stack:
            if not is_read:
                return under_load(daemon.topics)
            _, url = stack.enter_context(serving(daemon.state))
            command = sys.executable, "-m", __name__, url
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            with subprocess.Popen(command, **pipes) as crowd:
                crowd.stdout.readline()
                percentiles_ms = under_load(daemon.topics)
                answers.append(float(crowd.communicate()[0]))
            return percentiles_ms

    def told(rounds_ms):
        spreads = np.percentile(rounds_ms, [50, 0, 100], axis=0).T
        return "p50 {:.1f} ({:.1f} to {:.1f}) and p99 {:.1f} ({:.1f} to {:.1f}) ms".format(
            *spreads.flat
        )

    alone, read = zip(*((run(False), run(True)) for _ in range(bench.rounds)), strict=True)
    crowd = f"{READERS} readers, who got {np.median(answers):.0f} pages a second"
    return f"alone, {told(alone)}; with {crowd}, {told(read)}"


def _crowd(url):
    """Until its input ends, each reader keeps the list and its newest result current."""
    statuses = []

    def read(number):
        session = Session()
        session.trust_env = False  # no proxy
        time.sleep(2 * number / READERS)
        while True:
            due = time.monotonic() + 2
            statuses.append((page := session.get(f"{url}/")).status_code)
            if newest := page.text.partition('href="/results/')[2].partition('"')[0]:
                statuses.append(session.get(f"{url}/results/{newest}").status_code)
            time.sleep(max(0, due - time.monotonic()))

    for number in range(READERS):
        Thread(target=read, args=(number,), daemon=True).start()
    print("reading", flush=True)
    began = time.monotonic()
    sys.stdin.read()
    assert set(statuses) == {200}, set(statuses)
    print(len(statuses) / (time.monotonic() - began))


if __name__ == "__main__":
    _crowd(sys.argv[1])
