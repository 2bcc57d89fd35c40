"""Runs tasks so that none holds up another.

A task is begun as soon as it is ready, and most end within `TURN_S`. One that does not is paused,
and the paused ones then take turns, whichever has had the least time first. So a seed that needs a
minute delays the others by one step at a time.

Only memory knows how far a paused task has got. After a kill it starts again, with the same result.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal

from pjoint.state.tasks import Moment, Settling, Task, Tasks
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger

TURN_S = 0.02  # enough for a usual seed, and short beside the second that no alert is to wait

Progress = Literal[
    "postponed",  # its data have a gap, and have yet to settle
    "partial",  # measured, but more data may change the result
    "final",
]


@dataclass(slots=True)
class _Job:
    steps: Steps[Progress]
    is_last: bool  # the task ends with this, whatever data come meanwhile
    spent_s: float = 0.0
    settling: Settling | None = None  # the task's own, from before it was first paused

    @property
    def was_paused(self) -> bool:
        return self.settling is not None


class Agenda:
    def __init__(
        self,
        tasks: Tasks,
        timer: Callable[[], float],
        isolated: Callable[[Task | int], AbstractContextManager[None]],
    ) -> None:
        """`timer` gives seconds from any origin. If it stands still, no task is ever paused."""
        self._tasks, self._timer, self._isolated = tasks, timer, isolated
        self._paused: dict[Task, _Job] = {}

    def __len__(self) -> int:
        return len(self._paused)

    def __contains__(self, task: Task) -> bool:
        return task in self._paused

    def is_ending(self, task: Task) -> bool:
        return task in self._paused and self._paused[task].is_last

    def open(self, task: Task, seed: StoredTrigger, reach_s: float, now: Moment) -> None:
        """Start a task anew. Whatever was under way for it is out of date."""
        self._paused.pop(task, None)
        self._tasks.open(task, seed, reach_s, now)

    def close(self, task: Task) -> None:
        self._paused.pop(task, None)
        self._tasks.close(task)

    def begin(self, task: Task, steps: Steps[Progress], *, is_last: bool = False) -> None:
        self._take_turn(task, _Job(steps, is_last))

    def resume(self, *, shifts: bool) -> bool:
        """Give one paused task a turn, and say whether there was any. Shifts go apart."""
        waiting = [task for task in self._paused if (task.kind == "shifts") == shifts]
        if waiting:
            task = min(waiting, key=lambda task: self._paused[task].spent_s)
            self._take_turn(task, self._paused[task])
        return bool(waiting)

    def _take_turn(self, task: Task, job: _Job) -> None:
        self._paused.pop(task, None)
        started_s, progress = self._timer(), None
        # A last look has no task left to take up after a fault, so there the seed is set aside.
        with self._isolated(task.serial if job.is_last else task):
            try:
                next(job.steps)
                while self._timer() - started_s < TURN_S:
                    next(job.steps)
            except StopIteration as end:
                progress = end.value
            else:
                job.spent_s += self._timer() - started_s
                if not job.was_paused:
                    job.settling = self._tasks.set_aside(task)
                self._paused[task] = job
        if job.is_last and task not in self._paused:  # even after a fault, or its rates never go
            self._tasks.close(task)
        elif progress:
            self._end(task, job, progress)

    def _end(self, task: Task, job: _Job, progress: Progress) -> None:
        if progress == "postponed" and job.settling is not None:
            self._tasks.put_back(task, job.settling)
        elif progress == "postponed":
            self._tasks.postpone(task)
        elif job.was_paused and self._tasks.has_new_data(task):
            pass  # it may have passed them by, so they make it settle and run again
        elif progress == "final":
            self._tasks.close(task)
        else:
            self._tasks.rest(task)
