"""The daemon's loop: read, follow up, commit, publish."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path
from threading import Event
from time import monotonic, sleep

from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.errors import Failure
from pjoint.kafka.clusters import Clusters
from pjoint.kafka.reader import Reader
from pjoint.kafka.subscription import subscriptions
from pjoint.logs import log
from pjoint.service.clock import Jumps
from pjoint.service.health import serving
from pjoint.service.incidents import IncidentLog
from pjoint.service.ingest import Batch
from pjoint.service.metrics import Metrics
from pjoint.service.outbox import Outbox
from pjoint.service.pacing import Pacing
from pjoint.service.reloader import Reloader
from pjoint.service.retention import Retention
from pjoint.service.slices import for_a_slice
from pjoint.service.status import Status
from pjoint.settings import Settings
from pjoint.state.journal import FILE, RUNNING_AT, Journal
from pjoint.state.table import DiskError, StorageError
from pjoint.state.tasks import Moment
from pjoint.values.provenance import RunProvenance
from pjoint_handlers.alert import encode_alert
from pjoint_handlers.result import encode_result
from pjoint_handlers.timescale import clock_s

IDLE_WAIT_S = 0.02
COMMIT_EVERY_S = 0.25  # and at once for an alert
BACKGROUND_SLICE_S = 0.002  # the slow work takes no new step after this long in one turn
FAREWELL_S = 5.0  # for unsent alerts; those left go out after the next start


def run(settings: Settings, clusters: Clusters, state: Path, http: str | None, stop: Event) -> None:
    """Serve until `stop` is set."""
    try:
        with ExitStack() as stack:
            daemon = Daemon(settings, clusters, state, stack)
            if http:
                stack.enter_context(serving(http, daemon.health, daemon.metrics.registry))
            log.info(
                "started",
                state=str(state),
                input=clusters.input.address,
                output=clusters.output.address,
                gcn=clusters.gcn is not None,
            )
            daemon.run(stop)
    except StorageError as error:
        raise Failure(f"{state / FILE}: {error}") from error


class Daemon:
    """Everything that it opens is closed with `stack`."""

    def __init__(
        self, settings: Settings, clusters: Clusters, state: Path, stack: ExitStack
    ) -> None:
        models, topics, own = configured_models(settings), settings.topics, stack.enter_context
        inputs = subscriptions(clusters, topics)
        self._settings = settings
        self._journal = journal = own(closing(Journal.open(state)))
        self.metrics = metrics = Metrics(settings, [each.connection.name for each in inputs])
        offsets, incidents = journal.offsets.all(), IncidentLog(metrics)
        self._readers = [
            own(closing(Reader(each, offsets, settings.deaf_after_s, incidents))) for each in inputs
        ]
        self._outboxes = [
            own(closing(Outbox("alerts", topics.alerts, clusters.output, journal, metrics))),
            own(closing(Outbox("rejected", topics.rejected, clusters.output, journal, metrics))),
        ]
        self._results: Outbox | None = None
        if topic := settings.results_topic:
            self._results = own(
                closing(Outbox("results", topic, clusters.output, journal, metrics))
            )
            self._outboxes.append(self._results)
        self._status = own(
            closing(
                Status(settings, clusters.output, journal, metrics, self._readers, self._outboxes)
            )
        )
        self.health = self._status.health
        self._jumps = Jumps(remember_s=2 * 86400 * settings.retention_days)
        self._pacing = Pacing(settings, self._readers)
        self._retention = Retention(settings, self._pacing)
        self._reloader = Reloader(state, settings, models | journal.models(), metrics)
        self._reloader.reload()
        self._setup_saved = False
        self._start_engine()
        self._journal_problem: str | None = None
        self._due_at: dict[Callable[[float], None], float] = {}

    def run(self, stop: Event) -> None:
        while not stop.is_set():
            self.health.tick()
            try:
                if self._journal_problem:
                    self._recover()
                self._turn()
            except DiskError as error:
                self._fall_back(error)
                sleep(1)
        try:
            if not self._journal_problem:
                self._deliver_the_last()
        except DiskError as error:
            self._fall_back(error)
        log.info("stopped", unsent_alerts=self._journal.unsent.backlog("alerts")[0])

    def _turn(self) -> None:
        self._read()
        now_s = clock_s()
        self._follow_up(now_s)
        if self._background_busy:
            self._measure_background(now_s)
        else:  # each block makes a waiting seed's shifts due again, and looking is not free
            self._every(0.1, self._measure_background, now_s)
        self._every(0.1, self._tend, now_s)
        self._every(10.0, self._note_running, now_s)
        self._every(COMMIT_EVERY_S, self._commit_with_results, now_s)
        self._every(0.1 if self.health.problems else 0.5, self._report, now_s)
        self._every(2.0, self._review, now_s)
        self._pacing.hold_back(
            busy=self._busy,
            full=self._retention.is_full(self._engine),
            overflowing=self._retention.overflowing,
        )

    def _read(self) -> None:
        wait_s = 0 if self._busy or self._background_busy else IDLE_WAIT_S / len(self._readers)
        for reader in self._readers:
            if messages := reader.poll(wait_s):
                now_s, topics = clock_s(), self._settings.topics
                has_room = not self._retention.is_full(self._engine)
                batch = Batch(self._engine, self._journal, topics, self.metrics, now_s)
                batch.take(messages, may_wait=has_room or self._pacing.awaits_rates())
                self._pacing.note(batch.earliest_s)
                self._status.heard(batch.heard, now_s)
                wait_s = 0

    def _follow_up(self, now_s: float) -> None:
        self._busy = self._engine.step(self._pacing.settled_by_s, pace=for_a_slice)
        alerts = self._engine.publish(now_s)
        for alert in alerts:
            self._journal.unsent.enqueue("alerts", alert.id.encode(), encode_alert(alert), now_s)
        if alerts or any(outbox.wants_more for outbox in self._outboxes):
            self._commit(now_s)
        for alert in alerts:
            self._status.announce(alert)

    def _measure_background(self, _now_s: float) -> None:
        deadline = monotonic() + BACKGROUND_SLICE_S
        self._background_busy = True
        while self._background_busy and not self._busy and monotonic() < deadline:
            self._background_busy = self._engine.step_background(self._pacing.settled_by_s, limit=1)

    def _note_running(self, now_s: float) -> None:
        """So that the pages can tell a quiet sky from a daemon that has stopped."""
        self._journal.save_fact(RUNNING_AT, now_s)

    def _commit_with_results(self, now_s: float) -> None:
        """Results wait for this periodic commit, so they never delay an alert's own."""
        if self._results and (room := self._results.room):
            for result in self._engine.publish_results(now_s, room, for_a_slice):
                key, value = result.id.encode(), encode_result(result)
                self._journal.unsent.enqueue("results", key, value, now_s)
        self._commit(now_s)

    def _commit(self, _now_s: float) -> None:
        self._engine.flush()
        if not self._setup_saved:
            self._journal.save_setup(self._settings.rules, self._engine.models)
            self._journal.save_fact("provenance", RunProvenance.now())
            self._setup_saved = True
        for reader in self._readers:
            self._journal.offsets.save(reader.offsets)
        for outbox in self._outboxes:
            outbox.record()
        self._journal.commit()
        for outbox in self._outboxes:
            outbox.dispatch()

    def _tend(self, now_s: float) -> None:
        for reader in self._readers:
            reader.tend()
        if self._jumps.look() < 0:
            self._engine.store.tasks.bring_forward(Moment.at(clock_s(), self._settings.settle_s))
        self._pacing.listen(now_s)
        if self._reloader.reload():
            self._engine.use_models(self._reloader.models)
            self._setup_saved = False
        self._retention.prune(self._engine, self._jumps.cautious_now_s, busy=self._busy)

    def _report(self, now_s: float) -> None:
        self._status.report(self._engine, self._pacing.held, self._journal_problem, now_s)

    def _review(self, _now_s: float) -> None:
        self._engine.monitor.refresh()
        if any(map(self._engine.store.pages.tracks.newest_s, self._engine.rates)):
            # A notice is to get its prediction within a second, and this takes half of one to load.
            import_module("astropy_healpix")
        self._status.show_science(self._engine)

    def _every(self, period_s: float, chore: Callable[[float], None], now_s: float) -> None:
        if monotonic() >= self._due_at.get(chore, 0):
            chore(now_s)
            self._due_at[chore] = monotonic() + period_s

    def _start_engine(self) -> None:
        """From the journal's last commit."""
        rules, models, store = self._settings.rules, self._reloader.models, self._journal.store()
        self._engine = Engine(rules, models, store, self._status.fault, timer=monotonic)
        self._status.show_science(self._engine)
        self._busy = self._background_busy = True

    def _fall_back(self, error: DiskError) -> None:
        self._journal_problem = f"cannot write the journal: {error}"
        self.metrics.journal_errors.inc()
        self._journal.rollback()
        self._report(clock_s())

    def _recover(self) -> None:
        """Go back to the last commit, once the journal takes writes again."""
        self._journal.try_writing()
        self._start_engine()
        for reader in self._readers:
            reader.rewind(self._journal.offsets.all())
        self._pacing = Pacing(self._settings, self._readers)
        self._retention = Retention(self._settings, self._pacing)
        self._journal_problem, self._setup_saved = None, False

    def _deliver_the_last(self) -> None:
        deadline = monotonic() + FAREWELL_S
        self._commit_with_results(clock_s())
        awaited = [
            outbox for outbox in self._outboxes if self._status.is_expected_to_deliver(outbox)
        ]
        while monotonic() < deadline and not all(outbox.is_idle for outbox in awaited):
            sleep(0.02)
            self._commit(clock_s())
