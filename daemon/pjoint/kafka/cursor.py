"""A reader's place in one partition."""

from dataclasses import dataclass, field
from time import monotonic

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from pjoint.state.traffic import Offset, Partition


@dataclass(slots=True)
class Cursor:
    topic_id: str
    next: int = OFFSET_BEGINNING
    leader_epoch: int | None = None  # of the last record read
    served_at: float = field(init=False)  # when it last had no cause to complain
    refusal: str | None = None  # of a fetch, until one succeeds

    def __post_init__(self) -> None:
        self.served_at = monotonic()

    @property
    def offset(self) -> Offset:
        return Offset(self.topic_id, self.next, self.leader_epoch)

    def position(self, at: Partition) -> TopicPartition:
        if self.leader_epoch is None:
            return TopicPartition(*at, self.next)
        return TopicPartition(*at, self.next, leader_epoch=self.leader_epoch)

    def advance(self, offset: int) -> None:
        self.next, self.served_at, self.refusal = max(self.next, offset), monotonic(), None

    def move(self, offset: int) -> None:
        """To a place that no record led to."""
        self.next, self.leader_epoch = offset, None
