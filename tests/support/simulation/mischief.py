"""Feeds a site its input, while faults of every kind befall it."""

from functools import partial

from tests.support.simulation import clients, disk

_MESSAGE_EVERY_S = 0.25


class Mischief:
    def __init__(self, site):
        self._site, self._world, self._rng = site, site.world, site.world.rng
        self._sent, self._owed = [], 0
        topics = site.settings.topics
        self._acts = {
            "kill at any time": self._kill,
            "SIGTERM": lambda: site.stop.set(),
            "input cluster down": partial(self._take_down, site.input),
            "output cluster down": partial(self._take_down, site.output),
            "input log cut": lambda: self._lose_input(lambda log: log.cut(self._rng.randint(1, 4))),
            "input log expired": lambda: self._lose_input(lambda log: log.expire()),
            "input topic replaced": self._replace_input,
            "output log cut": self._cut_output,
            "output topic replaced": partial(site.output.create, topics.alerts),
            "repeated message": lambda: self._send(*self._rng.choice(self._sent)),
        }
        self.kinds = (*self._acts, "late message", *disk.TRAPS, *clients.TRAPS)

    def feed(self, script, faults_a_message):
        """Returns once all is sent. A run has only some kinds of fault, so that those pile up."""
        rng, traps = self._rng, self._site.traps
        kinds = rng.sample(self.kinds, rng.choice((4, 8, 16, len(self.kinds))))
        for topic, value in script:
            self._sent.append((topic, value))
            if traps.springs("late message"):
                self._send_later(topic, value, within_s=20)
            else:
                self._send(topic, value)
            for _ in range(2):
                self._world.sleep(rng.uniform(0, _MESSAGE_EVERY_S))
                if rng.random() < faults_a_message / 2:
                    self._strike(rng.choice(kinds))
        self._world.wait(lambda: not self._owed)

    def _strike(self, kind):
        if kind not in self._acts:
            self._site.traps.set(kind, passes=self._rng.choice((0, 0, 1, 2, 4)))
        elif self._acts[kind]() is not False:  # it found something to harm
            self._site.traps.struck[kind] += 1

    def _send(self, topic, value):
        self._site.input.logs[topic, self._rng.choice(self._site.input.partitions)].append(value)

    def _send_later(self, topic, value, within_s=4):
        def send():
            self._send(topic, value)
            self._owed -= 1

        self._owed += 1
        self._world.spawn(send, after_s=self._rng.uniform(0, within_s))

    def _kill(self):
        was_alive, self._site.process.is_dead = not self._site.process.is_dead, True
        return was_alive

    def _take_down(self, cluster):
        cluster.down_until_s = self._world.now_s + self._rng.uniform(0.1, 4)

    def _lose_input(self, lose):
        """What a broker loses is fed again, as the daemon's log asks."""
        (topic, _), log = self._rng.choice(list(self._site.input.logs.items()))
        for value in (lost := lose(log)):
            self._send_later(topic, value)
        return bool(lost)

    def _replace_input(self):
        cluster = self._site.input
        topic = self._rng.choice(list(cluster.topic_ids))
        for number in cluster.partitions:
            for value in cluster.logs[topic, number].expire():
                self._send_later(topic, value)
        cluster.create(topic)

    def _cut_output(self):
        logs = [log for log in self._site.output.logs.values() if log.records]
        return bool(logs and self._rng.choice(logs).cut(self._rng.randint(1, 3)))
