"""An earlier release's daemon is killed under load, and today's finishes its work.

PYTHON is the interpreter in which that release is installed.
"""

import random
import signal
import sqlite3
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from pjoint.state.journal import FILE
from tests.support.daemon import Daemon
from tests.support.kafka import Broker
from tests.support.sky import Sky, coincidence, outcome

SKY_H, SEEDS, COINCIDENCES = 5, 80, 10


def new_daemon(folder, broker):
    daemon = Daemon(folder, broker, settle_s=600, shifts=20)
    broker.create_topics(*(daemon.topics[role] for role in ("triggers", "rates", "alerts")))
    return daemon


def pieces(sky):
    """Ten of the input, with a coincidence in each. The triggers run ahead of the rates."""
    step_s = (sky.stop_s - sky.start_s) / COINCIDENCES
    for number in range(COINCIDENCES):
        start_s, stop_s = number * step_s, (number + 1) * step_s
        seeds = sky.values("triggers", start_s + step_s * bool(number), stop_s + step_s)
        yield {
            "triggers": seeds + coincidence(f"pair-{number}", -1440 * (number + 1)),
            "rates": sky.values("rates", start_s, stop_s),
        }


def send(daemon, some):
    for role in ("triggers", "rates"):
        daemon.send(role, [value for piece in some for value in piece[role]])


def journal_rows(daemon, query):
    with closing(sqlite3.connect(f"{(daemon.state / FILE).as_uri()}?mode=ro", uri=True)) as db:
        return db.execute(query).fetchall()


def kill_at_work(daemon, rng, *, in_delivery):
    """Soon after it has queued an alert, or else after it has committed its first input."""
    query = (
        "SELECT 1 FROM events WHERE alert IS NOT NULL" if in_delivery else "SELECT 1 FROM events"
    )
    deadline = time.monotonic() + 120
    while not journal_rows(daemon, query):
        assert time.monotonic() < deadline, daemon.log_text
        time.sleep(0.002)
    time.sleep(rng.uniform(0, 0.15) if in_delivery else rng.uniform(0, 0.4))
    daemon.kill()


def left_behind(daemon):
    unsent = {value for (value,) in journal_rows(daemon, "SELECT value FROM outbox")}
    published = set(daemon.broker.read(daemon.topics["alerts"]))
    return {
        "alerts published": bool(published),
        "alerts unsent": bool(unsent - published),
        "alerts delivered but not recorded": bool(unsent & published),
        "follow-ups due": bool(journal_rows(daemon, "SELECT 1 FROM watches WHERE due")),
        "seeds waiting": bool(journal_rows(daemon, "SELECT 1 FROM watches WHERE NOT due")),
    }


def breaches(found, expected):
    ends, right = ({a["id"]: a for a in each.alerts} for each in (found, expected))
    for id in sorted(ends.keys() | right.keys()):
        life = [(a["record_number"], a["alert_type"]) for a in found.alerts if a["id"] == id]
        if id not in ends or id not in right:
            yield f"{id} is {'lost' if id in right else 'false'}"
        elif life != [(1, "initial"), *((n + 1, "update") for n in range(1, len(life)))]:
            yield f"{id} has the records {life}"
        elif ends[id].get("p_joint") != right[id].get("p_joint"):
            yield f"{id} has another p_joint"
    if found.background != expected.background:
        yield f"the background is {found.background}, not {expected.background}"


@click.command(help=__doc__)
@click.argument("python", type=click.Path(exists=True, dir_okay=False))
@click.option("--kills", default=12)
def main(python, kills):
    rng, whole, left, broken = random.Random(0), list(pieces(Sky(SKY_H, SEEDS))), Counter(), []
    with TemporaryDirectory() as scratch, Broker(Path(scratch, "kafka")) as broker:
        with new_daemon(Path(scratch, "undisturbed"), broker) as daemon:
            send(daemon, whole)
            expected = outcome(daemon)
        for kill in range(kills):
            daemon, share = new_daemon(Path(scratch, str(kill)), broker), rng.randint(3, 9)
            try:
                daemon.start(python=python)
                daemon.process.send_signal(signal.SIGSTOP)  # so that it meets a backlog
                send(daemon, whole[:share])
                daemon.process.send_signal(signal.SIGCONT)
                kill_at_work(daemon, rng, in_delivery=bool(kill % 2))
                left.update(left_behind(daemon))
                send(daemon, whole[share:])
                found = outcome(daemon.start())
            finally:
                daemon.kill()
            broken += (faults := list(breaches(found, expected)))
            click.echo(f"{len(found.alerts)} records of {len(expected.alerts)} alerts {faults}")
    click.echo(f"of {kills} kills, so many left: {dict(left)}")
    if broken:
        raise click.ClickException("; ".join(broken))


if __name__ == "__main__":
    main()
