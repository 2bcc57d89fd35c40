"""SIGKILL costs nothing. PJOINT_KILLS sets how many there are."""

import os
import random
import signal
from collections import Counter
from itertools import cycle

import numpy as np
from confluent_kafka.admin import AclBinding, AdminClient

from tests.support import faulty
from tests.support.kafka_client import finish
from tests.support.schemas import validate_alert
from tests.support.sky import Sky, catch_up, one_burst, outcome, progress, seed_ids

KILLS = int(os.environ.get("PJOINT_KILLS", 8))


def die(daemon, fault, argument):
    daemon.start(faulty.launcher(fault, argument), ready=False)
    assert daemon.process.wait(120) == -signal.SIGKILL, daemon.log_text


def test_triggers_and_rates_in_kafka_give_an_alert_for_each_burst(sky, undisturbed):
    assert sorted(seed_ids(undisturbed.alerts)) == sorted(sky.bursts)
    for alert in undisturbed.alerts:
        validate_alert(alert | {"alert_datetime": alert["trigger_time"]})
        assert (alert["alert_type"], alert["alert_tense"]) == ("initial", "injection")
        assert alert["p_joint"] > 0.9
        assert 5 < alert["members"][1]["rate_snr"] < 13
    on_time, shifted, *_ = undisturbed.background
    assert on_time == 200
    assert 18_000 < shifted < 20_000  # 100 a seed, less those that land on a burst


def test_kills_under_load_lose_and_repeat_nothing(sky, undisturbed, new_daemon, tmp_path):
    if KILLS > 8:
        sky = Sky(hours=KILLS, seeds=25 * KILLS)
        reference = new_daemon(folder=tmp_path / "undisturbed")
        sky.send(reference.start())
        undisturbed = outcome(reference)
        reference.kill()

    daemon, rng, landed = new_daemon(), random.Random(3), Counter()
    moments = cycle(["sent", "unsent", "half_sent", "uncommitted"])
    edges_s = np.linspace(sky.start_s, sky.stop_s, KILLS + 1)
    for kill in range(KILLS):
        sky.send(daemon, edges_s[kill], edges_s[kill + 1])
        if kill % 2:
            die(daemon, faulty.die_at_work, rng.uniform(0, 0.3))
        else:
            die(daemon, faulty.die_in_delivery, next(moments))
        left = progress(daemon)
        landed["with work under way"] += left != (daemon.sent, 0, [])
        published = set(daemon.broker.read(daemon.topics["alerts"]))
        landed["between delivery and its record"] += bool(published & set(left.unsent))

    assert outcome(daemon.start()) == undisturbed
    print(f"{KILLS} kills, {len(undisturbed.alerts)} alerts, {undisturbed.background[:2]} pairs")
    print(dict(landed))
    assert landed["with work under way"] >= KILLS // 2
    assert landed["between delivery and its record"] >= KILLS // 4


def test_ring_and_waiting_seeds_outlive_the_brokers_copy(sky, undisturbed, new_daemon):
    daemon = new_daemon().start()
    daemon.send("rates", sky.values("rates", stop_s=36_000))
    daemon.send("triggers", sky.values("triggers", start_s=36_000))
    catch_up(daemon)
    daemon.kill()
    for role in ("triggers", "rates"):
        daemon.broker.delete_records(daemon.topics[role])

    daemon.start()
    daemon.send("triggers", sky.values("triggers", stop_s=36_000))
    daemon.send("rates", sky.values("rates", start_s=36_000))
    assert outcome(daemon) == undisturbed
    assert daemon.events("offsets_lost") == []


def test_where_the_output_may_not_be_read_a_repeat_is_byte_identical(new_daemon, other):
    daemon = new_daemon(output={"kafka": other.credentials("bob")})
    other.create_topics(topic := daemon.topics["alerts"])
    other.deny("bob", "READ", topic)
    one_burst().send(daemon)
    die(daemon, faulty.die_in_delivery, "sent")
    (first,) = other.read(topic)

    catch_up(daemon.start())
    assert other.read(topic) == [first, first]
    assert len(daemon.events("output_unreadable")) == 1


def test_checking_the_output_needs_no_right_to_a_consumer_group(new_daemon, other):
    admin = AdminClient({"bootstrap.servers": other.bootstrap})
    rule = AclBinding("GROUP", "closed", "LITERAL", "User:bob", "*", "ALL", "DENY")
    finish(admin.create_acls([rule]))
    login = other.credentials("bob") | {"group.id": "closed"}
    daemon = new_daemon(other, input={"kafka": login})
    one_burst().send(daemon)
    die(daemon, faulty.die_in_delivery, "sent")

    assert len(outcome(daemon.start()).alerts) == 1
    assert daemon.events("delivery_failed") == daemon.events("consumer_error") == []


def test_delivery_outlives_an_unforeseen_error(new_daemon):
    daemon, burst = new_daemon(), one_burst()
    burst.send(daemon.start(faulty.launcher(faulty.publisher_fails, 1)))
    assert seed_ids(outcome(daemon).alerts) == list(burst.bursts)
    assert "Queue full" in daemon.events("delivery_failed")[0]["problem"]
