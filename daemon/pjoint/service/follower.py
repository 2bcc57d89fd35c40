"""`pjoint fetch --follow`: look at the archive, download a day, publish it, and go on."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path
from time import monotonic, sleep

from pjoint.archive import gbm
from pjoint.archive.cache import Cache
from pjoint.archive.client import Archive
from pjoint.archive.fetch import archived
from pjoint.archive.gbm import DailyFile
from pjoint.archive.published import Published
from pjoint.errors import Failure, UsageError
from pjoint.kafka.connection import Connection
from pjoint.kafka.feed import Post, publish, rates_posts
from pjoint.logs import log
from pjoint.service.follower_status import FollowerStatus
from pjoint.service.health import serving
from pjoint.settings import Settings
from pjoint.state.journal import locked
from pjoint_handlers.errors import BadMessage, InputError
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.timescale import clock_s

_FIRST_DAYS = timedelta(days=3)  # the background of a trigger of yesterday
_MESSAGE_S = 600.0  # a day comes at once, so shorter messages would only cost time


class _BrokerFailure(Failure):
    """Until it passes, nothing more is downloaded."""


def run(
    settings: Settings,
    rates: Sequence[str],
    url: str,
    to: Connection,
    folder: Path,
    since: date | None,
    http: str | None,
) -> None:
    """Follow until interrupted, which is safe at any moment."""
    sources = (settings.rates[name] for name in archived(settings, rates))
    flying = [source for source in sources if source.instrument == gbm.INSTRUMENT]
    if not flying or len(set(rates)) > 1:
        raise UsageError("only GBM's rates can be followed: BAT's archive has ended")
    status = FollowerStatus(flying[0].detectors, settings.fetch.timeout_s)
    archive = Archive(url, settings.fetch, status)
    with ExitStack() as stack:
        stack.enter_context(locked(folder))
        follower = Follower(settings, flying[0].detectors, archive, to, folder, since, status)
        if http:
            stack.enter_context(serving(http, status.health, status.registry))
        log.info("started", archive=archive.url, input=to.address, since=str(follower.since))
        stack.callback(log.info, "stopped")
        follower.run()


class Follower:
    def __init__(
        self,
        settings: Settings,
        detectors: Sequence[str],
        archive: Archive,
        to: Connection,
        folder: Path,
        since: date | None,
        status: FollowerStatus,
    ) -> None:
        self._settings, self._detectors, self._status = settings, detectors, status
        self._archive, self._to, self._folder = archive, to, folder
        self._cache = Cache(archive, settings, folder, status.unreadable)
        self._published = Published.load(folder, since, gbm.day_of(clock_s()) - _FIRST_DAYS)
        self._saved: Published | None = None
        self._arrivals: dict[date, tuple[list[DailyFile], float]] = {}  # with when the last came

    @property
    def since(self) -> date:
        return self._published.since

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
        problems = {}
        try:
            self._remember(self._published)
            self._send()
            # A folder of a future day holds nothing real, and would make today look long past.
            days = gbm.days_between(self._archive, self.since, gbm.day_of(clock_s()))
            if failures := self._visit(days):
                problems["archive"] = str(failures[0])
        except _BrokerFailure as failure:
            problems["broker"] = str(failure)
        except Failure as failure:
            problems["archive"] = str(failure)
        except OSError as error:
            problems["disk"] = f"cannot write in {self._folder}: {error.strerror}"
        self._status.report(problems, self._published, self._cache.size_bytes())
        return problems

    def _visit(self, days: list[date]) -> list[Failure]:
        """A day that fails holds up no other, and is watched for as long as it fails."""
        failures, all_done = list[Failure](), True
        for day in days:
            try:
                all_done &= self._take(day)
            except _BrokerFailure:
                raise
            except Failure as failure:
                failures.append(failure)
                all_done = False
            if all_done and (days[-1] - day).days > self._settings.retention_days:
                self._close(day)
        if all_done:
            self._cache.shrink(0, ())
        return failures

    def _take(self, day: date) -> bool:
        """Publish what is new of a day. False while that waits for more detectors.

        Detectors that are sent together are searched together, so their alert needs no update.
        """
        listed = gbm.listed(self._archive, day, self._detectors)
        new = [file for file in listed if file.hour is None and self._published.lacks(file)]
        if not new:
            return True
        lacking = set(self._published.lacking(day, self._detectors))
        if self._arrivals.get(day, ([], 0))[0] != new:
            self._arrivals[day] = new, monotonic()
            to_come = sorted(lacking - {file.detector for file in new})
            log.info("listed", day=str(day), files=len(new), lacking=to_come)
        is_patient = monotonic() - self._arrivals[day][1] < self._settings.fetch.gather_s
        if is_patient and lacking - {file.detector for file in new}:
            return False
        failures = self._cache.fill(new)
        whole = [file for file in new if self._cache.holds(file)]
        is_due = not (is_patient and lacking - {file.detector for file in whole})
        if is_due and whole:
            published = self._published
            for file in whole:
                published = published.with_file(file, self._read(file))
            self._remember(published)
            self._send()
        if failures:
            raise failures[0]
        return is_due

    def _send(self) -> None:
        """Deliver the files that are entered as published. With none, it tries the broker."""
        files = [entry.file for entry in self._published.entries if self._cache.holds(entry.file)]
        news = [self._published.news(file, self._read(file)) for file in files]
        try:
            messages = publish(self._posts(news), self._to).total()
        except Failure as failure:
            raise _BrokerFailure(str(failure)) from None
        for file in files:
            self._cache.delete(file)
        if files:
            self._status.delivered(files, self._published, messages)

    def _posts(self, news: list[Iterator[RateBlock]]) -> Iterator[Post]:
        """In time order, so that a window is complete in all its detectors at once."""
        topics = self._settings.topics
        by_file = (
            (post for block in blocks for post in rates_posts(block, _MESSAGE_S, topics))
            for blocks in news
        )
        for post in heapq.merge(*by_file, key=lambda post: post.time_s):
            self._status.health.tick()
            yield post

    def _read(self, file: DailyFile) -> list[RateBlock]:
        """A file that has been damaged in the cache is fetched anew."""
        try:
            return self._cache.read(file)
        except (InputError, BadMessage) as error:
            self._remember(self._published.without(file))
            self._cache.delete(file)
            raise Failure(str(error)) from None

    def _close(self, last: date) -> None:
        """Stop watching the days up to this one: the daemon's seeds no longer wait for them."""
        missed = self._published.lacking_until(last, self._detectors)
        self._remember(self._published.watching(last + timedelta(days=1)))
        self._arrivals.pop(last, None)
        for day, detectors in missed.items():
            self._status.missed(day, detectors)

    def _remember(self, published: Published) -> None:
        if published != self._saved:
            published.save(self._folder)
        self._published = self._saved = published
