"""What the cases share: a scratch folder, a broker, and a way to take turns."""

import os
import subprocess
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path
from threading import Thread

import numpy as np
from confluent_kafka import Producer

from pjoint.settings.rules import Rules
from tests.support.daemon import Daemon
from tests.support.kafka import Broker

DATA = Path(os.environ.get("PJOINT_DATA") or Path(__file__).parents[3] / "shared" / "data")


@dataclass
class Bench:
    folder: Path
    rounds: int
    scale: float
    stack: ExitStack
    _serials: count = field(default_factory=count)

    @cached_property
    def broker(self):
        return self.stack.enter_context(Broker(self.folder / "kafka"))

    def scratch(self):
        return self.folder / str(next(self._serials))

    def scaled(self, size):
        return max(1, round(size * self.scale))

    def producer(self):
        return Producer({"bootstrap.servers": self.broker.bootstrap, "linger.ms": 1, "acks": "all"})

    def daemon(self, **settings):
        """With the default settings and its topics made, but not yet started."""
        daemon = Daemon(self.scratch(), self.broker, settle_s=Rules().settle_s, **settings)
        given = settings.get("topics", {})
        own = (topic for role, topic in daemon.topics.items() if topic and role not in given)
        self.broker.create_topics(*own)
        return daemon

    def in_turns(self, *sides):
        """Each side's median, figure by figure."""
        results = [[side() for side in sides] for _ in range(self.rounds)]
        return [np.median(of_one_side, axis=0) for of_one_side in zip(*results, strict=True)]


def timed(function, *args):
    start = time.perf_counter()
    function(*args)
    return time.perf_counter() - start


def peak_mb(pid):
    """The most memory that a running process has had resident. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def cpu_s(pid):
    """The CPU time that a running process has used. Linux only."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def whole_process(*command):
    """Its seconds and its peak MB. A child's own accounts would include its parent's memory."""
    start, peaks = time.perf_counter(), [0.0]
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)

    def follow_up():
        with suppress(IndexError, OSError):  # it has ended
            while True:
                peaks.append(peak_mb(process.pid))
                time.sleep(0.05)

    Thread(target=follow_up, daemon=True).start()
    assert process.wait() == 0, command
    return time.perf_counter() - start, peaks[-1]
