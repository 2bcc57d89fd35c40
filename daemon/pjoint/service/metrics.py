"""Every metric. Label values come from the settings, never from a message."""

from collections.abc import Mapping
from importlib.metadata import version
from itertools import pairwise, product
from math import nan

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from pjoint.engine.background import Background, RunningEstimate
from pjoint.engine.tally import SNR_EDGES, THRESHOLDS
from pjoint.settings import Settings
from pjoint.settings.rules import Pairing
from pjoint_handlers.notices import HEARTBEAT_TOPIC
from pjoint_models.model import Model

_SNR_BINS = (
    f"<{SNR_EDGES[0]:g}",
    *(f"{low:g}..{high:g}" for low, high in pairwise(SNR_EDGES)),
    f">{SNR_EDGES[-1]:g}",
)


class Metrics:
    def __init__(self, settings: Settings, input_clusters: list[str]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        gauge, counter = self._gauge, self._counter
        topics = settings.topics
        read = {"topic": (topics.triggers, topics.rates, *topics.notices, HEARTBEAT_TOPIC)}
        stream = {"stream": (*settings.streams, *settings.rates)}
        cluster = {"cluster": tuple(input_clusters)}
        kind = {"kind": ("alerts", "rejected", "results")}

        gauge("build_info", "Always 1.", version=(version("pjoint"),)).labels(
            version("pjoint")
        ).set(1)
        self.ready = gauge("ready", "1 while /readyz answers 200.")

        # Input
        self.messages = counter("messages", "Messages taken in.", **stream)
        self.passed_over = counter("messages_passed_over", "Notices that are no triggers.")
        self.rejected = counter("messages_rejected", "Messages refused.", **read)
        self.stream_age = gauge(
            "stream_age_seconds",
            "Time since a stream's last message; NaN before its first.",
            **stream,
        )
        self.stream_stale_after = gauge(
            "stream_stale_after_seconds",
            "The age that a working stream all but never has.",
            **stream,
        )
        self.lag = gauge("consumer_lag_messages", "Messages not yet read.", **read)
        self.topic_present = gauge("topic_present", "1 if the topic exists for us.", **read)
        self.offsets_lost = counter("offsets_lost", "Times that unread messages were gone.", **read)
        self.truncations = counter("log_truncations", "Times that a log had lost its end.", **read)
        self.topic_fault = gauge(
            "topic_fault",
            "1 while a topic cannot be read or written, on a cluster that answers.",
            topic=(*read["topic"], topics.alerts, topics.rejected, topics.heartbeat),
        )
        self.transaction_age = gauge(
            "open_transaction_seconds", "For how long one has kept messages from us.", **read
        )
        self.broker_up = gauge(
            "broker_up", "1 if it can be used.", cluster=(*input_clusters, "output")
        )
        self.deaf = gauge("consumer_deaf", "1 if messages wait and none is received.", **cluster)
        self.reconnects = counter("consumer_reconnects", "Consumers replaced.", **cluster)
        self.held_back = gauge(
            "intake_held_back", "1 while an input waits for the other.", input=("triggers", "rates")
        )

        # Engine and journal
        self.coverage = gauge(
            "ring_coverage_ratio",
            "Live share of the ring's latest span.",
            stream=tuple(settings.rates),
        )
        self.track_age = gauge(
            "track_age_seconds",
            "Age of the newest sample of attitude and orbit; NaN if there is none.",
            stream=tuple(settings.rates),
        )
        self.waiting = gauge("waiting_seeds", "On-time follow-ups that are not final.")
        self.seed_faults = counter("seed_faults", "Follow-ups set aside after a fault of ours.")
        self.journal_size = gauge("journal_size_bytes", "Size of the journal.")
        self.journal_errors = counter("journal_errors", "Failed writes, as on a full disk.")

        # Output
        self.alerts = counter(
            "alerts",
            "Alert records made.",
            type=("initial", "update", "retraction"),
            tense=("current", "archival", "injection", "test"),
            significant=("true", "false"),
        )
        self.latency = Histogram(
            "pjoint_alert_latency_seconds",
            "From reading the last message that an alert needed to the broker's receipt for it.",
            buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600),
            registry=self.registry,
        )
        self.results_published = gauge("results_published", "1 while their topic takes results.")
        self.outbox = gauge("outbox_messages", "Messages not yet delivered.", **kind)
        self.outbox_age = gauge("outbox_age_seconds", "The wait of the oldest of those.", **kind)

        # Background. `show` sets these; NaN means that there is no estimate yet.
        self._pairs = gauge("background_pairs", "Scored pairs.", pairing=(), path=())
        self._by_snr = gauge(
            "background_snr_pairs", "Pairs by the partner's SNR.", pairing=(), path=(), snr=()
        )
        self._above = gauge(
            "background_tail_pairs", "Pairs at or above a p_joint.", pairing=(), path=(), p_joint=()
        )
        level = {"pairing": (), "p_joint": (), "bound": ()}
        self._alpha = gauge("background_alpha", "Running alpha, 90% bounds.", pairing=(), bound=())
        self._contamination = gauge("background_contamination_ratio", "Accidental share.", **level)
        self._far = gauge("background_far_hertz", "Running false-alarm rate.", **level)
        self._model_far = gauge("model_far_hertz", "The model's own.", pairing=(), p_joint=())
        self._live = gauge("background_live_seconds", "Live time measured.", pairing=())
        self._sigma = gauge(
            "background_drift_sigma", "Departure of the recent tail.", pairing=(), against=()
        )
        self._drifting = gauge("background_drifting", "1 while the drift alarm is on.", pairing=())
        self._simulated = gauge("background_simulated", "1 if of simulated seeds.", pairing=())
        self._model = gauge("model_info", "1 for the model in use.", pairing=(), version=())
        self.models_refused = counter("models_refused", "Models found unfit on loading.")
        self._versions: dict[str, str] = {}

    def show(self, pairing: Pairing, background: Background, model: Model | None) -> None:
        name, in_use = pairing.name, model.version if model else "none"
        if (last := self._versions.get(name)) not in (None, in_use):
            self._model.remove(name, last)
        self._versions[name] = in_use
        self._model.labels(name, in_use).set(1)
        self._live.labels(name).set(background.live_s)
        self._drifting.labels(name).set(background.drifting)
        self._simulated.labels(name).set(background.simulated)
        for against in ("long_run", "model"):
            self._sigma.labels(name, against).set(background.drift_sigma.get(against, nan))
        for path, count, snrs in (
            ("on_time", background.on_time, background.on_time_snrs),
            ("shifted", background.shifted, background.shifted_snrs),
        ):
            self._pairs.labels(name, path).set(count)
            for label, in_bin in zip(_SNR_BINS, snrs, strict=True):
                self._by_snr.labels(name, path, label).set(in_bin)
        if model:
            self._show_levels(name, background, model)

    def _show_levels(self, name: str, background: Background, model: Model) -> None:
        _set(self._alpha, background.alpha, name)
        levels = {level.p_joint: level for level in background.levels}
        for p_joint in THRESHOLDS:
            level, label = levels.get(p_joint), str(p_joint)
            self._above.labels(name, "on_time", label).set(level.on_time if level else 0)
            self._above.labels(name, "shifted", label).set(level.shifted if level else 0)
            _set(self._contamination, level.contamination if level else None, name, label)
            _set(self._far, level.far_hz if level else None, name, label)
            self._model_far.labels(name, label).set((model.far(p_joint) or (nan,))[0])

    def _gauge(self, name: str, text: str, **labels: tuple[str, ...]) -> Gauge:
        gauge = Gauge(f"pjoint_{name}", text, list(labels), registry=self.registry)
        _start_at_zero(gauge, labels)
        return gauge

    def _counter(self, name: str, text: str, **labels: tuple[str, ...]) -> Counter:
        counter = Counter(f"pjoint_{name}", text, list(labels), registry=self.registry)
        _start_at_zero(counter, labels)
        return counter


def _start_at_zero(metric: Gauge | Counter, labels: Mapping[str, tuple[str, ...]]) -> None:
    for values in product(*labels.values()) if labels else ():
        metric.labels(*values)


def _set(gauge: Gauge, estimate: RunningEstimate | None, *labels: str) -> None:
    """A limit has no `estimate`, only its bounds."""
    known = estimate or RunningEstimate(nan, nan, nan)
    gauge.labels(*labels, "estimate").set(nan if known.is_limit else known.value)
    gauge.labels(*labels, "low").set(known.low)
    gauge.labels(*labels, "high").set(known.high)
