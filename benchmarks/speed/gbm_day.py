"""A simulated day of GBM's CTIME files, through the follower, Kafka and the daemon to alerts."""

import json
import time
from contextlib import closing
from datetime import date

import numpy as np

from benchmarks.speed import baselines
from benchmarks.speed.bench import peak_mb
from benchmarks.speed.stream import DAY_S
from pjoint.state.journal import Journal
from pjoint_handlers import wire
from pjoint_handlers.messages import Trigger
from pjoint_handlers.timescale import from_iso
from tests.support.archive import Archive
from tests.support.archive_follower import Follower
from tests.support.gbm import DETECTORS, Burst, Gbm

DAY, SEEDS = date(2025, 3, 1), 20
STREAMS = "svom-grm", "bat-guano", "svom-eclairs", "bat-triggers"  # their time is a burst's start
SIGMAS = {"n0": 10, "n1": 8, "n3": 6, "n5": 3}  # of a burst, in the detectors that face it


def simulated():
    """Seeds of 64 ms to 64 s, and one of EP's with its wide scan. GBM sees every second one."""
    rng = np.random.default_rng(0)
    slots = rng.permutation(SEEDS) + rng.uniform(0.25, 0.75, SEEDS)
    *times_s, last_s = (from_iso(f"{DAY}T00:00:00Z") + DAY_S / SEEDS * slots).tolist()
    durations_s = np.geomspace(0.064, 64, len(times_s)).round(3).tolist()
    seeds = [
        Trigger(stream=STREAMS[n % len(STREAMS)], id=str(n), time_s=time_s, duration_s=duration_s)
        for n, (time_s, duration_s) in enumerate(zip(times_s, durations_s, strict=True))
    ]
    bursts = {}
    for seed in seeds[::2]:
        noise = np.sqrt(Gbm.rate_hz * max(seed.duration_s, 0.256))
        counts = {detector: sigmas * noise for detector, sigmas in SIGMAS.items()}
        bursts[seed.id] = Burst(seed.time_s, seed.duration_s, counts)
    return [*seeds, Trigger(stream="ep-wxt", id="ep", time_s=last_s)], bursts


def gbm_day(bench):
    seeds, bursts = simulated()
    on_board_s = [burst.start_s for burst in bursts.values()][3::4]  # these bring 64 ms bins
    gbm, folder = Gbm(bursts=list(bursts.values()), triggers_s=on_board_s), bench.scratch()

    def once():
        """From the follower's launch, with the seeds waiting in the daemon as they would be."""
        with (
            bench.daemon() as daemon,
            closing(Journal.read(daemon.state)) as journal,
            closing(baselines.reader(bench.broker.bootstrap, daemon.topics["alerts"])) as listener,
        ):
            unheard = set(bursts)

            def all_heard():
                while (message := listener.poll(0)) is not None:
                    unheard.discard(json.loads(message.value())["members"][0]["ref_ID"])
                return not unheard

            def outcomes():
                """Of all seeds, once none has work left to do."""
                store = journal.store()
                found = store.triggers.outcomes() if store.seeds_done() == len(seeds) else {}
                journal.rollback()
                return found

            daemon.send("triggers", map(wire.encode_trigger, seeds))
            daemon.until(outcomes, "the seeds to wait")
            options = {"topics": daemon.topics, "fetch": {}}
            follower = Follower(bench.scratch(), bench.broker, archive, DAY, **options)
            try:
                start = time.perf_counter()
                follower.start(ready=False)
                follower.until(all_heard, "the alerts", 300)
                heard_s = time.perf_counter() - start
                daemon.until(lambda: (now := outcomes()) and "waiting" not in now, "the rest", 600)
                done_s = time.perf_counter() - start
                peaks = [peak_mb(each.process.pid) for each in (daemon, follower)]
            finally:
                follower.kill()
            expected = {"alert": len(bursts), "below_threshold": len(seeds) - len(bursts)}
            assert outcomes() == expected, outcomes()
            return heard_s, done_s, *peaks

    with Archive(folder / "archive") as archive:
        for detector in DETECTORS:
            archive.add_gbm(gbm.daily(folder, "ctime", detector, DAY))
        ((heard_s, done_s, daemon_mb, follower_mb),) = bench.in_turns(once)
    return (
        f"all {len(bursts)} alerts of {len(seeds)} seeds in {heard_s:.1f} s, "
        f"{DAY_S / heard_s:,.0f} times real time; with all shifts {done_s:.1f} s, "
        f"{DAY_S / done_s:,.0f} times; daemon {daemon_mb:.0f} MB, follower {follower_mb:.0f} MB"
    )
