"""From records to messages, without Kafka or a clock."""

from collections.abc import Mapping
from concurrent.futures import wait
from dataclasses import dataclass
from pathlib import Path

from pjoint.logs import log
from pjoint.notifications.addresses import Receiver
from pjoint.notifications.courier import Courier
from pjoint.notifications.digests import Origin, digest_of
from pjoint.notifications.ledger import Ledger
from pjoint.notifications.news import Tidings, news
from pjoint.state.traffic import Offset
from pjoint_handlers.alert import Alert
from pjoint_handlers.result import Result

REAL_TENSES = ("current", "archival")


@dataclass(frozen=True, slots=True, kw_only=True)
class Wishes:
    """What the user wants to hear of, and where its pages are."""

    tenses: tuple[str, ...] = REAL_TENSES
    streams: tuple[str, ...] = ()  # all, if none is named
    only_significant: bool = False
    non_detections: bool = False
    base: str | None = None

    @property
    def origins(self) -> set[Origin]:
        return {"alert", "result"} if self.non_detections else {"alert"}

    def cover(self, record: Alert | Result) -> bool:
        streams = (
            {m.stream for m in record.members} if isinstance(record, Alert) else {record.stream}
        )
        is_of_stream = not self.streams or not streams.isdisjoint(self.streams)
        return is_of_stream and record.alert_tense in self.tenses


class Notifier:
    """The caller holds the folder's lock."""

    def __init__(self, folder: Path, receivers: list[Receiver], wishes: Wishes) -> None:
        self._folder, self._wishes = folder, wishes
        self._ledger = ledger = Ledger.load(folder)
        accounts = ledger.keep_accounts([each.fingerprint(ledger.salt) for each in receivers])
        self._couriers = [
            Courier(*both, wishes.base) for both in zip(receivers, accounts, strict=True)
        ]
        for account in accounts:
            account.origins &= wishes.origins
        ledger.forget(
            {
                key
                for key, digest in ledger.digests.items()
                if digest.origin not in wishes.origins or digest.tense not in wishes.tenses
            }
        )
        self._up_to_date: set[Courier] = set()  # spares us looking for news ten times a second

    @property
    def offsets(self) -> Mapping[str, Mapping[int, Offset]]:
        """Where reading resumes, in each topic that has been read before."""
        return self._ledger.offsets

    def take(self, record: Alert | Result) -> None:
        """What was once covered stays so: a retraction has lost the member that matched."""
        digest = digest_of(record)
        is_wanted = self._wishes.cover(record) or digest.key in self._ledger.digests
        if is_wanted and self._ledger.enter(digest):
            self._up_to_date.clear()

    def save_at(self, offsets: dict[str, dict[int, Offset]]) -> None:
        """Call it when all records before these offsets have been taken."""
        if surplus := self._ledger.surplus():
            self._make_room(surplus)
        self._ledger.offsets = offsets
        self._save()

    def set_past_aside(self, before_s: float) -> None:
        """Call it on catching up. An address gets nothing until then, and nothing this old.

        That holds for a new address, and for non-detections when they are first asked for.
        """
        for courier in self._couriers:
            if new := self._wishes.origins - courier.account.origins:
                owed = (each for each in self._news(courier) if each.subject.origin in new)
                past = [each for each in owed if each.subject.made_s < before_s]
                courier.count_as_told(past)
                courier.account.origins |= new
                self._save()
                log.info("address_added", to=courier.receiver.name, past_events=len(past))

    def dispatch(self, now_s: float) -> None:
        """Begin a message to each address that has news and may get one. It does not block."""
        for courier in self._couriers:
            may_send = courier.account.origins == self._wishes.origins and courier.is_ready(now_s)
            if may_send and courier not in self._up_to_date:
                if found := self._news(courier):
                    courier.begin(found, now_s, self._save)
                else:
                    self._up_to_date.add(courier)

    def collect(self, now_s: float, wait_s: float = 0) -> None:
        """Record how the messages on their way have fared."""
        wait([each.errand.failure for each in self._couriers if each.errand], wait_s)
        for courier in self._couriers:
            if courier.finish(now_s):
                heard = courier.account.heard
                for key in heard.keys() - self._ledger.digests.keys():  # forgotten meanwhile
                    del heard[key]
                self._save()

    def owed(self) -> list[str]:
        """The names of the addresses that have news."""
        return [each.receiver.name for each in self._couriers if each.errand or self._news(each)]

    def _make_room(self, surplus: set[str]) -> None:
        owed = {each: [n.subject for n in self._news(each)] for each in self._couriers}
        self._ledger.forget(surplus)
        for courier, subjects in owed.items():
            # An event must not seem new because the alert by which it was told is forgotten.
            keys = {subject.key for subject in subjects}
            courier.count_as_told([n for n in self._news(courier) if n.subject.key not in keys])
            origins = courier.account.origins
            if lost := sum(each.key in surplus and each.origin in origins for each in subjects):
                courier.account.forgotten += lost
                log.warning("notifications_dropped", to=courier.receiver.name, events=lost)

    def _news(self, courier: Courier) -> list[Tidings]:
        digests, heard = self._ledger.digests.values(), courier.account.heard
        return news(digests, heard, only_significant=self._wishes.only_significant)

    def _save(self) -> None:
        self._ledger.save(self._folder)
