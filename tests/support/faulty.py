"""`pjoint` with a fault wrapped around one of its methods: `faulty.py FAULT ARGUMENT run ...`."""

import os
import signal
import sys
import time
from pathlib import Path
from threading import Timer

from pjoint.cli import main
from pjoint.engine.core import Engine
from pjoint.kafka import probe
from pjoint.kafka.connection import Connection
from pjoint.kafka.delivery import Publisher
from pjoint.kafka.survey import Survey
from pjoint.service import health
from pjoint.service.ingest import Batch
from pjoint.state.traffic import Unsent


def wrap(owner, name):
    def install(wrapper):
        method = getattr(owner, name)
        setattr(owner, name, lambda *args, **options: wrapper(method, *args, **options))

    return install


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_at_work(delay_s):
    """So long after the first messages, wherever it then is."""

    @wrap(Batch, "take")
    def _(take, *args, **options):
        Timer(float(delay_s), die).start()
        take(*args, **options)


def die_in_delivery(moment):
    @wrap(Publisher, "_send")
    def _(send, publisher, messages):
        if publisher._topic.endswith("results"):
            return send(publisher, messages)
        if messages and moment == "unsent":
            die()
        if messages and moment == "half_sent":
            send(publisher, messages[: len(messages) // 2 + 1])
            die()
        send(publisher, messages)
        return die() if messages and moment == "sent" else None

    @wrap(Unsent, "acknowledge")
    def _(acknowledge, unsent, serials):
        before = unsent.backlog("alerts")
        acknowledge(unsent, serials)
        if moment == "uncommitted" and unsent.backlog("alerts") != before:
            die()


def deaf_while(flag):
    """A consumer made while the file exists never hears anything."""

    class Deaf:
        def __init__(self, consumer):
            self._consumer = consumer

        def __getattr__(self, name):
            return getattr(self._consumer, name)

        def poll(self, wait_s):
            time.sleep(wait_s)

    @wrap(Connection, "consumer")
    def _(consumer, *args, **options):
        made = consumer(*args, **options)
        return Deaf(made) if Path(flag).exists() else made


def stuck_while(flag):
    health.STUCK_AFTER_S = 2

    @wrap(Engine, "step")
    def _(step, *args, **options):
        while Path(flag).exists():
            time.sleep(0.05)
        return step(*args, **options)


def probe_stuck_while(flag):
    probe.STALE_AFTER_S = 2

    @wrap(Survey, "take")
    def _(take, *args):
        while Path(flag).exists():
            time.sleep(0.05)
        return take(*args)


def publisher_fails(times):
    """With an error that is not Kafka's."""
    failures = [BufferError("Local: Queue full")] * int(times)

    @wrap(Publisher, "_send")
    def _(send, *args):
        if failures:
            raise failures.pop()
        return send(*args)


def launcher(fault, argument):
    """For `Daemon.start`."""
    return "-P", __file__, fault.__name__, str(argument)


if __name__ == "__main__":
    globals()[sys.argv.pop(1)](sys.argv.pop(1))
    sys.exit(main())
