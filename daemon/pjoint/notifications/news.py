"""What is news to an address: the difference between how events stand and what it was told.

Nothing is queued. So an address that was away hears how each event stands now, and not every step
that led there, and an address that never answers makes nothing grow.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from pjoint.notifications.digests import Digest, Gist

# "perhaps": a message was begun, and we do not know that it arrived. It is sent again, but if the
# alert is retracted first, the retraction is sent instead.
Heard = Gist | Literal["perhaps"]

_STRENGTH: dict[Heard, int] = {"non_detection": 1, "undecided": 1, "alert": 2, "significant": 3}


@dataclass(frozen=True, slots=True)
class Tidings:
    """The news of one event."""

    subject: Digest  # the strongest that stands, or else a retraction
    withdrawn: tuple[Digest, ...]  # the others that the address knows of, and are retracted
    is_first: bool  # the address has heard nothing of this event

    @property
    def digests(self) -> tuple[Digest, ...]:
        return self.subject, *self.withdrawn

    @property
    def is_urgent(self) -> bool:
        """Whether it may move a telescope."""
        is_grave = self.withdrawn or self.subject.gist in ("significant", "retracted")
        return bool(is_grave) and self.subject.tense == "current" and self.subject.origin == "alert"


def news(
    digests: Collection[Digest], heard: Mapping[str, Heard], *, only_significant: bool
) -> list[Tidings]:
    """The most pressing first, and of equals the newest. `heard` is by the digests' keys."""
    found = (_tidings(event, heard, only_significant) for event in _events(digests))
    return sorted(filter(None, found), key=_priority, reverse=True)


def _priority(tidings: Tidings) -> tuple[bool, bool, bool, int, float]:
    subject = tidings.subject
    is_real, is_current = subject.tense in ("current", "archival"), subject.tense == "current"
    return tidings.is_urgent, is_real, is_current, _strength(subject.gist), subject.made_s


def _events(digests: Collection[Digest]) -> Iterator[list[Digest]]:
    """The groups that shared aliases connect. They are found anew, as events merge and split."""
    by_alias = defaultdict(list)
    for digest in digests:
        for alias in digest.aliases:
            by_alias[alias].append(digest)
    while by_alias:
        event: dict[str, Digest] = {}
        frontier = [next(iter(by_alias))]
        while frontier:
            for digest in by_alias.pop(frontier.pop(), ()):
                if digest.key not in event:
                    event[digest.key] = digest
                    frontier += digest.aliases
        yield list(event.values())


def _tidings(
    event: list[Digest], heard: Mapping[str, Heard], only_significant: bool
) -> Tidings | None:
    believed = [each for each in event if heard.get(each.key) not in (None, "retracted")]
    is_first = all(heard.get(each.key, "perhaps") == "perhaps" for each in event)

    # Once an event has an alert, that one of its triggers found nothing by itself is no news.
    alerts = [each for each in event if each.origin == "alert"]
    speakers = alerts if any(a.gist != "retracted" or a.key in heard for a in alerts) else event

    withdrawn = [each for each in speakers if each.gist == "retracted" and each in believed]
    standing = [each for each in speakers if _strength(each.gist)]
    if not standing:
        return Tidings(withdrawn[0], tuple(withdrawn[1:]), is_first) if withdrawn else None

    best = max(standing, key=lambda each: (_strength(each.gist), each.key in heard))
    known = max((_strength(heard[each.key]) for each in believed), default=0)
    # The filter spares an address events, but never the correction of what it was told.
    is_wanted = believed or not (only_significant and best.gist == "alert")
    if withdrawn or (is_wanted and _strength(best.gist) > known):
        return Tidings(best, tuple(withdrawn), is_first)
    return None


def _strength(gist: Heard) -> int:
    return _STRENGTH.get(gist, 0)
