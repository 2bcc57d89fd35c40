"""Faults of one log, partition or message. None is silent, and none stops the others."""

import json
import random
import signal
import time
import zlib
from base64 import b64decode

import pytest
from confluent_kafka import Producer

from pjoint_handlers.notices import HEARTBEAT_TOPIC
from tests.support.daemon import until
from tests.support.kafka import Broker
from tests.support.sky import catch_up, coincidence, one_burst, seed_ids, trigger


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("faulty"), auto_create_topics_enable=False) as started:
        yield started


@pytest.fixture
def daemon(new_daemon, broker):
    made = new_daemon(broker, deaf_after_s=2, heartbeat_s=0.5)
    broker.create_topics(*(made.topics[role] for role in ("alerts", "rejected", "heartbeat")))
    return made


def wait_out_deafness(daemon):
    """For twice `deaf_after_s`, by the daemon's own clock."""
    daemon.wait_for(len(daemon.read("heartbeat")) + 8, "heartbeat")


def test_what_follows_a_power_cut_is_read_whether_pjoint_was_down_or_not(
    daemon, new_daemon, broker, tmp_path
):
    topic, bursts = daemon.topics["triggers"], [one_burst(number) for number in range(4)]
    shared = daemon.topics | {"alerts": f"{topic}.others"}
    broker.create_topics(shared["alerts"])
    paused = new_daemon(broker, partitions=0, folder=tmp_path / "paused", topics=shared)
    for number in range(5):
        daemon.send("triggers", [trigger(f"noise{number}", 60 * number)])
    paused.sent = daemon.sent
    for each in (daemon, paused):
        catch_up(each.start())
    daemon.kill()
    paused.process.send_signal(signal.SIGSTOP)

    broker.cut_power(**{topic: 2})
    broker.start()
    for burst in bursts:
        burst.send(daemon)
    paused.process.send_signal(signal.SIGCONT)

    for each in (daemon.start(), paused):
        assert sorted(seed_ids(each.wait_for(4))) == [id for one in bursts for id in one.bursts]
        (event,) = each.events("log_truncated")
        assert (event["topic"], event["offset"], event["cut_at"]) == (topic, 5, 2)
        assert each.metric("pjoint_log_truncations_total", topic=topic) == 1
        assert each.events("offsets_lost") == []


def test_partitions_without_a_leader_stop_no_others(new_daemon, broker):
    daemon = new_daemon(broker, topics={"notices": ["unused"]})
    alerts, triggers = daemon.topics["alerts"], daemon.topics["triggers"]
    broker.create_topics(daemon.topics["rejected"], daemon.topics["heartbeat"])
    keys = {id: f"injection:pjoint:gbm-subthreshold:{id}".encode() for id in "abcdefgh"}
    ids = {zlib.crc32(key) % 2: id for id, key in keys.items()}
    served, stranded = ids[0], ids[1]  # by the partition of their alerts

    with broker.second_node() as node:
        broker.create_topics("unused", replica_assignment=[[2]])
        broker.create_topics(alerts, partitions=2, replica_assignment=[[1], [2]])
        node.stop()
        try:
            daemon.send("triggers", coincidence(stranded, 1))
            daemon.start(ready=False).until(lambda: daemon.events("alert"), "the first alert")
            daemon.send("triggers", coincidence(served, 2))
            (first,) = daemon.until(lambda: broker.read(alerts), "the second to overtake it")
            assert seed_ids([json.loads(first)]) == [served]

            said = daemon.until_unready("input: cannot read unused: partition 0 has no leader")
            assert f"output: cannot publish to {alerts}: partition 1 has no leader" in said
            faults = [daemon.metric("pjoint_topic_fault", topic=t) for t in ("unused", triggers)]
            assert faults == [1, 0]
            assert daemon.metric("pjoint_broker_up", cluster="input") == 1

            node.start()
            assert sorted(seed_ids(daemon.wait_for(2))) == sorted(ids.values())
            daemon.until_ready()
        finally:
            broker.delete_topic("unused")
            broker.delete_topic(alerts)


def test_heartbeats_that_expired_in_an_outage_raise_no_alarm(daemon, broker):
    def hears_a_heartbeat():
        before = daemon.metric("pjoint_messages_passed_over_total")
        broker.produce(HEARTBEAT_TOPIC, [beat])
        return daemon.metric("pjoint_messages_passed_over_total") > before

    schema = "https://gcn.nasa.gov/schema/v4.1.0/gcn/notices/heartbeat.schema.json"
    beat = json.dumps({"$schema": schema, "alert_datetime": "2024-03-01T00:00:00Z"}).encode()
    broker.create_topics(HEARTBEAT_TOPIC)
    daemon.start().until(hears_a_heartbeat)
    daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)  # for the fetch that it has asked for to end empty
    for _ in range(3):
        broker.produce(HEARTBEAT_TOPIC, [beat])
    broker.delete_records(HEARTBEAT_TOPIC)
    daemon.process.send_signal(signal.SIGCONT)

    daemon.until(hears_a_heartbeat)
    assert (daemon.events("offsets_lost"), daemon.metric("pjoint_offsets_lost_total")) == ([], 0)


