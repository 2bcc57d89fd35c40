"""How the daemon is doing: told to Prometheus by metrics, and to subscribers by a heartbeat."""

from collections import Counter
from collections.abc import Collection, Sequence
from math import inf, nan
from time import monotonic

from msgspec import json

from pjoint.engine.core import Engine
from pjoint.kafka.access import unwritable
from pjoint.kafka.connection import Connection
from pjoint.kafka.heartbeat import Heartbeats
from pjoint.kafka.probe import STARTING, Probe
from pjoint.kafka.reader import Reader
from pjoint.kafka.survey import View
from pjoint.logs import log
from pjoint.service.health import Health
from pjoint.service.metrics import Metrics
from pjoint.service.outbox import Outbox
from pjoint.service.topics import TopicStatus
from pjoint.settings import Settings
from pjoint.state.journal import Journal
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import Alert
from pjoint_handlers.timescale import to_iso
from pjoint_models.contents import YEAR_S

RATES_STALE_AFTER_S = 3 * 86400.0  # GBM's come a day at a time
STALE_AFTER_GAPS = 10  # a steady stream has so long a gap once in 22,000
_RETRY_S = 10.0  # for a heartbeat that failed


class Status:
    def __init__(
        self,
        settings: Settings,
        output: Connection,
        journal: Journal,
        metrics: Metrics,
        readers: Sequence[Reader],
        outboxes: Sequence[Outbox],
    ) -> None:
        self.health = Health()
        self._readers, self._outboxes = readers, {outbox.kind: outbox for outbox in outboxes}
        self._settings, self._journal, self._metrics = settings, journal, metrics
        self._heard_s: dict[str, float] = journal.fact("heard_s") or {}
        self._drifting: set[str] = set()
        self._below_model: set[str] = set()
        self._beaten_at = -inf
        self._lacks_results_topic = False
        self._heartbeats = Heartbeats(output, settings.topics.heartbeat)
        topics, self._topics = settings.topics, TopicStatus(metrics)
        written = [topics.heartbeat, *(outbox.topic for outbox in outboxes)]
        self._output = Probe(output, written, needed=[topics.alerts]).start()
        metrics.ready.set_function(lambda: self.health.readiness()[0] == 200)
        for name, stream in settings.streams.items():
            stale_after_s = STALE_AFTER_GAPS * YEAR_S / stream.rate_per_year
            metrics.stream_stale_after.labels(name).set(stale_after_s)
        for name in settings.rates:
            metrics.stream_stale_after.labels(name).set(RATES_STALE_AFTER_S)

    def heard(self, messages: Counter[str], now_s: float) -> None:
        for stream, count in messages.items():
            self._metrics.messages.labels(stream).inc(count)
            self._heard_s[stream] = now_s
        if messages:
            self._journal.save_fact("heard_s", self._heard_s)

    def fault(self, seed: StoredTrigger, error: Exception) -> None:
        self._metrics.seed_faults.inc()
        log.critical("seed_fault", stream=seed.trigger.stream, id=seed.trigger.id, exc_info=error)

    def announce(self, alert: Alert) -> None:
        significant = str(alert.significant).lower()
        self._metrics.alerts.labels(alert.alert_type, alert.alert_tense, significant).inc()
        log.info(
            "alert",
            id=alert.id,
            record_number=alert.record_number,
            alert_type=alert.alert_type,
            alert_tense=alert.alert_tense,
            p_joint=alert.p_joint,
            far=alert.far,
        )

    def report(
        self, engine: Engine, held: Collection[str], journal_problem: str | None, now_s: float
    ) -> None:
        self._show_traffic(now_s)
        self._metrics.waiting.set(engine.store.tasks.waiting)
        for name in self._settings.rates:
            newest_s = engine.store.pages.tracks.newest_s(name)
            self._metrics.track_age.labels(name).set(now_s - (newest_s or nan))
        for input_ in ("triggers", "rates"):
            self._metrics.held_back.labels(input_).set(input_ in held)
        output, alerts = self._output.view, self._settings.topics.alerts
        unwritten = self._output_faults(output)
        unread = {topic: cause for each in self._readers for topic, cause in each.faults.items()}
        self._show_results(unwritten.pop(self._settings.results_topic or "", None), output)
        if output.problem:  # which is cause enough for a lost heartbeat
            self._heartbeats.fault = None
        self._topics.show_faults(unread | ({} if output.problem else unwritten))
        refusal = (
            f"cannot publish to {alerts}: {unwritten[alerts]}" if alerts in unwritten else None
        )
        self.health.report(
            {reader.name: reader.problem for reader in self._readers}
            | {"output": output.problem or refusal}
            | {"journal": journal_problem}
        )
        if STARTING not in self.health.problems.values():
            self._beat(now_s)

    def show_science(self, engine: Engine) -> None:
        for name in self._settings.rates:
            coverage = engine.store.pages.coverage(name, 3600 * self._settings.ring_h)
            self._metrics.coverage.labels(name).set(coverage)
        for pairing in self._settings.pairings:
            background = engine.monitor.background(pairing)
            self._metrics.show(pairing, background, engine.models.get(pairing.name))
            if background.drifting and pairing.name not in self._drifting:
                log.warning("background_drifting", pairing=pairing.name, **background.drift_sigma)
            (self._drifting.add if background.drifting else self._drifting.discard)(pairing.name)
        for name in engine.below_model.keys() - self._below_model:
            self._below_model.add(name)
            seed, advice = engine.below_model[name].trigger, "fit a model to these triggers"
            log.warning("seed_below_model", pairing=name, id=seed.id, snr=seed.snr, advice=advice)

    def is_expected_to_deliver(self, outbox: Outbox) -> bool:
        return not (outbox.kind == "results" and self._lacks_results_topic)

    def close(self) -> None:
        self._output.close()
        self._heartbeats.close()

    def _show_results(self, fault: str | None, output: View) -> None:
        """The results topic is optional, so its lack is said, but is no fault of the daemon."""
        if (topic := self._settings.results_topic) is None or output.problem:
            return
        problem = fault or (None if topic in output.topic_ids else "the topic does not exist")
        self._metrics.results_published.set(not problem)
        if problem and not self._lacks_results_topic:
            advice = "create it, or set topics.results = false; alerts are not affected"
            log.warning("results_not_published", topic=topic, problem=problem, advice=advice)
        self._lacks_results_topic = bool(problem)

    def _output_faults(self, view: View) -> dict[str, str]:
        """What the cluster says of each topic, or else what its last delivery met."""
        met = {outbox.topic: outbox.fault for outbox in self._outboxes.values()}
        met[self._settings.topics.heartbeat] = self._heartbeats.fault
        return {topic: fault for topic, fault in met.items() if fault} | unwritable(view)

    def _show_traffic(self, now_s: float) -> None:
        metrics = self._metrics
        for stream in (*self._settings.streams, *self._settings.rates):
            metrics.stream_age.labels(stream).set(now_s - self._heard_s.get(stream, nan))
        for reader in self._readers:
            metrics.broker_up.labels(reader.name).set(not reader.outage)
            metrics.deaf.labels(reader.name).set(reader.deaf)
        self._topics.show_inputs(self._readers)
        metrics.broker_up.labels("output").set(not self._output.view.problem)
        for kind in self._outboxes:
            oldest = self._journal.unsent.oldest(kind, after=0, limit=1)
            metrics.outbox.labels(kind).set(self._journal.unsent.backlog(kind)[0])
            metrics.outbox_age.labels(kind).set(now_s - oldest[0].queued_s if oldest else 0)
        metrics.journal_size.set(self._journal.size_bytes())

    def _beat(self, now_s: float) -> None:
        self._heartbeats.tend()
        period_s = min(self._settings.heartbeat_s, _RETRY_S if self._heartbeats.fault else inf)
        if monotonic() < self._beaten_at + period_s:
            return
        self._beaten_at = monotonic()
        heartbeat = {
            "name": self._settings.name,
            "alert_datetime": to_iso(now_s),
            "interval_s": self._settings.heartbeat_s,
            "ready": not self.health.problems,
            "unready_parts": sorted(self.health.problems),
            "unsent_alerts": self._journal.unsent.backlog("alerts")[0],
            "stream_age_s": {name: round(now_s - at_s, 1) for name, at_s in self._heard_s.items()},
        }
        self._heartbeats.send(self._settings.name, json.encode(heartbeat))
