"""Bugs to plant in the daemon, which show that the simulation can tell one."""

from functools import partial
from unittest.mock import patch

from pjoint.engine.core import Engine
from pjoint.kafka import readback
from pjoint.kafka.reader import Reader
from pjoint.service.daemon import Daemon
from pjoint.service.outbox import Outbox


def _before(owner, name, blunder):
    usual = getattr(owner, name)
    return patch.object(
        owner, name, lambda self, *args: (blunder(self, *args), usual(self, *args))[1]
    )


def _skipped(owner, name):
    return patch.object(owner, name, lambda *_: None)


def _send_early(daemon, _now_s):
    for outbox in daemon._outboxes:
        outbox.record()
        outbox.dispatch()


def _acknowledge_early(kind, outbox):
    if outbox.kind == kind:
        outbox._journal.unsent.acknowledge(
            letter.serial
            for letter in outbox._journal.unsent.oldest(kind, 0, -1)
            if letter.serial <= outbox._handed
        )


FORGETS_RECEIPTS = _before(Outbox, "record", lambda outbox: outbox._unrecorded.clear())
BUGS = {
    "sends before it commits": _before(Daemon, "_commit", _send_early),
    "forgets an alert before its receipt": _before(
        Outbox, "record", partial(_acknowledge_early, "alerts")
    ),
    "forgets a result before its receipt": _before(
        Outbox, "record", partial(_acknowledge_early, "results")
    ),
    "commits offsets without the rates": _skipped(Engine, "flush"),
    "does not read the output back": _skipped(readback.Readback, "read"),
    "trusts its mark in an output that was cut": patch.object(readback, "MOST_IN_FLIGHT", 0),
    "does not read again after a full disk": _skipped(Reader, "rewind"),
    "does not look for a cut at its start": _skipped(Reader, "_verify"),
}
