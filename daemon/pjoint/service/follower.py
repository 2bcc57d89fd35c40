"""`pjoint fetch --follow`: look at the archive, do each day's work, and wait for the next round."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from time import monotonic, sleep

from pjoint.archive import gbm
from pjoint.archive.batches import ListedDay
from pjoint.archive.client import Archive
from pjoint.archive.fetch import archived
from pjoint.archive.published import Published
from pjoint.archive.spans import Spans
from pjoint.errors import Failure, UsageError
from pjoint.kafka.clusters import Clusters
from pjoint.logs import log
from pjoint.service.follower_publisher import BrokerFailure, FilePublisher
from pjoint.service.follower_search import DailySearch
from pjoint.service.follower_seeds import SeedWatch
from pjoint.service.follower_status import FollowerStatus
from pjoint.service.health import serving
from pjoint.settings import Settings
from pjoint.state.journal import locked
from pjoint_handlers.timescale import clock_s

_FIRST_DAYS = timedelta(days=3)  # the background of a trigger of yesterday

# One piece of a day's work. It gives False if it must wait for more files, or raises Failure.
Job = Callable[[], bool]


def run(
    settings: Settings,
    rates: Sequence[str],
    url: str,
    kafka: Clusters,
    folder: Path,
    since: date | None,
    http: str | None,
) -> None:
    """Follow until interrupted, which is safe at any moment."""
    names = archived(settings, rates)
    flying = [name for name in names if settings.rates[name].instrument == gbm.INSTRUMENT]
    if not flying or len(set(rates)) > 1:
        raise UsageError("only GBM's rates can be followed: BAT's archive has ended")
    status = FollowerStatus(settings.rates[flying[0]].detectors, settings.fetch.timeout_s)
    archive = Archive(url, settings.fetch, status)
    with ExitStack() as stack:
        stack.enter_context(locked(folder))
        follower = Follower(settings, flying[0], archive, kafka, folder, since, status)
        if http:
            stack.enter_context(serving(http, status.health, status.registry))
        where = {"archive": archive.url, "input": kafka.input.address}
        log.info("started", **where, since=str(follower.since), photons=settings.fetch.photons)
        stack.callback(log.info, "stopped")
        follower.run()


class Follower:
    def __init__(
        self,
        settings: Settings,
        rates: str,
        archive: Archive,
        kafka: Clusters,
        folder: Path,
        since: date | None,
        status: FollowerStatus,
    ) -> None:
        self._settings, self._detectors = settings, settings.rates[rates].detectors
        self._archive, self._folder, self._status = archive, folder, status
        published = Published.load(folder, since, gbm.day_of(clock_s()) - _FIRST_DAYS)
        self._publisher = FilePublisher(settings, archive, kafka.input, folder, published, status)
        self._seeds = None
        if settings.fetch.photons:
            self._seeds = SeedWatch(settings, rates, kafka.output, status)
        self._search = None
        if settings.fetch.triggers:
            self._search = DailySearch(settings, archive, kafka.input, folder, status)

    @property
    def since(self) -> date:
        return self._publisher.published.since

    def run(self) -> None:
        fetching = self._settings.fetch
        retry_s = fetching.back_off_s
        while True:
            problems = self.look()
            retry_s = min(2 * retry_s, fetching.poll_s) if problems else fetching.back_off_s
            wake_at = monotonic() + (retry_s if problems else fetching.poll_s)
            while (left_s := wake_at - monotonic()) > 0:
                self._status.health.tick()
                sleep(min(left_s, 1))

    def look(self) -> dict[str, str]:
        """One round. Gives its problems, by part."""
        problems, publisher = {}, self._publisher
        try:
            publisher.resume()
            if self._search:
                self._search.resume()
            wanted = self._seeds.wanted(publisher.published) if self._seeds else Spans(())
            # A folder of a future day holds nothing real, and would make today look long past.
            days = gbm.days_between(self._archive, self.since, gbm.day_of(clock_s()))
            if failures := self._visit(days, wanted):
                problems["archive"] = str(failures[0])
        except BrokerFailure as failure:
            problems["broker"] = str(failure)
        except Failure as failure:
            problems["archive"] = str(failure)
        except OSError as error:
            problems["disk"] = f"cannot write in {self._folder}: {error.strerror}"
        self._status.report(problems, publisher.published, publisher.cache.size_bytes())
        return problems

    def _jobs(self, day: date, wanted: Spans) -> Iterator[Job]:
        """A day's work, in order. Each job is chosen only once those before it have run.

        The track goes first, so that a seed's first measurement already has the attitude.
        """
        publisher, files = self._publisher, gbm.listed(self._archive, day, self._detectors)
        listed = ListedDay(day, files, self._detectors, self._settings.fetch)
        for batches in (listed.track, listed.counts, partial(listed.photons, wanted=wanted)):
            for batch in batches(publisher.published):
                yield partial(publisher.take, batch)
        if self._search:
            yield partial(self._search.take, day, publisher.published)

    def _visit(self, days: list[date], wanted: Spans) -> list[Failure]:
        """A job that fails holds up no other, and its day is watched for as long as it fails."""
        failures, all_done = list[Failure](), True
        for day in days:
            with _noted_in(failures):
                for job in self._jobs(day, wanted):
                    with _noted_in(failures):
                        all_done &= job()
            all_done &= not failures
            if all_done and (days[-1] - day).days > self._settings.retention_days:
                self._close(day)
        if all_done:
            self._publisher.cache.shrink(0, ())
        return failures

    def _close(self, last: date) -> None:
        """Stop watching the days up to this one: the daemon's seeds no longer wait for them."""
        missed = self._publisher.published.lacking_until(last, self._detectors)
        self._publisher.watch_from(last + timedelta(days=1))
        for day, detectors in missed.items():
            self._status.missed(day, detectors)


@contextmanager
def _noted_in(failures: list[Failure]) -> Iterator[None]:
    """Only a failure of the broker ends a round."""
    try:
        yield
    except BrokerFailure:
        raise
    except Failure as failure:
        failures.append(failure)
