"""The tables of what came and goes through Kafka: offsets, and messages not yet delivered."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from pjoint.state.table import SqlTable

Kind = Literal["alerts", "rejected", "results"]
Partition = tuple[str, int]


class Offset(NamedTuple):
    topic_id: str  # tells a topic from an earlier one of the same name
    next: int
    leader_epoch: int | None = None  # of the last record read: tells a log that was cut


class Outgoing(NamedTuple):
    serial: int
    key: bytes
    value: bytes
    queued_s: float


class Offsets(SqlTable):
    def all(self) -> dict[Partition, Offset]:
        rows = self.db.execute("SELECT topic, partition, topic_id, next, leader_epoch FROM offsets")
        return {row[:2]: Offset(*row[2:]) for row in rows}

    def save(self, offsets: Mapping[Partition, Offset]) -> None:
        rows = ((*partition, *offset) for partition, offset in offsets.items())
        self.db.executemany(  # an idle daemon writes nothing
            "INSERT INTO offsets (topic, partition, topic_id, next, leader_epoch)"
            " VALUES (?1, ?2, ?3, ?4, ?5)"
            " ON CONFLICT DO UPDATE SET (topic_id, next, leader_epoch) = (?3, ?4, ?5)"
            " WHERE (topic_id, next, leader_epoch) IS NOT (?3, ?4, ?5)",
            rows,
        )


class Unsent(SqlTable):
    def enqueue(self, kind: Kind, key: bytes, value: bytes, now_s: float) -> None:
        self.db.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?)", (kind, key, value, now_s))

    def oldest(self, kind: Kind, after: int, limit: int) -> list[Outgoing]:
        rows = self.db.execute(
            "SELECT serial, key, value, queued_s FROM outbox WHERE kind = ? AND serial > ?"
            " ORDER BY serial LIMIT ?",
            (kind, after, limit),
        )
        return [Outgoing(*row) for row in rows]

    def backlog(self, kind: Kind) -> tuple[int, int]:
        """How many wait, and the serial of the last."""
        query = "SELECT count(*), coalesce(max(serial), 0) FROM outbox WHERE kind = ?"
        count, last = self.db.execute(query, (kind,)).fetchone()
        return count, last

    def acknowledge(self, serials: Iterable[int]) -> None:
        self.db.executemany("DELETE FROM outbox WHERE serial = ?", ((s,) for s in serials))
