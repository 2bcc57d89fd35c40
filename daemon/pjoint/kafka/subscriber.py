"""A downstream reader of the alerts topic, and of the results beside it."""

import json
import sys
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple

from pjoint.errors import Failure
from pjoint.kafka.complaints import gist
from pjoint.kafka.connection import Connection
from pjoint.kafka.probe import STARTING, Probe
from pjoint.kafka.reader import Message, Reader
from pjoint.kafka.signals import signals_deferred
from pjoint.kafka.subscription import Subscription
from pjoint.kafka.survey import FORBIDDEN
from pjoint.state.traffic import Offset, Partition
from pjoint.terminal import printable
from pjoint_handlers.alert import Alert, decode_alert

_DEAF_AFTER_S = 30.0

Places = dict[str, dict[int, Offset]]  # by topic and partition


class Polled(NamedTuple):
    messages: list[Message]
    places: Places  # just past them, for every topic asked for
    is_caught_up: bool  # the broker answers, and had nothing more a moment ago


def subscribe(
    connection: Connection, topic: str, *, only_new: bool
) -> Generator[tuple[Alert, str], None, None]:
    """Each alert, with its JSON as one line of ASCII. Waits for a topic that is not there yet.

    Whatever keeps alerts from coming is said on standard error, and waited out.
    """
    with closing(follow(connection, [topic], {}, only_new=only_new)) as polls:
        for polled in polls:
            for message in polled.messages:
                try:
                    yield alert_in(message)
                except (ValueError, RecursionError) as fault:
                    _say(f"offset {message.offset()} holds no alert: {fault}")


def alert_in(message: Message) -> tuple[Alert, str]:
    value = message.value() or b""
    return decode_alert(value), json.dumps(json.loads(value))


def follow(
    connection: Connection,
    topics: Sequence[str],
    resume: Mapping[str, Mapping[int, Offset]],
    *,
    only_new: bool,
) -> Generator[Polled, None, None]:
    """What has come, about ten times a second, even if that is nothing.

    A topic that is not in `resume` is read from its start, or with `only_new` from its end.
    Raises if the broker does not answer at first, or if the first topic is forbidden.
    """
    first = Probe(connection, topics).look()
    if first.problem:
        raise Failure(first.problem)
    starts = {(topic, n): at for topic, place in resume.items() for n, at in place.items()}
    for (topic, n), end in first.ends.items():
        if only_new and topic not in resume:
            starts[topic, n] = Offset(first.topic_ids[topic], end)
    remarks, subscription = _Remarks(), Subscription(connection, tuple(topics), tuple(topics))
    with closing(Reader(subscription, starts, _DEAF_AFTER_S, remarks)) as reader:
        while True:
            reader.tend()
            if reader.faults.get(topics[0]) == FORBIDDEN:
                raise Failure(str(reader.problem))
            remarks.problem(reader.problem)
            with signals_deferred():
                messages = reader.poll(0.1)
            places: Places = {topic: {} for topic in topics}
            for (topic, n), offset in reader.offsets.items():
                places[topic][n] = offset
            yield Polled(messages, places, not reader.outage and not reader.forthcoming())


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
