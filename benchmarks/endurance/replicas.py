"""Leaders of three replicated Kafka nodes are killed while the daemon reads and publishes."""

import time
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from confluent_kafka import Producer

from tests.support.daemon import Daemon
from tests.support.kafka_nodes import ThreeNodes
from tests.support.sky import Sky, outcome

SEEDS_A_KILL, FEED_S, SLICES = 120, 8.0, 160
ROLES = "alerts", "rates", "triggers"
INCIDENTS = "delivery_failed", "not_ready", "reconnecting", "log_truncated", "offsets_lost"


def new_daemon(folder, cluster):
    daemon = Daemon(folder, cluster, settle_s=600, shifts=4)
    for number, role in enumerate(ROLES):  # led apart, so that each node has its turn to die
        replicas = np.roll(list(cluster.nodes), -number).tolist()
        cluster.create_topics(daemon.topics[role], replica_assignment=[replicas])
    return daemon


def feed(sky, span_s, daemon, producer, victim):
    """Steadily, with the kill a third of the way in."""
    edges_s = np.linspace(*span_s, SLICES + 1)
    for number in range(SLICES):
        if number == SLICES // 3:
            victim.kill()
        for role in sky.messages:
            for value in sky.values(role, edges_s[number], edges_s[number + 1]):
                producer.produce(daemon.topics[role], value)
                daemon.sent += 1
        time.sleep(FEED_S / SLICES)
    assert producer.flush(300) == 0


@click.command(help=__doc__)
@click.option("--kills", default=9)
def main(kills):
    sky = Sky(hours=2 * kills, seeds=SEEDS_A_KILL * kills)
    edges_s = np.linspace(sky.start_s, sky.stop_s, kills + 1)
    with TemporaryDirectory() as scratch, ThreeNodes(Path(scratch)) as cluster:
        with new_daemon(Path(scratch, "undisturbed"), cluster) as daemon:
            sky.send(daemon)
            expected = outcome(daemon)
        producer = Producer(cluster._client() | {"enable.idempotence": True})
        with new_daemon(Path(scratch, "disturbed"), cluster) as daemon:
            for kill, role in zip(range(kills), cycle(ROLES)):
                cluster.revive()
                victim = cluster.leader(daemon.topics[role])
                feed(sky, edges_s[kill : kill + 2], daemon, producer, victim)
                click.echo(f"killed a leader of {role}, {victim.folder.name}")
            found = outcome(daemon)
            click.echo({name: len(daemon.events(name)) for name in INCIDENTS})
    click.echo(f"{daemon.sent} messages; {len(found.alerts)} records of {len(expected.alerts)}")
    click.echo(f"{found.background[:2]} pairs of {expected.background[:2]}")
    if found != expected:
        raise click.ClickException("the outcome differs from the undisturbed one")
    click.echo("the same as undisturbed")


if __name__ == "__main__":
    main()
