import signal
import subprocess
import sys
from time import time

import numpy as np
import pytest
from msgspec import structs

from pjoint.demo.simulation import BIN_S, FRAME_S, Simulation
from pjoint.statistics.paper import Template, rho
from pjoint_handlers import wire
from pjoint_handlers.timescale import from_unix
from tests.support.daemon import until
from tests.support.kafka import Broker

FRAMES = range(20_000_000, 20_000_090)  # one orbit, in 2020


@pytest.fixture(scope="module")
def counts():
    return np.concatenate([Simulation().rates(frame).counts for frame in FRAMES])


@pytest.fixture(scope="module")
def events():
    return [event for frame in FRAMES for event in Simulation().events(frame)]


def test_a_frame_made_alone_is_the_one_made_among_others(counts):
    assert np.array_equal(Simulation().rates(FRAMES[7]).counts, counts[7000:8000])
    assert not np.array_equal(Simulation(random_seed=1).rates(FRAMES[7]).counts, counts[7000:8000])


def test_another_origin_moves_the_same_data():
    here, there = Simulation(origin_s=1_000_000), Simulation(origin_s=1_000_500)
    assert there.rates(3).start_s == here.rates(3).start_s + 500 == here.rates(2).stop_s + 500
    assert np.array_equal(there.rates(3).counts, here.rates(3).counts)
    for early, late in zip(here.triggers(3), there.triggers(3), strict=True):
        assert late.time_s - early.time_s == pytest.approx(500)
        assert structs.replace(late, time_s=early.time_s) == early


def test_rates_are_bats_with_drift_and_dead_time(counts):
    assert counts[counts > 0].mean() / BIN_S == pytest.approx(5400, rel=0.05)
    assert (counts == 0).sum() * BIN_S == pytest.approx(240, abs=0.1)
    by_frame = counts.reshape(len(FRAMES), -1)
    means = by_frame[by_frame.all(axis=1)].mean(axis=1)
    assert 1.1 < means.max() / means.min() < 1.4


def test_triggers_are_injections_whose_snr_falls_steeply(events):
    triggers = [trigger for trigger, _ in events]
    snr = np.array([trigger.snr for trigger in triggers])
    assert {trigger.tense for trigger in triggers} == {Simulation().rates(0).tense} == {"injection"}
    assert len({trigger.id for trigger in triggers}) == len(triggers)
    assert len(triggers) == pytest.approx(len(FRAMES) * FRAME_S / 5, rel=0.1)
    assert snr.min() == pytest.approx(5.1, abs=0.015)
    assert (np.diff(np.histogram(snr, [5.1, 6.1, 7.1, 8.1, 9.1])[0]) < 0).all()


def test_only_triggers_with_a_counterpart_stand_out_in_the_rates(counts, events):
    template = Template.of(0.1, BIN_S)
    series = np.pad(rho(np.where(counts > 0, counts, np.nan), template), template.reach, "edge")
    found = {True: [], False: []}
    for trigger, pulse in events:
        if trigger.duration_s < 0.2:
            found[bool(pulse)].append(series[int((trigger.time_s - FRAMES[0] * FRAME_S) / BIN_S)])
    assert np.nanmedian(found[True]) > 3
    assert abs(np.nanmedian(found[False])) < 0.3


def test_simulate_waits_for_its_broker_and_contradicts_nothing_after_a_restart(tmp_path):
    broker, log = Broker(tmp_path / "kafka"), tmp_path / "log"
    command = [sys.executable, "-m", "pjoint", "simulate", "--bootstrap", broker.bootstrap]

    def blocks():
        return [wire.decode_rates(value) for value in broker.read("pjoint.rates")]

    def run(history_h, meanwhile):
        with log.open("w") as stderr:
            feed = subprocess.Popen([*command, f"--history-h={history_h}"], stderr=stderr)
        try:
            meanwhile()
            until(lambda: "Going on in real time" in log.read_text(), "the history")
            until(lambda: blocks()[-1].stop_s > from_unix(time()) - 9, "live rates")
            feed.send_signal(signal.SIGTERM)
            assert feed.wait(60) == 0
        finally:
            feed.kill()

    def start_late():
        until(lambda: "Waiting for the broker" in log.read_text(), "a complaint")
        broker.start()

    try:
        run(1, start_late)
        run(2, lambda: None)
        sent = blocks()
    finally:
        broker.kill()

    by_bin, repeats = {}, 0
    for block in sent:
        for number, counts in enumerate(block.counts.tolist(), round(block.start_s / BIN_S)):
            repeats += number in by_bin
            assert by_bin.setdefault(number, counts) == counts
    assert repeats * BIN_S >= 3600
    assert len(by_bin) == max(by_bin) - min(by_bin) + 1 >= (7200 - 9) / BIN_S
    assert max(block.stop_s for block in sent) <= from_unix(time())
