"""A downstream reader of the alerts topic."""

import json
import sys
from collections.abc import Generator
from contextlib import closing

from pjoint.errors import Failure
from pjoint.kafka.complaints import gist
from pjoint.kafka.connection import Connection
from pjoint.kafka.probe import STARTING, Probe
from pjoint.kafka.reader import Reader
from pjoint.kafka.signals import signals_deferred
from pjoint.kafka.subscription import Subscription
from pjoint.kafka.survey import FORBIDDEN
from pjoint.state.traffic import Offset, Partition
from pjoint.terminal import printable
from pjoint_handlers.alert import Alert, decode_alert

_DEAF_AFTER_S = 30.0


def subscribe(
    connection: Connection, topic: str, *, only_new: bool
) -> Generator[tuple[Alert, str], None, None]:
    """Each alert, with its JSON as one line of ASCII. Waits for a topic that is not there yet.

    Whatever keeps alerts from coming is said on standard error, and waited out.
    """
    first = Probe(connection, [topic]).look()
    if first.problem:
        raise Failure(first.problem)
    ends = {at: Offset(first.topic_ids[topic], end) for at, end in first.ends.items() if only_new}
    remarks, subscription = _Remarks(), Subscription(connection, (topic,), (topic,))
    with closing(Reader(subscription, ends, _DEAF_AFTER_S, remarks)) as reader:
        while True:
            reader.tend()
            if reader.faults.get(topic) == FORBIDDEN:
                raise Failure(str(reader.problem))
            remarks.problem(reader.problem)
            with signals_deferred():
                messages = reader.poll(0.1)
            for message in messages:
                try:
                    value = message.value() or b""
                    yield decode_alert(value), json.dumps(json.loads(value))
                except (ValueError, RecursionError) as fault:
                    _say(f"offset {message.offset()} holds no alert: {fault}")


class _Remarks:
    def __init__(self) -> None:
        self._problem = ""

    def problem(self, problem: str | None) -> None:
        if problem != STARTING and gist(problem or "") != self._problem:
            self._problem = gist(problem or "")
            _say(f"{problem}; still trying" if problem else "listening again")

    def reconnecting(self, cluster: str, reason: str | None) -> None:
        pass  # its reason has been said

    def consumer_error(self, cluster: str, error: str) -> None:
        _say(error)

    def topic_replaced(self, topic: str) -> None:
        _say(f"{topic} was replaced; reading the new one from its start")

    def offsets_lost(self, at: Partition, offset: int) -> None:
        _say(f"the broker has dropped unread alerts from offset {offset} on")

    def log_truncated(self, at: Partition, offset: int, end: int) -> None:
        _say(f"the broker has lost the alerts from offset {end} on; reading what replaces them")


def _say(remark: str) -> None:
    print(printable(f"pjoint: {remark}"), file=sys.stderr)
