"""The loop of `pjoint listen --notify`."""

from collections.abc import Callable
from contextlib import closing
from math import inf
from time import monotonic

from pjoint.errors import Failure
from pjoint.kafka.connection import Connection
from pjoint.kafka.reader import Message
from pjoint.kafka.signals import signals_deferred
from pjoint.kafka.subscriber import alert_in, follow
from pjoint.logs import log
from pjoint.notifications.notifier import Notifier
from pjoint_handlers.alert import Alert
from pjoint_handlers.result import decode_result
from pjoint_handlers.timescale import clock_s

_RECENT_S = 3600.0  # a first start sends no more of the past; it covers a stack's slow start

# The records of one event come together, but through several partitions and topics. So we wait
# until none has come for a moment, unless they never stop.
_QUIET_S, _LONGEST_HOLD_S = 1.0, 10.0

_LAST_TRIES_S = 30.0  # after --count is reached
_PARTING_S = 5.0  # for a message on its way; Docker kills after 10 s


def notify(
    notifier: Notifier,
    connection: Connection,
    topics: list[str],
    show: Callable[[Alert, str], None],
    *,
    only_new: bool,
    count: int | None,
) -> None:
    """Until interrupted, or `count` alerts are shown and sent. The first topic is the alerts'."""
    past_ends_s = clock_s() - (0 if only_new else _RECENT_S)
    to_show, give_up_at = count or inf, inf
    quiet_at, hold_until = 0.0, monotonic() + _LONGEST_HOLD_S
    try:
        with closing(follow(connection, topics, notifier.offsets, only_new=only_new)) as polls:
            for polled in polls:
                alerts = [_take(notifier, message, topics[0]) for message in polled.messages]
                if polled.places != notifier.offsets:
                    notifier.save_at(polled.places)
                for alert, line in filter(None, alerts):
                    if to_show:
                        show(alert, line)
                        to_show -= 1

                now = monotonic()
                if polled.messages or not polled.is_caught_up:
                    quiet_at = now + _QUIET_S
                with signals_deferred():  # or a message that arrived might go unrecorded
                    notifier.collect(clock_s())
                    if polled.is_caught_up:
                        notifier.set_past_aside(past_ends_s)
                    if now > min(quiet_at, hold_until):
                        notifier.dispatch(clock_s())
                        hold_until = now + _LONGEST_HOLD_S

                if not to_show:
                    give_up_at = min(give_up_at, now + _LAST_TRIES_S)
                    if not (owed := notifier.owed()):
                        return
                    if now > give_up_at:
                        raise Failure(f"news for {', '.join(owed)} is kept for the next start")
    finally:
        notifier.collect(clock_s(), _PARTING_S)


def _take(notifier: Notifier, message: Message, alerts_topic: str) -> tuple[Alert, str] | None:
    """Returns an alert with its line of JSON."""
    try:
        if message.topic() != alerts_topic:
            notifier.take(decode_result(message.value() or b""))
            return None
        alert, line = alert_in(message)
        notifier.take(alert)
    except (ValueError, ArithmeticError, RecursionError) as fault:
        where = {"topic": message.topic(), "offset": message.offset()}
        log.warning("record_unreadable", **where, cause=str(fault))
        return None
    return alert, line
