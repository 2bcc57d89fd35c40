"""Which topics are read from which cluster, and which of them cannot be done without."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from pjoint.kafka.clusters import Clusters
from pjoint.kafka.connection import Connection
from pjoint.kafka.survey import FORBIDDEN, View
from pjoint.settings import Topics
from pjoint_handlers.notices import ENDED_TOPICS, HEARTBEAT_TOPIC

DISPENSABLE = frozenset((HEARTBEAT_TOPIC, *ENDED_TOPICS))  # GCN sends no trigger on these

_NAMED = 3


@dataclass(frozen=True, slots=True)
class Subscription:
    connection: Connection
    topics: tuple[str, ...]
    required: tuple[str, ...]

    def faults(self, view: View, ever_read: Collection[str]) -> dict[str, str]:
        """Those that may cost an alert.

        A broker forbids what it has no rule for, whether that exists or not. So a forbidden topic
        counts as missing, unless it is required, was once read, or no other can be read either.
        """
        faults = {topic: cause for topic, cause in view.faults.items() if topic not in DISPENSABLE}
        if faults.keys() >= {*self.topics} - DISPENSABLE:
            return faults
        return {
            topic: cause
            for topic, cause in faults.items()
            if cause != FORBIDDEN or topic in self.required or topic in ever_read
        }


def subscriptions(clusters: Clusters, topics: Topics) -> list[Subscription]:
    """The first carries the rates."""
    own, notices = (topics.triggers, topics.rates), (*topics.notices, HEARTBEAT_TOPIC)
    required = () if clusters.input.is_gcn else own
    if clusters.gcn:
        return [
            Subscription(clusters.input, own, required),
            Subscription(clusters.gcn, notices, ()),
        ]
    return [Subscription(clusters.input, own + notices, required)]


def in_words(verb: str, faults: Mapping[str, str]) -> list[str]:
    """A clause for each cause."""
    by_cause = defaultdict(list)
    for topic, cause in sorted(faults.items()):
        by_cause[cause].append(topic)
    return [f"cannot {verb} {named(topics)}: {cause}" for cause, topics in by_cause.items()]


def named(topics: list[str]) -> str:
    more = len(topics) - _NAMED
    return ", ".join(topics[:_NAMED]) + (f" and {more} more" if more > 0 else "")
