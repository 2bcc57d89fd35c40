"""A follower's batches, from the archive to the rates topic: each once, whatever stops it."""

import heapq
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from time import monotonic

from pjoint.archive.batches import FileBatch
from pjoint.archive.cache import Cache
from pjoint.archive.client import Archive
from pjoint.archive.download import Content
from pjoint.archive.gbm import DailyFile
from pjoint.archive.published import Published, PublishedFile
from pjoint.errors import Failure
from pjoint.kafka.connection import Connection
from pjoint.kafka.feed import Post, publish, rates_posts, track_posts
from pjoint.logs import log
from pjoint.service.follower_status import FollowerStatus
from pjoint.settings import Settings
from pjoint_handlers.errors import BadMessage, InputError

# Files come at once, so shorter messages would only cost time.
_MESSAGE_S = 600.0


class BrokerFailure(Failure):
    """Until it passes, nothing more is downloaded."""


class FilePublisher:
    """It owns the follower's folder: the record of what is `published`, and the `cache`."""

    def __init__(
        self,
        settings: Settings,
        archive: Archive,
        to: Connection,
        folder: Path,
        published: Published,
        status: FollowerStatus,
    ) -> None:
        self._topics, self._to, self._folder, self._status = settings.topics, to, folder, status
        self.cache = Cache(archive, settings, folder, status.unreadable)
        self.published = published
        self._saved: Published | None = None
        self._listed: dict[tuple[date, str], tuple[list[DailyFile], float]] = {}  # and since when

    def resume(self) -> None:
        """Finish what was interrupted. If nothing was, this tries the folder and the broker."""
        self._remember(self.published)
        self._send()

    def take(self, batch: FileBatch) -> bool:
        """Download and publish it. False while it waits for more detectors."""
        is_patient = self._unchanged_for_s(batch) < batch.patience_s
        if is_patient and batch.lacking(batch.files):
            return False
        failures = self.cache.fill(batch.files)
        whole = [file for file in batch.files if self.cache.holds(file)]
        is_due = not (is_patient and batch.lacking(whole))
        if is_due and whole:
            published = self.published
            for file in whole:
                published = published.with_file(file, self._read(file).rates, batch.stretches)
            self._remember(published)
            self._send()
        if failures:
            raise failures[0]
        return is_due

    def watch_from(self, since: date) -> None:
        self._remember(self.published.watching(since))
        self._listed = {key: listed for key, listed in self._listed.items() if key[0] >= since}

    def _unchanged_for_s(self, batch: FileBatch) -> float:
        key = batch.day, batch.name
        if key not in self._listed or self._listed[key][0] != batch.files:
            self._listed[key] = batch.files, monotonic()
            count, lacking = len(batch.files), batch.lacking(batch.files)
            log.info("listed", day=str(batch.day), product=batch.name, files=count, lacking=lacking)
        return monotonic() - self._listed[key][1]

    def _send(self) -> None:
        """Deliver the files that are entered as published, and are still in the cache."""
        entries = [
            entry
            for entry in self.published.entries
            if not entry.is_delivered and self.cache.holds(entry.file)
        ]
        by_file = [self._posts(entry, self._read(entry.file)) for entry in entries]
        try:
            messages = publish(self._in_time_order(by_file), self._to).total()
        except Failure as failure:
            raise BrokerFailure(str(failure)) from None
        for entry in entries:
            self.cache.delete(entry.file)
        if entries:
            self._status.delivered(entries, self.published, messages)
        self._remember(self.published.delivered())

    def _posts(self, entry: PublishedFile, content: Content) -> Iterator[Post]:
        """A track goes whole, as the daemon lets a later version of it replace an earlier one."""
        for track in content.track:
            yield from track_posts(track, self._topics)
        for block in self.published.news(entry, content.rates):
            yield from rates_posts(block, _MESSAGE_S, self._topics)

    def _in_time_order(self, by_file: list[Iterator[Post]]) -> Iterator[Post]:
        """So that a window is complete in all its detectors at once."""
        for post in heapq.merge(*by_file, key=lambda post: post.time_s):
            self._status.health.tick()
            yield post

    def _read(self, file: DailyFile) -> Content:
        """A file that has been damaged in the cache is fetched anew."""
        try:
            return self.cache.read(file)
        except (InputError, BadMessage) as error:
            self._remember(self.published.without_undelivered(file))
            self.cache.delete(file)
            raise Failure(str(error)) from None

    def _remember(self, published: Published) -> None:
        if published != self._saved:
            published.save(self._folder)
        self.published = self._saved = published
