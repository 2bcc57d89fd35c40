"""A follower's blind search: each day's triggers go to the triggers topic, once each."""

from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from time import monotonic

from msgspec import structs

from pjoint.archive import gbm
from pjoint.archive.cache import Cache
from pjoint.archive.client import Archive
from pjoint.archive.gbm import DailyFile
from pjoint.archive.published import Published
from pjoint.blind.days import BlindSearch, filters_of
from pjoint.blind.hours import MARGIN_S, Searched
from pjoint.blind.ledger import TriggerLedger
from pjoint.blind.triggers import STREAM
from pjoint.errors import Failure
from pjoint.kafka.catch_up import CatchUp
from pjoint.kafka.connection import Connection
from pjoint.kafka.feed import publish, report_post
from pjoint.service.follower_publisher import BrokerFailure
from pjoint.service.follower_status import FollowerStatus
from pjoint.settings import Settings
from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage, InputError

_FOLDER = ".search"
_A_DAY = timedelta(days=1)


class DailySearch:
    """The last minutes of a day depend on the next day's counts, so they are searched with those.

    It fetches its own copies of the files, since it needs a day's again on the next day, and the
    publisher deletes each once it is delivered.
    """

    def __init__(
        self,
        settings: Settings,
        archive: Archive,
        to: Connection,
        folder: Path,
        status: FollowerStatus,
    ) -> None:
        filters_of(settings.rules)
        self._settings, self._to, self._folder, self._status = settings, to, folder, status
        self._cache = Cache(archive, settings, folder / _FOLDER, status.unreadable)
        self._ledger = TriggerLedger.load(folder)
        self._without_track_since: dict[date, float] = {}

    def resume(self) -> None:
        """Send what was interrupted, but for what the topic shows to have arrived.

        Without the right to read it, all are sent. A daemon ignores a repeat.
        """
        if not self._ledger.unsent:
            return
        arrived = set[tuple[str, str]]()
        for value in CatchUp(self._to, self._settings.topics.triggers).read():
            self._status.health.tick()
            with suppress(BadMessage):
                report = wire.decode_trigger(value)
                arrived.add((report.stream, report.id))
        lacking = (each for each in self._ledger.unsent if (STREAM, each.id) not in arrived)
        self._ledger = structs.replace(self._ledger, unsent=tuple(lacking))
        self._send()

    def take(self, day: date, published: Published) -> bool:
        """Search a day whose published files have changed. False while it waits for its track."""
        own, before = _newest(published, day), _newest(published, day - _A_DAY)
        names = [file.name for file in (*before, *own)]
        if not published.has_counts(day) or self._ledger.has_searched(day, names):
            return True
        if not any(file.kind == "poshist" for file in own):
            since = self._without_track_since.setdefault(day, monotonic())
            if monotonic() - since < self._settings.fetch.gather_s:
                return False
        searched = self._search(day, [*before, *own])
        ledger = self._ledger.since(published.since - _A_DAY)
        self._remember(ledger.with_day(day, names, searched.triggers))
        self._status.searched(day, searched, len(self._ledger.unsent))
        self._send()
        self._cache.shrink(0, own)
        return True

    def _search(self, day: date, files: list[DailyFile]) -> Searched:
        failures = self._cache.fill(files)
        self._cache.fill(())  # which lets go of what it has read
        if lacking := [file.name for file in files if not self._cache.holds(file)]:
            raise failures[0] if failures else Failure(f"{lacking[0]} is no longer readable")
        start_s, stop_s = (end_s - MARGIN_S for end_s in gbm.day_span(day))
        try:
            search = BlindSearch(list(map(self._cache.path, files)), self._settings.rules)
            hours = [*search.hours_of(day - _A_DAY), *search.hours_of(day)]
            parts = []
            for part in search.searched([span for span in hours if span[1] > start_s]):
                self._status.health.tick()
                parts.append(part)
        except InputError as error:  # damaged on the disk, so they are fetched anew
            self._cache.shrink(0, ())
            raise Failure(str(error)) from None
        whole = Searched.joined(parts)
        own = (each for each in whole.triggers if start_s <= each.finding.time_s < stop_s)
        return structs.replace(whole, triggers=tuple(own))

    def _send(self) -> None:
        unsent, topics = self._ledger.unsent, self._settings.topics
        try:
            publish((report_post(each.message(), topics) for each in unsent), self._to)
        except Failure as failure:
            raise BrokerFailure(str(failure)) from None
        self._status.triggers_delivered([each.classification for each in unsent])
        self._remember(structs.replace(self._ledger, unsent=()))

    def _remember(self, ledger: TriggerLedger) -> None:
        ledger.save(self._folder)
        self._ledger = ledger


def _newest(published: Published, day: date) -> list[DailyFile]:
    """The CTIME and the position history, each in the last version that was published."""
    by_product = {file.product: file for file in published.of_day(day) if file.kind != "tte"}
    return [by_product[product] for product in sorted(by_product)]
