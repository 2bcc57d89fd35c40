"""The engine. Messages go in by `add`; `step` follows seeds up, and `publish` gives their alerts.

The daemon and `replay` drive this same object. It reads no clock: each time is its caller's.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

from pjoint.engine.alerts import Alerts
from pjoint.engine.composition import Composer
from pjoint.engine.evidence import name_earlier_events, note_sightings
from pjoint.engine.follow_up import FollowUps
from pjoint.engine.grouping import Grouping
from pjoint.engine.intake import Intake, meant_by
from pjoint.engine.monitor import Monitor
from pjoint.engine.verdict import Verdicts
from pjoint.partners.registry import open_rates, partners_of
from pjoint.rates.page import PageKey
from pjoint.settings.rules import Rules
from pjoint.significance.trials import Trials
from pjoint.state.store import Store
from pjoint.state.table import StorageError
from pjoint.state.tasks import AT_ONCE, Task
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import Alert
from pjoint_handlers.messages import Message, RateBlock
from pjoint_models.model import Model

# Gives the first of some items of work, and as many more as its caller has time for.
Pace = Callable[[Iterable[Any]], Iterator[Any]]

_SLICE = 200


class Engine:
    def __init__(
        self,
        rules: Rules,
        models: dict[str, Model],
        store: Store,
        on_fault: Callable[[StoredTrigger, Exception], None] | None = None,
    ) -> None:
        """`models` are by pairing name. The caller commits `store`, after `flush`.

        With `on_fault`, an unexpected error costs only its seed, until the next engine retries it.
        """
        self.rules, self.models, self._on_fault = rules, dict(models), on_fault
        self.store = store
        self.rates = open_rates(rules, store.pages)
        self.partners = partners = partners_of(rules, store.triggers, self.rates)
        self.monitor = Monitor(rules, self.models, store, partners)
        self.monitor.adopt_models()
        self._verdicts = Verdicts(rules, self.models, store, self.monitor, partners)
        self.below_model = self._verdicts.below_model
        self._follow_ups = FollowUps(rules, store, self._verdicts, partners)
        trials = Trials(rules, self.models, partners)
        self._alerts = Alerts(
            store.triggers, Composer(rules, store, self.monitor, partners, trials)
        )
        self._intake = Intake(rules, store, self.rates, partners)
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
        else:
            for report in meant_by(message):
                for changed in self._intake.add_report(report, now_s, may_wait):
                    if self.store.triggers.verdict(changed.serial).significant:
                        self._verdicts.veto_again(changed)

    def step(self, settled_by_s: float = AT_ONCE, limit: int = _SLICE, pace: Pace = iter) -> bool:
        """Do some on-time work, and say whether there may be more.

        Partial windows are measured if they were due to settle by `settled_by_s`.
        """
        ready = self.store.tasks.ready(False, settled_by_s, limit)
        measured = self._follow_up(ready, pace)
        seeds = self.store.triggers.marked("judge", limit)
        for seed in pace(seeds):
            with self._isolated(seed.serial):
                self._verdicts.judge(seed)
        more_to_measure = len(ready) >= limit or measured < len(ready)
        return more_to_measure or bool(seeds and self.store.triggers.marked("judge", 1))

    def step_background(self, settled_by_s: float = AT_ONCE, limit: int = _SLICE) -> bool:
        """As `step`, for the shifted path. It leads to no alert."""
        ready = self.store.tasks.ready(True, settled_by_s, limit)
        self._follow_up(ready)
        return self.monitor.recount(2 * limit) or len(ready) >= limit

    def publish(self, now_s: float) -> list[Alert]:
        """The records that subscribers have yet to hear. Each is given once."""
        alerts, touched, regrouped = [], set[int](), set[int]()
        for seed in self.store.triggers.marked("publish", -1):
            with self._isolated(seed.serial):
                touched |= note_sightings(seed, self.rules, self.store, self.partners)
        grouping = Grouping(self.rules, self.store)
        for seed in self.store.triggers.marked("publish", -1):
            with self._isolated(seed.serial):
                group = grouping.of(seed.serial)
                alerts += self._saved(seed, self._alerts.next_record(seed, group, now_s))
                self.store.triggers.mark(seed.serial, None)
            touched.add(seed.serial)
        for serial in sorted(touched):
            with self._isolated(serial):
                if serial not in regrouped and (group := grouping.of(serial)):
                    regrouped.update(group.alerts)
                    for seed in group.seeds:
                        alerts += self._saved(seed, self._alerts.regrouped(seed, group, now_s))
        return alerts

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
        for _ in self.settling():
            pass

    def finish(self) -> None:
        """The input has ended: what still waits has no coverage."""
        self.settle()
        self.flush()
        self.monitor.refresh()
        for seed in self.store.triggers.coincident():  # now that their shifted background is whole
            self._verdicts.judge(seed, afresh=True)
        while self.expire(inf):
            pass
        self.settle()
        self.monitor.refresh()

    def expire(self, opened_before_s: float, pace: Pace = iter) -> bool:
        """Stop waiting for the rates of some old seeds, and say whether there were any."""
        follow_ups = self.store.tasks.opened_before(opened_before_s, _SLICE)
        self._give_up(pace(follow_ups.items()))
        return bool(follow_ups)

    def drop_pages(self, keys: list[PageKey], pace: Pace = iter) -> None:
        """Delete flushed pages, after a last look by the follow-ups that wait on them."""
        spent = []
        for key in pace(keys):
            waiting = self.store.tasks.overlapping(key.curve.partner, *key.span_s)
            if (world := key.curve.world) != "real":  # such rates serve only seeds of their own
                seed = self.store.triggers.get
                waiting = {f: new for f, new in waiting.items() if seed(f.serial).world == world}
            self._give_up(waiting.items())
            spent.append(key)
        for key in spent:
            self.store.pages.delete(key)
            if key.curve.partner in self.rates:
                self.rates[key.curve.partner].forget(key)

    def _saved(self, seed: StoredTrigger, record: Alert | None) -> list[Alert]:
        if record is None:
            return []
        self.store.triggers.save_alert(seed.serial, record)
        return [record]

    def _follow_up(self, ready: dict[Task, bool], pace: Pace = iter) -> int:
        count = 0
        for follow_up, settled in pace(ready.items()):
            count += 1
            with self._isolated(follow_up.serial, follow_up):
                self._follow_ups.measure(follow_up, settled)
        return count

    def _give_up(self, follow_ups: Iterable[tuple[Task, bool]]) -> None:
        for follow_up, unmeasured in follow_ups:
            with self._isolated(follow_up.serial):
                self._follow_ups.give_up(follow_up, unmeasured)
            self.store.tasks.close(follow_up)

    @contextmanager
    def _isolated(self, serial: int, follow_up: Task | None = None) -> Iterator[None]:
        """Set work aside that meets a fault of ours, so that one seed cannot stop all others."""
        try:
            yield
        except Exception as error:
            if self._on_fault is None or isinstance(error, StorageError):
                raise
            if follow_up:
                self.store.tasks.set_aside(follow_up)
            else:
                self.store.triggers.mark(serial, "retry")
            self._on_fault(self.store.triggers.get(serial), error)
