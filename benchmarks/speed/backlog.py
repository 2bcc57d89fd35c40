"""The cases in which the daemon catches up, with its default settings: journal on, 100 shifts."""

import subprocess
import time
from contextlib import closing
from dataclasses import dataclass

from benchmarks.speed.baselines import COMMAND
from benchmarks.speed.bench import Bench, cpu_s, peak_mb
from benchmarks.speed.kafka_streams import Join
from benchmarks.speed.stream import EVERY, stretches
from pjoint.state.journal import Journal
from pjoint_handlers.timescale import from_iso, from_unix

SEEDS = 300  # in 85 h, which is more than the ring holds
AT_THE_ENDS = 2  # seeds whose shifts reach beyond the backlog, and so wait for more

_WORK_LEFT = """
    SELECT 1 FROM tasks WHERE due OR settle_at_s = 9e999
    UNION ALL SELECT 1 FROM triggers WHERE todo IS NOT NULL
    UNION ALL SELECT 1 FROM pairs WHERE stale UNION ALL SELECT 1 FROM outbox
"""
# Every seed has been counted once by then. To count it again with the rates that came later, the
# daemon first waits `settle_s` for them to stop, and that wait is no measure of its speed.
_SEEDS_UNMEASURED = """
    SELECT count(DISTINCT serial) FROM tasks WHERE kind != 'count' AND settle_at_s IS NOT NULL
"""


@dataclass
class Backlog:
    """Two topics full of messages."""

    bench: Bench
    times: int = 1  # the usual size

    def __post_init__(self):
        name, self.seeds = self.bench.scratch().name, self.times * self.bench.scaled(SEEDS)
        self.total = self.seeds * (EVERY + 1)
        self.topics = {"triggers": f"{name}.triggers", "rates": f"{name}.rates"}
        self.bench.broker.create_topics(*self.topics.values())
        out = self.bench.producer()
        for trigger, rates in stretches(self.seeds):
            out.produce(self.topics["triggers"], trigger, "one key")
            for value in rates:
                out.produce(self.topics["rates"], value, "one key")
            out.flush()
        self.arguments = self.bench.broker.bootstrap, *self.topics.values(), str(self.total)

    def daemon(self):
        return self.bench.daemon(topics=self.topics)

    def drained(self, daemon):
        """Seconds from the daemon's first log line until all is scored, delivered and committed."""
        daemon.start(ready=False)
        (started,) = daemon.until(lambda: daemon.events("started"))

        with closing(Journal.read(daemon.state)) as journal:

            def is_done():
                offsets = journal.offsets.all().items()
                read = sum(at.next for (topic, _), at in offsets if topic in self.topics.values())
                done = read == self.total and not journal.db.execute(_WORK_LEFT).fetchone()
                journal.rollback()  # a snapshot that is held would stall the daemon's checkpoints
                return done

            daemon.until(is_done, timeout_s=600)
            seconds = from_unix(time.time()) - from_iso(started["timestamp"])
            assert journal.store().triggers.outcomes() == {"alert": self.seeds}
            assert journal.db.execute(_SEEDS_UNMEASURED).fetchone()[0] <= AT_THE_ENDS
        return seconds

    def by_pjoint(self):
        """Messages a second, peak MB, and CPU seconds with its start."""
        daemon = self.daemon()
        try:
            rate, pid = self.total / self.drained(daemon), daemon.process.pid
            figures = rate, peak_mb(pid), cpu_s(pid)
            assert len({alert["id"] for alert in daemon.read()}) == self.seeds
            return figures
        finally:
            daemon.kill()

    def by_bare_loop(self):
        return self.total / float(subprocess.check_output([*COMMAND, "bare_loop", *self.arguments]))


def drain(bench):
    join = Join(backlog := Backlog(bench))
    (ours, *_), bare, durable, in_memory = bench.in_turns(
        backlog.by_pjoint, backlog.by_bare_loop, join.durable, join.in_memory
    )

    def beside(theirs):
        return f"{theirs:,.0f}, ratio {ours / theirs:.2f}"

    return (
        f"{ours:,.0f} messages/s; bare loop {beside(bare)}; "
        f"Kafka Streams durable {beside(durable[0])} (warm {beside(durable[1])}); "
        f"in memory {beside(in_memory[0])} (warm {beside(in_memory[1])}); "
        f"all {backlog.seeds} pairs each"
    )


def drain_alone(bench):
    ((rate, peak, used_s),) = bench.in_turns(Backlog(bench).by_pjoint)
    return f"{rate:,.0f} messages/s; {used_s:.2f} s of CPU with its start; {peak:.0f} MB"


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
    usual, large = bench.in_turns(Backlog(bench).by_pjoint, Backlog(bench, times=10).by_pjoint)
    return (
        f"{10 * usual[0] / large[0]:.1f} times the time; {large[1]:.0f} MB against {usual[1]:.0f}"
    )
