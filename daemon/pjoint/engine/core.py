"""The engine. Messages go in by `add`; `step` follows seeds up, and `publish` gives their alerts.

The daemon and `replay` drive this same object. It reads no clock: each time is its caller's.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

from pjoint.engine.agenda import Agenda
from pjoint.engine.alerts import Alerts
from pjoint.engine.composition import Composer
from pjoint.engine.follow_up import FollowUps
from pjoint.engine.grouping import Grouping
from pjoint.engine.intake import Intake, meant_by
from pjoint.engine.monitor import Monitor
from pjoint.engine.results import latest_record
from pjoint.engine.scoring import Scorer
from pjoint.engine.seed_result import SeedResult
from pjoint.engine.sightings import name_earlier_events, note_sightings
from pjoint.engine.verdict import Verdicts
from pjoint.partners.registry import open_rates, partners_of
from pjoint.rates.page import PageKey
from pjoint.settings.rules import Rules
from pjoint.significance.census import Census
from pjoint.significance.registry import rankers_of
from pjoint.state.store import Store
from pjoint.state.table import StorageError
from pjoint.state.tasks import AT_ONCE, Task, TaskKind
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Message, RateBlock, TrackBlock
from pjoint_handlers.result import Result
from pjoint_models.model import Model

# Gives the first of some items of work, and as many more as its caller has time for.
Pace = Callable[[Iterable[Any]], Iterator[Any]]

_SLICE = 200
_MOST_PAUSED = 500  # past this, further counts wait in the journal, where they take no memory


class Engine:
    def __init__(
        self,
        rules: Rules,
        models: dict[str, Model],
        store: Store,
        on_fault: Callable[[StoredTrigger, Exception], None] | None = None,
        timer: Callable[[], float] = float,
    ) -> None:
        """`models` are by pairing name. The caller commits `store`, after `flush`.

        With `on_fault`, an unexpected error costs only its seed, until the next engine retries it.
        With a `timer`, slow tasks take turns. Without one, each is done in one go.
        """
        self.rules, self.models, self._on_fault = rules, dict(models), on_fault
        self.store = store
        self.rates = open_rates(rules, store.pages)
        self.partners = partners = partners_of(rules, store.triggers, self.rates)
        rankers = rankers_of(rules, store.triggers, self.rates)
        self.monitor = Monitor(rules, self.models, store, partners)
        self.monitor.adopt_models()
        self._agenda = agenda = Agenda(store.tasks, timer, self._isolated)
        scorer = Scorer(rules, self.models, rankers, Census(rules, store.triggers))
        self._verdicts, self.below_model = (
            Verdicts(rules, store, partners, scorer),
            scorer.below_model,
        )
        self._follow_ups = FollowUps(rules, store, agenda, self._verdicts, partners, rankers)
        self._alerts = Alerts(store.triggers, Composer(rules, self.models, store, self.monitor))
        self._intake = Intake(rules, store, self.rates, partners, agenda)
        name_earlier_events(rules, store)
        self.store.tasks.take_up()
        for seed in self.store.triggers.marked("retry", -1):
            self.store.triggers.mark(seed.serial, "judge")

    def add(self, message: Message, now_s: float, *, may_wait: bool = True) -> None:
        """Take a message in, or raise BadMessage and change nothing.

        Unless `may_wait`, a seed is refused if none of the rates that it needs have come.
        """
        self.store.pages.now_s = now_s
        if isinstance(message, RateBlock):
            self._intake.add_rates(message, now_s)
        elif isinstance(message, TrackBlock):
            self._intake.add_track(message, now_s)
        else:
            for report in meant_by(message):
                for changed in self._intake.add_report(report, now_s, may_wait):
                    if self.store.triggers.verdict(changed.serial).significant:
                        self._verdicts.veto_again(changed)

    def step(self, settled_by_s: float = AT_ONCE, limit: int = _SLICE, pace: Pace = iter) -> bool:
        """Begin the work that can lead to an alert, and say whether more is waiting to be begun.

        Windows with a gap are measured if they were due to settle by `settled_by_s`.
        """
        more = self._begin("on_time", settled_by_s, limit, pace)
        judged = self._judge(limit, pace)
        if self._can_count(settled_by_s):
            self._begin("count", settled_by_s, limit, pace)
            judged |= self._judge(limit, pace)
            more |= self._can_count(settled_by_s)
        more |= judged and bool(self.store.triggers.marked("judge", 1))
        if more:  # its caller will then have no time for `step_background`
            self._agenda.resume(shifts=False)
        return more

    def step_background(self, settled_by_s: float = AT_ONCE, limit: int = _SLICE) -> bool:
        """Do some of the slow work, and say whether there may be more.

        Paused measurements and counts come first. Shifts lead to no alert, and so come last.
        """
        if self._agenda.resume(shifts=False):
            return True
        more = self._agenda.resume(shifts=True) or self._begin("shifts", settled_by_s, limit, iter)
        return self.monitor.recount(2 * limit) or more or len(self._agenda) > 0

    def publish(self, now_s: float) -> list[Alert]:
        """The records of alerts that subscribers have yet to hear. Each is given once."""
        alerts, touched, regrouped = [], set[int](), set[int]()
        results = []
        for seed in self.store.triggers.marked("publish", -1):
            with self._isolated(seed.serial):
                result = SeedResult.of(seed, self.rules, self.store)
                touched |= note_sightings(result, self.store)
                results.append(result)
        grouping = Grouping(self.rules, self.store)
        for result in results:
            seed = result.seed
            with self._isolated(seed.serial):
                record = self._alerts.next_record(result, grouping.of(seed.serial), now_s)
                alerts += self._saved(seed, record)
                self.store.triggers.mark(seed.serial, None)
            touched.add(seed.serial)
        for serial in sorted(touched):
            with self._isolated(serial):
                if serial not in regrouped and (group := grouping.of(serial)):
                    regrouped.update(group.alerts)
                    for seed in group.seeds:
                        alerts += self._saved(seed, self._alerts.regrouped(seed, group, now_s))
        return alerts

    def publish_results(self, now_s: float, limit: int, pace: Pace = iter) -> list[Result]:
        """As `publish`, for the results of up to so many seeds. The others stay due."""
        records = []
        for serial in pace(self.store.results.due(limit)):
            self.store.results.mark_done(serial)
            with self._isolated(serial):
                seed = self.store.triggers.get(serial)
                record = latest_record(seed, self.rules, self.store, now_s)
                if record != self.store.results.last(serial):
                    self.store.results.mark_done(serial, record)
                    records.append(record)
        return records

    def use_models(self, models: dict[str, Model]) -> None:
        """Score with these from now on. Alerts already published stand."""
        self.models.clear()
        self.models.update(models)
        self.monitor.adopt_models()

    def flush(self) -> None:
        for rates in self.rates.values():
            rates.flush()

    def settling(self, before_s: float = inf) -> Iterator[None]:
        """Do all the work there is, given that no more rates will start before a time.

        Yields after each slice of it, so that the caller can show progress.
        """
        self.store.tasks.release(before_s)
        while self.step() or self.step_background():
            yield

    def settle(self) -> None:
        """Take all the data that there are for settled, and do all the work."""
        for _ in self.settling():
            pass

    def finish(self) -> None:
        """The input has ended: what still waits has no coverage."""
        self.settle()
        self.flush()
        while self.expire(inf):
            pass
        self.settle()
        self.monitor.refresh()

    def expire(self, opened_before_s: float, pace: Pace = iter) -> bool:
        """Stop waiting for the rates of some old seeds, and say whether there were any."""
        tasks = self.store.tasks.opened_before(opened_before_s, _SLICE)
        self._give_up(pace(tasks.items()))
        return bool(tasks)

    def drop_pages(self, keys: list[PageKey], pace: Pace = iter) -> None:
        """Delete flushed pages, after a last look by the tasks that wait on them.

        If such a look is paused, all stay for now: a count reads rates from far and wide.
        """
        spent = []
        for key in pace(keys):
            # A last look at a seed's own time can open a count, which then needs its own.
            while fresh := [
                each
                for each in self._waiting_on(key).items()
                if not self._agenda.is_ending(each[0])
            ]:
                self._give_up(fresh)
            if self._waiting_on(key):
                return
            spent.append(key)
        for key in spent:
            self.store.pages.delete(key)
            if key.curve.partner in self.rates:
                self.rates[key.curve.partner].forget(key)

    def prune_tracks(self, written_before_s: float) -> None:
        """Delete old tracks whose rates have gone, but for the newest orbit."""
        for partner, world, hour in self.store.pages.tracks.prune(written_before_s):
            if partner in self.rates:
                self.rates[partner].track.forget(world, hour)

    def _waiting_on(self, key: PageKey) -> dict[Task, bool]:
        tasks = self.store.tasks.overlapping(key.curve.partner, *key.span_s)
        if (world := key.curve.world) == "real":
            return tasks
        seed_of = self.store.triggers.get  # simulated rates serve only seeds of their own world
        return {task: new for task, new in tasks.items() if seed_of(task.serial).world == world}

    def _saved(self, seed: StoredTrigger, record: Alert | None) -> list[Alert]:
        if record is None:
            return []
        self.store.triggers.save_alert(seed.serial, record)
        return [record]

    def _begin(self, kind: TaskKind, settled_by_s: float, limit: int, pace: Pace) -> bool:
        """Begin some tasks that are ready, and say whether there may be more."""
        ready = self.store.tasks.ready(kind, settled_by_s, limit + len(self._agenda))
        fresh = [(task, settled) for task, settled in ready.items() if task not in self._agenda]
        begun = 0
        for task, settled in pace(fresh[:limit]):
            self._agenda.begin(task, self._follow_ups.carry_out(task, settled))
            begun += 1
        return begun < len(fresh) or begun == limit

    def _judge(self, limit: int, pace: Pace) -> bool:
        seeds = self.store.triggers.marked("judge", limit)
        for seed in pace(seeds):
            with self._isolated(seed.serial):
                self._verdicts.judge(seed)
        return bool(seeds)

    def _can_count(self, settled_by_s: float) -> bool:
        ready = self.store.tasks.ready("count", settled_by_s, 1 + len(self._agenda))
        return len(self._agenda) < _MOST_PAUSED and any(task not in self._agenda for task in ready)

    def _give_up(self, tasks: Iterable[tuple[Task, bool]]) -> None:
        for task, has_unmeasured_data in tasks:
            if not self._agenda.is_ending(task):
                steps = self._follow_ups.give_up(task, has_unmeasured_data)
                self._agenda.begin(task, steps, is_last=True)

    @contextmanager
    def _isolated(self, work: Task | int) -> Iterator[None]:
        """Set aside a task, or a seed by its serial, that meets a fault of ours.

        So one seed cannot stop all the others.
        """
        try:
            yield
        except Exception as error:
            if self._on_fault is None or isinstance(error, StorageError):
                raise
            if isinstance(work, Task):
                self.store.tasks.set_aside(work)
            else:
                self.store.triggers.mark(work, "retry")
            serial = work.serial if isinstance(work, Task) else work
            self._on_fault(self.store.triggers.get(serial), error)
