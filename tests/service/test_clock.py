"""The wall clock jumps under the real daemon, in the simulated world."""

import json

import pytest
from msgspec import structs
from structlog.testing import capture_logs

from pjoint.kafka.heartbeat import Heartbeats
from pjoint_handlers.timescale import clock_s
from tests.support.simulation.script import small_settings
from tests.support.simulation.site import Site
from tests.support.sky import START_S, one_burst

TOPICS = small_settings().topics
MONTH_S = 31 * 86400


@pytest.fixture
def site(tmp_path):
    return Site(structs.replace(small_settings(), retention_days=0.001), tmp_path, random_seed=0)


def test_heartbeats_go_on_when_the_clock_steps_back(site, monkeypatch):
    beats = []
    monkeypatch.setattr(Heartbeats, "send", lambda _, key, value: beats.append(value))

    def story():
        site.world.sleep(15)
        site.set_clock(clock_s() - 600)
        beats.clear()
        site.world.sleep(35)

    with capture_logs() as log:
        site.run(story)
    assert len(beats) >= 3
    assert [line["by_s"] for line in log if line["event"] == "clock_jumped"] == [-600]


@pytest.mark.parametrize("by_s", [MONTH_S, -MONTH_S])
def test_a_clock_that_is_a_month_off_for_a_while_expires_no_seed(site, by_s):
    sky = one_burst()

    def send(role):
        for value in sky.values(role):
            site.input.logs[getattr(TOPICS, role), 0].append(value)

    def story():
        site.set_clock(START_S + 2 * MONTH_S)
        site.world.sleep(1)
        if by_s > 0:
            send("triggers")
        site.world.sleep(5)
        site.set_clock(clock_s() + by_s)
        if by_s < 0:  # it is stamped a month too early
            send("triggers")
        site.world.sleep(3)
        site.set_clock(clock_s() - by_s)
        site.world.sleep(12)  # in which old seeds are looked for
        send("rates")
        site.world.sleep(30)

    site.run(story)
    alerts = [json.loads(value) for value in site.output.heard[TOPICS.alerts]]
    assert {alert["members"][0]["ref_ID"] for alert in alerts} == set(sky.bursts)
