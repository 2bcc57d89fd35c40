"""The cases that run the daemon, with its default settings: journal on, 100 shifts."""

import subprocess
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from threading import Thread

import numpy as np
from confluent_kafka import Producer
from platformdirs import user_cache_path

from benchmarks.speed import baselines
from benchmarks.speed.bench import peak_mb
from pjoint.partners.rates.statistic import Template
from pjoint.state.journal import Journal
from pjoint_handlers import wire
from pjoint_handlers.messages import RateBlock, Trigger
from pjoint_handlers.timescale import from_iso, from_unix
from tests.support.daemon import Daemon

QUIX = "quixstreams==3.28.1"
T0, BIN_S, BINS = from_iso("2019-01-01T00:00:00Z"), 0.064, 16
BLOCKS = 300_000  # 85 h, which is more than the ring holds
EVERY = 1000  # blocks a trigger
LOAD_HZ, LOAD_S = 10_000, 30
BASELINE = sys.executable, baselines.__file__


def stretches(blocks):
    """For each 1,000 blocks of simulated rates, the trigger of the burst in their middle too."""
    rng = np.random.default_rng(0)
    for number in range(blocks // EVERY):
        start_s = T0 + number * EVERY * BINS * BIN_S
        counts = rng.poisson(345, (EVERY, BINS)).astype("f4")
        counts[EVERY // 2, 7:10] += 150
        time_s = start_s + (EVERY // 2 * BINS + 7.5) * BIN_S
        seed = Trigger(
            stream="gbm", id=str(number), time_s=time_s, duration_s=0.1, snr=9, tense="injection"
        )
        fields = {"instrument": "Swift-BAT", "bin_width_s": BIN_S, "tense": "injection"}
        rates = (
            RateBlock(start_s=start_s + at * BINS * BIN_S, counts=row, **fields)
            for at, row in enumerate(counts)
        )
        yield wire.encode_trigger(seed), list(map(wire.encode_rates, rates))


def producer(bench):
    config = {"bootstrap.servers": bench.broker.bootstrap, "linger.ms": 1, "acks": "all"}
    return Producer(config)


@dataclass
class Backlog:
    """Two topics full of messages."""

    bench: object
    blocks: int = BLOCKS

    def __post_init__(self):
        name, self.seeds = self.bench.scratch().name, self.blocks // EVERY
        self.total = self.blocks + self.seeds
        self.topics = {"triggers": f"{name}.triggers", "rates": f"{name}.rates"}
        self.bench.broker.create_topics(*self.topics.values())
        out = producer(self.bench)
        for trigger, rates in stretches(self.blocks):
            out.produce(self.topics["triggers"], trigger, "one key")
            for value in rates:
                out.produce(self.topics["rates"], value, "one key")
            out.flush()
        self.arguments = self.bench.broker.bootstrap, *self.topics.values(), str(self.total)

    def daemon(self):
        daemon = Daemon(self.bench.scratch(), self.bench.broker, topics=self.topics, settle_s=10)
        self.bench.broker.create_topics(daemon.topics["alerts"], daemon.topics["heartbeat"])
        return daemon

    def drained(self, daemon):
        """Seconds from the daemon's first log line until all is committed, shifts included."""
        daemon.start(ready=False)
        (started,) = daemon.until(lambda: daemon.events("started"))
        with closing(Journal.read(daemon.state)) as journal:

            def is_done():
                journal.rollback()
                offset = journal.offsets.all().get((self.topics["rates"], 0))
                left = "SELECT 1 FROM watches WHERE due UNION ALL SELECT 1 FROM pairs WHERE stale"
                at_end = offset and offset.next == self.blocks
                return at_end and not journal.db.execute(left).fetchone()

            daemon.until(is_done, timeout_s=600)
        return from_unix(time.time()) - from_iso(started["timestamp"])

    def by_pjoint(self):
        """Messages a second, alerts, and peak MB."""
        daemon = self.daemon()
        try:
            rate = self.total / self.drained(daemon)
            return rate, len(daemon.wait_for(self.seeds)), peak_mb(daemon.process.pid)
        finally:
            daemon.kill()

    def by_bare_loop(self):
        return self.total / float(
            subprocess.check_output([*BASELINE, "bare_loop", *self.arguments])
        )

    def by_quix(self, commit_s):
        state = self.bench.scratch()
        command = quix_python(), baselines.__file__, "quix_join", *self.arguments, state, commit_s
        seconds, pairs = subprocess.check_output(command).split()[-2:]
        return self.total / float(seconds), int(pairs)


def quix_python():
    folder = user_cache_path("pjoint") / QUIX
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", QUIX], check=True)
        (folder / "installed").touch()
    return folder / "bin/python"


def drain(bench):
    backlog = Backlog(bench)
    (ours, *_), bare = bench.in_turns(backlog.by_pjoint, backlog.by_bare_loop)
    return f"{ours:,.0f} messages/s; bare loop {bare:,.0f}; ratio {ours / bare:.2f}"


def quix(bench):
    backlog, intervals = Backlog(bench), ("0.02", "0.1", "0.5")
    sides = (partial(backlog.by_quix, commit_s) for commit_s in intervals)
    (ours, alerts, _), *theirs = bench.in_turns(backlog.by_pjoint, *sides)
    (best, pairs), commit_s = max(zip(theirs, intervals, strict=True), key=lambda each: each[0][0])
    return (
        f"{ours:,.0f} messages/s and {alerts:.0f} of {backlog.seeds} pairs; Quix Streams "
        f"{best:,.0f} and {pairs:.0f}, at best, with {commit_s} s commits; ratio {ours / best:.1f}"
    )


def footprint(bench):
    backlog = Backlog(bench)

    def once():
        daemon = backlog.daemon()
        try:
            backlog.drained(daemon)
            peak = peak_mb(daemon.process.pid)
            daemon.kill()
            start = time.perf_counter()
            daemon.start()
            return peak, time.perf_counter() - start
        finally:
            daemon.kill()

    ((peak, ready_s),) = bench.in_turns(once)
    return f"{peak:.0f} MB at most with a full ring; ready {ready_s:.1f} s after a SIGKILL"


def tenfold(bench):
    usual, large = bench.in_turns(Backlog(bench).by_pjoint, Backlog(bench, 10 * BLOCKS).by_pjoint)
    return (
        f"{10 * usual[0] / large[0]:.1f} times the time; {large[2]:.0f} MB against {usual[2]:.0f}"
    )


def latency(bench):
    data = list(stretches(LOAD_HZ * LOAD_S))
    # The block that completes the window: the burst's bin, one more, and the statistic's reach.
    last_needed = (EVERY // 2 * BINS + 8 + 1 + Template.of(0.1, BIN_S).reach) // BINS

    def under_load(topics):
        """Milliseconds from handing over that block to a subscriber's having the answer."""
        sent, received = [], []
        subscriber = baselines.reader(bench.broker.bootstrap, topics["alerts"])

        def listen():
            while len(received) < len(data) and subscriber.poll(30) is not None:
                received.append(time.perf_counter())

        listener, out = Thread(target=listen), producer(bench)
        out.list_topics(topics["rates"], timeout=10)
        listener.start()
        start = time.perf_counter()
        for number, (trigger, rates) in enumerate(data):
            out.produce(topics["triggers"], trigger)
            for at, value in enumerate(rates):
                if at % 50 == 0:
                    due = start + (number * EVERY + at) / LOAD_HZ
                    time.sleep(max(0, due - time.perf_counter()))
                    out.poll(0)
                if at == last_needed:
                    sent.append(time.perf_counter())
                out.produce(topics["rates"], value, b"last" if at == last_needed else None)
        out.flush()
        listener.join()
        subscriber.close()
        return np.percentile(1000 * (np.array(received) - sent), [50, 99])

    def fresh_daemon():
        daemon = Daemon(bench.scratch(), bench.broker, settle_s=10)
        bench.broker.create_topics(*(topic for topic in daemon.topics.values() if topic))
        return daemon

    def by_pjoint():
        with fresh_daemon() as daemon:
            return under_load(daemon.topics)

    def by_relay():
        topics = fresh_daemon().topics
        command = *BASELINE, "relay", bench.broker.bootstrap, topics["rates"], topics["alerts"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as relay:
            try:
                relay.stdout.readline()
                return under_load(topics)
            finally:
                relay.kill()

    ours, bare = bench.in_turns(by_pjoint, by_relay)
    return (
        f"at {LOAD_HZ:,} messages/s, p50 {ours[0]:.1f} and p99 {ours[1]:.1f} ms; "
        f"relay {bare[0]:.1f} and {bare[1]:.1f}; p99 {ours[1] - bare[1]:+.1f} ms"
    )
