"""Taking news to one address: when to send, what to put in one message, and when to try again."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from math import ceil
from threading import Thread

from pjoint.logs import log
from pjoint.notifications.addresses import Receiver
from pjoint.notifications.ledger import Account
from pjoint.notifications.letters import Letter, letter
from pjoint.notifications.news import Tidings

# An address may get so many messages at once, and then one a minute. Real alerts come a few times
# a day, so this binds only after an outage or in a storm, and then holds news for a minute at most.
ALLOWANCE = 10
_EARNED_IN_S = 60.0
_MOST_NAMED = 12  # events in one message: about what fits in Discord's 2,000 characters

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 2.0, 300.0  # after a failure; it doubles with each
_HUNG_AFTER_S = 120.0  # Apprise's time-outs are of seconds, but a trickle of bytes defeats them


@dataclass(frozen=True, slots=True)
class _Errand:
    letter: Letter
    covered: list[Tidings]
    forgotten: int
    begun_s: float
    failure: Future[str | None]


class Courier:
    """Only the sending itself is in a thread, so that a slow address holds up no other."""

    def __init__(self, receiver: Receiver, account: Account, base: str | None) -> None:
        self.receiver, self.account, self._base = receiver, account, base
        self.errand: _Errand | None = None
        self._failures, self._failed_s = 0, 0.0

    def is_ready(self, now_s: float) -> bool:
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._failures - 1, 20), _LONGEST_PAUSE_S)
        is_pausing = self._failures and 0 <= now_s - self._failed_s < pause_s
        return not self.errand and not is_pausing and self._allowed(now_s) > 0

    def begin(self, news: list[Tidings], now_s: float, save: Callable[[], None]) -> None:
        """Send one message on this news. It is on record before it leaves."""
        named, unnamed = self._chosen(news, self._allowed(now_s))
        forgotten = self.account.forgotten
        message = letter(named, len(unnamed) + forgotten, self._base)
        for tidings in named:
            if self.account.heard.get(tidings.subject.key) in (None, "retracted"):
                self.account.heard[tidings.subject.key] = "perhaps"
        self.account.rested_s = max(self.account.rested_s, now_s) + _EARNED_IN_S
        save()
        failure: Future[str | None] = Future()
        self.errand = _Errand(message, named + unnamed, forgotten, now_s, failure)
        Thread(target=lambda: failure.set_result(self.receiver.send(message)), daemon=True).start()

    def finish(self, now_s: float) -> bool:
        """Enter how the message fared in the account. False if none has ended."""
        errand = self.errand
        if not errand or not (errand.failure.done() or now_s - errand.begun_s > _HUNG_AFTER_S):
            return False
        self.errand = None
        about = {"to": self.receiver.name, "title": errand.letter.title}
        if cause := errand.failure.result() if errand.failure.done() else "no answer":
            self._failures, self._failed_s = self._failures + 1, now_s
            self.account.rested_s -= _EARNED_IN_S
            log.warning("notification_failed", **about, cause=cause, failures=self._failures)
        else:
            self._failures = 0
            self.account.forgotten -= errand.forgotten
            self.count_as_told(errand.covered)
            log.info("notified", **about)
        return True

    def count_as_told(self, news: list[Tidings]) -> None:
        self.account.heard |= {each.key: each.gist for told in news for each in told.digests}

    def _allowed(self, now_s: float) -> int:
        """How many messages it may get now."""
        latest_s = now_s + ALLOWANCE * _EARNED_IN_S  # later only if the clock was set back
        self.account.rested_s = min(self.account.rested_s, latest_s)
        return ALLOWANCE - ceil(max(0, self.account.rested_s - now_s) / _EARNED_IN_S)

    def _chosen(self, news: list[Tidings], allowed: int) -> tuple[list[Tidings], list[Tidings]]:
        """The events that the next message names, and those that it only counts."""
        urgent = [tidings for tidings in news if tidings.is_urgent]
        singles = news if len(news) <= allowed else urgent if allowed > 1 else []
        if singles:  # they take turns, lest one that the service refuses hold up the rest
            return [singles[self._failures % len(singles)]], []
        # What is urgent is never merely counted: it waits for the next message.
        return news[:_MOST_NAMED], [each for each in news[_MOST_NAMED:] if not each.is_urgent]
