"""The outbox: a message leaves the journal only on the broker's word that it has it."""

from pjoint.kafka.connection import Connection
from pjoint.kafka.delivery import Publisher, Receipt
from pjoint.kafka.readback import MOST_IN_FLIGHT
from pjoint.service import rejects
from pjoint.service.metrics import Metrics
from pjoint.state.journal import Journal
from pjoint.state.traffic import Kind

_MOST_QUEUED = 2 * MOST_IN_FLIGHT  # so that the next are ready as soon as those are delivered


class Outbox:
    """The loop's side of one output topic. None of its methods blocks."""

    def __init__(
        self, kind: Kind, topic: str, connection: Connection, journal: Journal, metrics: Metrics
    ) -> None:
        self.kind, self.topic, self._journal, self._metrics = kind, topic, journal, metrics
        marks = {at: offset for at, offset in journal.offsets.all().items() if at[0] == topic}
        shortened = rejects.shortened if kind == "rejected" else lambda _: ()
        doubt_up_to = journal.unsent.backlog(kind)[1]
        self._publisher = Publisher(
            topic, connection, marks, doubt_up_to, shortened, optional=kind == "results"
        )
        self._handed = 0  # the serial of the last message given to the publisher
        self._in_flight = 0
        self._unrecorded: list[Receipt] = []

    @property
    def fault(self) -> str | None:
        return self._publisher.fault

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    @property
    def wants_more(self) -> bool:
        """Whether messages may be waiting only for a commit to make room for them."""
        return self._in_flight == MOST_IN_FLIGHT and not self._publisher.receipts.empty()

    @property
    def room(self) -> int:
        """How many more may be queued, for a kind whose messages can be composed later instead."""
        return max(0, _MOST_QUEUED - self._journal.unsent.backlog(self.kind)[0])

    def record(self) -> None:
        """To be called before each commit: takes what was delivered out of the journal."""
        while not self._publisher.receipts.empty():
            self._unrecorded.append(receipt := self._publisher.receipts.get())
            self._in_flight -= len(receipt.messages)
            for message in receipt.messages if self.kind == "alerts" else ():
                self._metrics.latency.observe(receipt.delivered_s - message.queued_s)
        for receipt in self._unrecorded:
            self._journal.unsent.acknowledge(message.serial for message in receipt.messages)
            self._journal.offsets.save(receipt.marks)

    def dispatch(self) -> None:
        """To be called after each commit."""
        self._unrecorded.clear()
        room = MOST_IN_FLIGHT - self._in_flight
        if messages := self._journal.unsent.oldest(self.kind, self._handed, room):
            self._handed, self._in_flight = messages[-1].serial, self._in_flight + len(messages)
            self._publisher.messages.put(messages)

    def close(self) -> None:
        self._publisher.stop()
