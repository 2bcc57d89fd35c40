"""What a seed of 2,400 s costs with three days of GBM's rates held, and whom it keeps waiting."""

import time
from contextlib import closing

import numpy as np

from benchmarks.speed.bench import cpu_s
from benchmarks.speed.stream import GBM_COUNTS
from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.partners.registry import open_rates
from pjoint.state.journal import Journal
from pjoint_handlers import wire
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.timescale import clock_s, from_iso
from tests.support.sky import START_S, coincidence, trigger

DAYS_S, WIDTH_S = 3 * 86400, 0.256
APART_S = 0.3  # between the unrelated alerts
SEED = trigger("long", DAYS_S / 2, stream="svom-eclairs", rate_duration=2400)


def _hold_three_days(state):
    rng, rules = np.random.default_rng(0), settings.load().rules
    with closing(Journal.open(state)) as journal:
        pages = journal.store().pages
        rates, pages.now_s = open_rates(rules, pages)["gbm-rates"], clock_s()
        for detector in rates.source.detectors:
            channels = rng.poisson(GBM_COUNTS, (round(DAYS_S / WIDTH_S), 6)).astype("f4")
            where = {"instrument": "Fermi-GBM", "detector": detector, "tense": "injection"}
            when = {"start_s": START_S, "bin_width_s": WIDTH_S}
            rates.insert(RateBlock(counts=channels.sum(axis=1), channels=channels, **where, **when))
            rates.flush()
        journal.commit()


def _is_done(daemon):
    """Whether the long seed has its verdict, and no work on it is left, shifts included."""
    query = """SELECT count(*) FROM triggers WHERE id = 'long' AND outcome = 'below_threshold'
        AND serial NOT IN (SELECT serial FROM tasks WHERE due OR settle_at_s IS NOT NULL)"""
    with closing(Journal.read(daemon.state)) as journal:
        return bool(journal.db.execute(query).fetchone()[0])


def long_seed(bench):
    daemon, out = bench.daemon(heartbeat_s=1), bench.producer()
    _hold_three_days(daemon.state)
    with daemon:
        started_s, sent_s = cpu_s(daemon.process.pid), {}
        out.produce(daemon.topics["triggers"], SEED)
        while not _is_done(daemon):
            name = str(len(sent_s))
            sent_s[name] = clock_s()
            for value in coincidence(name, -1000 * (1 + len(sent_s))):
                out.produce(daemon.topics["triggers"], value)
            out.flush()
            time.sleep(APART_S)
            assert daemon.get("/healthz")[0] == 200
        spent_s = cpu_s(daemon.process.pid) - started_s
        alerts, beats = daemon.wait_for(len(sent_s)), daemon.read("heartbeat")
    waits_s = [
        from_iso(alert["alert_datetime"]) - sent_s[alert["members"][0]["ref_ID"]]
        for alert in alerts
        if alert["record_number"] == 1
    ]
    gaps_s = np.diff(sorted(from_iso(beat["alert_datetime"]) for beat in beats))
    return (
        f"{spent_s:.1f} s of CPU, {len(waits_s)} unrelated alerts included; those were made within "
        f"{max(waits_s):.2f} s; heartbeats of 1 s came at most {gaps_s.max():.2f} s apart"
    )


def long_seed_steps(bench):
    """The engine alone, in CPU time, which other work on the machine does not distort."""
    _hold_three_days(state := bench.scratch())
    with closing(Journal.open(state)) as journal:
        engine = Engine(settings.load().rules, {}, journal.store(), timer=time.process_time)
        engine.add(wire.decode_trigger(SEED), clock_s())
        ends_s = [time.process_time()]
        ends_s += (time.process_time() for _ in engine.settling())
    steps_s = np.diff(ends_s)
    return f"{steps_s.sum():.1f} s of CPU in {len(steps_s)} steps of at most {steps_s.max():.2f} s"
