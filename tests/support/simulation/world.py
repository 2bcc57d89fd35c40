"""Time and threads for the daemon's own code, such that a run depends on its random seed alone.

Threads are greenlets, which take turns in a random order. Time passes when all of them wait, and
a little at each look at the clock.
"""

import queue
import sys
import threading
import time
from collections import deque
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from math import inf
from unittest.mock import patch

from greenlet import getcurrent, greenlet

from pjoint_handlers import timescale

_LOOK_S = 1e-4


class Killed(BaseException):
    """Unwinds a thread of a dead process, which can no longer wait, write or send."""


@dataclass
class Process:
    is_dead: bool = False


class _Task(greenlet):
    def __init__(self, work, process, start_s):
        super().__init__(work)
        self.process, self.deadline_s, self.is_ready = process, start_s, lambda: False


class World:
    """`now_s` is the monotonic clock, and `unix_origin_s` what the wall clock adds to it."""

    def __init__(self, rng, unix_origin_s):
        self.rng, self.now_s, self.unix_origin_s = rng, 0.0, unix_origin_s
        self._tasks, self._outside = [], Process()

    def spawn(self, work, process=None, after_s=0.0):
        task = _Task(work, process or self._outside, self.now_s + after_s)
        task.parent = self._scheduler
        self._tasks.append(task)
        return task

    def run(self, main):
        """Until `main` returns. An error in any thread is raised here."""
        self._scheduler = getcurrent()
        with self._in_charge():
            first = self.spawn(main)
            try:
                while not first.dead:
                    self._take_turns()
            finally:
                for task in self._tasks:
                    task.process.is_dead = True
                for task in self._tasks:
                    self._resume(task)

    def wait(self, is_ready, timeout_s=None):
        task = getcurrent()
        self.require_life()
        task.is_ready = is_ready
        task.deadline_s = inf if timeout_s is None else self.now_s + timeout_s
        self._scheduler.switch()
        self.require_life()
        return is_ready()

    def sleep(self, duration_s):
        self.wait(lambda: False, duration_s)

    def monotonic(self):
        self.now_s += _LOOK_S
        return self.now_s

    def die(self):
        """SIGKILL for the process of the calling thread."""
        getcurrent().process.is_dead = True
        raise Killed

    def require_life(self):
        if getcurrent().process.is_dead:
            raise Killed

    def _take_turns(self):
        self._tasks = [task for task in self._tasks if not task.dead]
        ready = [
            task
            for task in self._tasks
            if task.deadline_s <= self.now_s or task.process.is_dead or task.is_ready()
        ]
        if ready:
            self._resume(self.rng.choice(ready))
        else:
            self.now_s = min(task.deadline_s for task in self._tasks)

    def _resume(self, task):
        try:
            task.throw(Killed) if task.process.is_dead else task.switch()
        except Killed:
            return

    @contextmanager
    def _in_charge(self):
        """Stands in for these names wherever the service and its Kafka clients import them."""
        stand_ins = {
            "monotonic": (time.monotonic, self.monotonic),
            "sleep": (time.sleep, self.sleep),
            "Thread": (threading.Thread, lambda target, **_: Thread(self, target)),
            "Event": (threading.Event, lambda: Event(self)),
            "SimpleQueue": (queue.SimpleQueue, lambda: Queue(self)),
        }
        own = [
            m for n, m in sys.modules.items() if n.startswith(("pjoint.service", "pjoint.kafka"))
        ]
        with ExitStack() as stack:
            wall_clock = patch.object(timescale, "time", lambda: self.unix_origin_s + self.now_s)
            stack.enter_context(wall_clock)
            for name, (real, stand_in) in stand_ins.items():
                for module in own:
                    if vars(module).get(name) is real:
                        stack.enter_context(patch.object(module, name, stand_in))
            yield


class Thread:
    def __init__(self, world, target):
        self._world, self._target, self._task = world, target, None

    def start(self):
        self._world.require_life()
        self._task = self._world.spawn(self._target, getcurrent().process)

    def is_alive(self):
        return self._task is not None and not self._task.dead

    def join(self, timeout_s):
        self._world.wait(lambda: not self.is_alive(), timeout_s)


class Event:
    def __init__(self, world):
        self._world, self._is_set = world, False

    def set(self):
        self._is_set = True

    def is_set(self):
        return self._is_set

    def wait(self, timeout_s):
        return self._world.wait(self.is_set, timeout_s)


class Queue:
    def __init__(self, world):
        self._world, self._items = world, deque()
        self.put = self._items.append

    def empty(self):
        return not self._items

    def get(self, timeout=None):
        if self._items or self._world.wait(lambda: bool(self._items), timeout):
            return self._items.popleft()
        raise queue.Empty
