"""The real daemon between two simulated clusters, started again whenever it ends."""

import random
from contextlib import closing
from functools import partial

from pjoint.errors import Failure
from pjoint.kafka.clusters import Clusters
from pjoint.service import daemon
from pjoint.state.journal import Journal
from pjoint_handlers.timescale import clock_s
from tests.support.simulation.clients import connection
from tests.support.simulation.cluster import Cluster
from tests.support.simulation.disk import Disk
from tests.support.simulation.traps import Traps
from tests.support.simulation.world import Event, Process, World

_WORK_LEFT = """SELECT (SELECT count(*) FROM tasks WHERE due OR settle_at_s IS NOT NULL)
    + (SELECT count(*) FROM pairs WHERE stale) + (SELECT count(*) FROM outbox)
    + (SELECT count(*) FROM results WHERE due)
    + (SELECT count(*) FROM triggers WHERE todo IS NOT NULL)"""


class Site:
    def __init__(self, settings, state, random_seed):
        self.settings, self.state, topics = settings, state, settings.topics
        self.world = world = World(random.Random(random_seed), unix_origin_s=1.7e9)
        self.traps = traps = Traps(world)
        self.disk = Disk(world, traps)
        self.input = Cluster(world, traps, [topics.triggers, topics.rates])
        written = [topics.alerts, topics.rejected, topics.heartbeat, topics.results]
        self.output = Cluster(world, traps, written)
        self.process, self.stop = Process(), Event(world)

    def run(self, story):
        """Until `story` returns. It runs as a thread of this world, beside the daemon."""

        def main():
            self.world.spawn(self._supervise)
            story()

        with self.disk.mounted():
            self.world.run(main)

    def set_clock(self, time_s):
        self.world.unix_origin_s += time_s - clock_s()

    def has_caught_up(self):
        """Whether all input is read, followed up and delivered, by the last commit."""
        with closing(Journal.read(self.state)) as journal:
            offsets, ids = journal.offsets.all(), self.input.topic_ids
            return not journal.db.execute(_WORK_LEFT).fetchone()[0] and all(
                at in offsets and offsets[at][:2] == (ids[at[0]], log.end)
                for at, log in self.input.logs.items()
            )

    def _supervise(self):
        while True:
            self.process, self.stop = Process(), Event(self.world)
            main = self.world.spawn(self._serve, self.process)
            self.world.wait(partial(getattr, main, "dead"))
            self.process.is_dead = True
            self.world.sleep(self.world.rng.uniform(0.05, 0.5))

    def _serve(self):
        ends = connection("input", self.input), connection("output", self.output)
        try:
            daemon.run(self.settings, Clusters(*ends, None), self.state, None, self.stop)
        except Failure as failure:
            if "disk is full" not in str(failure):  # on which a start may fail
                raise