def test_an_open_transaction_is_timed_and_not_taken_for_deafness(daemon, broker):
    topic = daemon.topics["triggers"]
    producer = Producer({"bootstrap.servers": broker.bootstrap, "transactional.id": topic})
    producer.init_transactions(60)
    daemon.start()
    producer.begin_transaction()
    for value in coincidence("a", 1):
        producer.produce(topic, value)
    producer.flush()

    wait_out_deafness(daemon)
    assert daemon.events("reconnecting") == []
    assert (daemon.get("/readyz")[0], daemon.read()) == (200, [])
    daemon.until(lambda: daemon.metric("pjoint_open_transaction_seconds", topic=topic) > 2)

    producer.commit_transaction(60)
    assert seed_ids(daemon.wait_for(1)) == ["a"]
    daemon.until(lambda: daemon.metric("pjoint_open_transaction_seconds") == 0)
    assert daemon.stop() == 0  # at an offset that holds only the commit's marker
    daemon.start().send("triggers", coincidence("b", 2))
    assert seed_ids(daemon.wait_for(2)) == ["a", "b"]
    assert daemon.events("log_truncated") == []


def test_a_reject_over_its_topics_size_limit_is_cut_to_fit(daemon, broker):
    broker.configure_topic(daemon.topics["rejected"], "max.message.bytes", 3000)
    noise = random.Random(1).randbytes(50_000)
    daemon.start().send("triggers", [noise, b"small", noise[::-1]])

    first, small, last = sorted(daemon.wait_for(3, "rejected"), key=lambda each: each["offset"])
    assert small["value"] == "small"
    for record, value in ((first, noise), (last, noise[::-1])):
        kept = b64decode(record["value_base64"])
        assert (len(kept) > 500, value.startswith(kept)) == (True, True)
        assert record["size_bytes"] == len(value)
    daemon.until(lambda: daemon.metric("pjoint_outbox_messages") == 0, "an empty outbox")
    assert len(daemon.read("rejected")) == 3


def test_an_alert_over_the_size_limit_waits_whole_and_lets_others_pass(daemon, broker):
    topic, long_id = daemon.topics["alerts"], "x" * 100
    daemon.configure(output={"bootstrap": broker.bootstrap, "kafka": {"compression.type": "none"}})
    daemon.start().send("triggers", coincidence("a", 1))
    daemon.wait_for(1)
    broker.configure_topic(topic, "max.message.bytes", len(broker.read(topic)[0]) + 250)

    daemon.send("triggers", coincidence(long_id, 2))
    daemon.until_unready("over the size limit")
    daemon.send("triggers", coincidence("b", 3))
    assert seed_ids(daemon.wait_for(2)) == ["a", "b"]
    assert daemon.get("/readyz")[0] == 503

    broker.configure_topic(topic, "max.message.bytes", 10**6)
    assert seed_ids(daemon.wait_for(3)) == ["a", "b", long_id]
    daemon.until_ready()


def test_output_topics_that_the_broker_will_not_make_are_named_before_any_alert(new_daemon, broker):
    daemon = new_daemon(broker, heartbeat_s=0.5).start(ready=False)
    daemon.until_unready(f"output: cannot publish to {daemon.topics['alerts']}: no such topic")
    broker.create_topics(daemon.topics["alerts"])
    daemon.until_ready()
    daemon.until(lambda: daemon.metric("pjoint_topic_fault", topic=daemon.topics["heartbeat"]))


def test_an_alerts_topic_that_is_replaced_is_written_and_listened_to(daemon, broker):
    daemon.start().send("triggers", coincidence("a", 1))
    with daemon.listening() as (_, said, complained):
        until(said.read_text, "the first alert")
        broker.delete_topic(daemon.topics["alerts"])
        daemon.until_unready("no such topic")
        daemon.send("triggers", coincidence("b", 2))
        daemon.until(lambda: len(daemon.events("alert")) == 2, "the second alert")
        broker.create_topics(daemon.topics["alerts"])

        until(lambda: said.read_text().count("\n") == 2, "the second alert to be heard")
        assert seed_ids(map(json.loads, said.read_text().splitlines())) == ["a", "b"]
        assert "was replaced" in complained.read_text()
    daemon.until_ready()


def test_listen_names_a_dead_broker_and_ends_cleanly_on_ctrl_c(daemon, broker):
    daemon.start().send("triggers", coincidence("a", 1))
    with daemon.listening() as (listen, said, complained):
        until(said.read_text, "the alert")
        broker.kill()
        try:
            until(lambda: f"cannot use {broker.bootstrap}" in complained.read_text(), "the cause")
            listen.send_signal(signal.SIGINT)
            assert listen.wait(60) == 0
        finally:
            broker.start()
    assert all(line.startswith("pjoint: ") for line in complained.read_text().splitlines())
