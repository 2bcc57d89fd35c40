"""How soon after its last block a seed's alert is at a subscriber, under load."""

import subprocess
import time
from threading import Thread

import numpy as np

from benchmarks.speed import baselines
from benchmarks.speed.stream import EVERY, stretches
from pjoint import settings
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.state.store import Store
from pjoint_handlers import wire
from pjoint_handlers.timescale import clock_s

LOAD_HZ, SEEDS = 10_000, 300
WARM_UP = 20  # seeds more, which are not counted: a new consumer takes a moment to start fetching


def completing_block(trigger, rates):
    """The number of the block with which the engine can first alert."""
    rules, now_s = settings.load().rules, clock_s()
    engine = Engine(rules, configured_models(rules), Store.in_memory())
    engine.add(wire.decode_trigger(trigger), now_s)
    for number, value in enumerate(rates):
        engine.add(wire.decode_rates(value), now_s)
        while engine.step():
            pass
        if engine.publish(now_s):
            return number
    raise AssertionError("the burst gave no alert")


def loaded_timer(bench):
    """A function that loads the topics that it is given, and gives the p50 and p99 of the delay."""
    data = list(stretches(WARM_UP + bench.scaled(SEEDS)))
    last_needed = completing_block(*data[0])

    def under_load(topics):
        """Milliseconds from handing over that block to a subscriber's having the first answer."""
        sent, received = [], {}
        subscriber = baselines.reader(bench.broker.bootstrap, topics["alerts"])

        def listen():
            while len(received) < len(data) and (answer := subscriber.poll(30)) is not None:
                received.setdefault(answer.key(), time.perf_counter())

        listener, out = Thread(target=listen), bench.producer()
        out.list_topics(topics["rates"], timeout=10)
        listener.start()
        start = time.perf_counter()
        for number, (trigger, rates) in enumerate(data):
            out.produce(topics["triggers"], trigger)
            for at, value in enumerate(rates):
                if at % 50 == 0:
                    due = start + (number * EVERY + at) / LOAD_HZ
                    time.sleep(max(0, due - time.perf_counter()))
                    out.poll(0)
                if at == last_needed:
                    sent.append(time.perf_counter())
                out.produce(topics["rates"], value, str(number) if at == last_needed else None)
        out.flush()
        listener.join()
        subscriber.close()
        assert len(received) == len(sent), "an answer is missing"
        delays_ms = 1000 * (np.array([*received.values()]) - sent)
        assert delays_ms.min() > 0, "an answer did not wait for its block"
        return np.percentile(delays_ms[WARM_UP:], [50, 99])

    return under_load


def latency(bench):
    under_load = loaded_timer(bench)

    def by_pjoint():
        with bench.daemon() as daemon:
            return under_load(daemon.topics)

    def by_relay():
        topics = bench.daemon().topics
        arguments = bench.broker.bootstrap, topics["rates"], topics["alerts"]
        command = *baselines.COMMAND, "relay", *arguments
        with subprocess.Popen(command, stdout=subprocess.PIPE) as relay:
            try:
                relay.stdout.readline()
                return under_load(topics)
            finally:
                relay.kill()

    ours, bare = bench.in_turns(by_pjoint, by_relay)
    return (
        f"at {LOAD_HZ:,} messages/s, p50 {ours[0]:.1f} and p99 {ours[1]:.1f} ms; "
        f"relay {bare[0]:.1f} and {bare[1]:.1f}; p99 {ours[1] - bare[1]:+.1f} ms"
    )
