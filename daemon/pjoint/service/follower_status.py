"""How a follower is doing: its health, and its metrics."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from math import nan
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)

from pjoint.archive.client import Watcher
from pjoint.archive.download import Unreadable
from pjoint.archive.published import Published, PublishedFile
from pjoint.blind.classes import Class
from pjoint.blind.hours import Searched
from pjoint.kafka.complaints import gist
from pjoint.logs import log
from pjoint.service.health import Health
from pjoint_handlers.timescale import to_iso

_OUTCOMES = ("published", "reprocessed", "unreadable", "missed")
_LONGEST_WAIT_S = 840.0  # longer than any back-off, and than a producer tries to deliver


class FollowerStatus(Watcher):
    def __init__(self, detectors: Sequence[str], timeout_s: float) -> None:
        self._detectors = detectors
        self.health = Health(_LONGEST_WAIT_S + 2 * timeout_s)
        self.health.problems = {"follower": "its first round has not ended"}
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(f"pjoint_fetch_{name}", text, registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"pjoint_fetch_{name}", text, labels, registry=registry)

        ready = gauge("ready", "1 while /readyz answers 200.")
        ready.set_function(lambda: self.health.readiness()[0] == 200)
        self._newest = gauge("newest_day_timestamp_seconds", "The end of the last day published.")
        self._newest.set(nan)
        self._awaited = gauge("awaited_files", "Those that the watched days up to it still lack.")
        self._cache = gauge("cache_bytes", "Files and parts not yet delivered.")
        self._files = counter("files", "A detector's days, by what became of them.", "outcome")
        for outcome in _OUTCOMES:
            self._files.labels(outcome)
        self._messages = counter("messages", "Messages delivered to the rates topic.")
        self._rounds = counter("rounds", "Looks at the archive, with all that they led to.")
        self._downloaded = counter("downloaded_bytes", "Received of all files.")
        self._retries = counter("retries", "Requests that failed, and were made again.")
        self._tracks = counter("tracks", "Position histories published, each version counted.")
        self._photon_files = counter("photon_files", "A detector's hours published from.")
        self._seeds = gauge("waiting_seeds", "Those whose photons are wanted.")
        self._blind = gauge("results_fault", "1 while it cannot read who waits for photons.")
        self._results_problem = ""
        self._triggers = counter("triggers", "Those of the blind search, published.", "class")
        for name in get_args(Class):
            self._triggers.labels(name)

    def received(self, size_bytes: int) -> None:
        self.health.tick()
        self._downloaded.inc(size_bytes)

    def retrying(self, problem: str, wait_s: float) -> None:
        self.health.tick()
        self._retries.inc()
        log.warning("retrying", problem=problem, wait_s=round(wait_s, 1))

    def unreadable(self, failure: Unreadable) -> None:
        self._files.labels("unreadable").inc()
        log.warning("unreadable", problem=str(failure), action="waiting for it to change")

    def missed(self, day: date, detectors: Sequence[str]) -> None:
        self._files.labels("missed").inc(len(detectors))
        log.warning("missed", day=str(day), detectors=detectors)

    def seeds_read(self, waiting: int, problem: str | None) -> None:
        """A problem is logged once. It leaves the follower ready, since days still go out."""
        self._seeds.set(waiting)
        self._blind.set(bool(problem))
        if problem and gist(problem) != self._results_problem:
            log.warning("results_not_read", problem=problem, action="new seeds get no photons")
        self._results_problem = gist(problem or "")

    def delivered(
        self, entries: Sequence[PublishedFile], published: Published, messages: int
    ) -> None:
        """Of one batch, whose files are all of one kind."""
        self._messages.inc(messages)
        files = [entry.file for entry in entries]
        names = [file.name for file in files]
        if files[0].kind == "poshist":
            self._tracks.inc(len(files))
            log.info("track_published", files=names, messages=messages)
        elif files[0].kind == "tte":
            self._photon_files.inc(len(files))
            stretches = [list(map(to_iso, span)) for span in entries[0].stretches or ()]
            log.info("photons_published", files=names, stretches=stretches, messages=messages)
        else:
            for file in files:
                versions = (f for f in published.of_day(file.day) if f.product == file.product)
                is_first = all(file.version <= other.version for other in versions)
                self._files.labels("published" if is_first else "reprocessed").inc()
            log.info("published", files=names, messages=messages)

    def searched(self, day: date, searched: Searched, new: int) -> None:
        hours = round(searched.live_s / 3600, 1)
        log.info("searched", day=str(day), live_hours=hours, new_triggers=new)

    def triggers_delivered(self, classes: Sequence[str]) -> None:
        for name in classes:
            self._triggers.labels(name).inc()

    def report(self, problems: Mapping[str, str], published: Published, cache_bytes: int) -> None:
        """At the end of a round."""
        self.health.report(problems)
        self._cache.set(cache_bytes)
        days = (entry.file.day for entry in published.entries if entry.file.kind == "ctime")
        last = max(days, default=None)
        if last:
            lacking = published.lacking_until(last, self._detectors)
            self._awaited.set(sum(map(len, lacking.values())))
        # Before the first day, the start of the watch: a follower that never publishes is late too.
        next_day = last + timedelta(days=1) if last else published.since
        self._newest.set(datetime.combine(next_day, time(), UTC).timestamp())
        self._rounds.inc()
