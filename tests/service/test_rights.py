"""A missing right is told at once, with its topic, and nothing is lost while it is missing."""

from contextlib import closing

import pytest
from confluent_kafka import Consumer, KafkaError, TopicPartition

from tests.support.kafka_client import TIMEOUT_S
from tests.support.sky import catch_up, coincidence, one_burst, seed_ids

FORBIDDEN = "the credentials lack the permission"


@pytest.fixture
def daemon(new_daemon, other):
    return new_daemon(other, input={"kafka": other.credentials("bob")}, heartbeat_s=0.5)


def test_a_denial_stops_one_user_of_the_secure_listener(other):
    def first_message(user):
        with closing(Consumer(other.credentials(user) | {"group.id": user})) as consumer:
            consumer.assign([TopicPartition("private", 0, 0)])
            return consumer.poll(TIMEOUT_S)

    other.produce("private", [b"a burst"])
    other.deny("bob", "READ", "private")
    assert first_message("alice").value() == b"a burst"
    assert first_message("bob").error().code() == KafkaError.TOPIC_AUTHORIZATION_FAILED


@pytest.mark.parametrize("withdrawn", ["ALL", "READ"])
def test_rights_withdrawn_from_the_input_are_named_until_they_return(daemon, other, withdrawn):
    inputs = daemon.topics["rates"], daemon.topics["triggers"]
    daemon.start()
    other.deny("bob", withdrawn, *inputs)
    daemon.until_unready(f"input: cannot read {', '.join(inputs)}: {FORBIDDEN}")
    daemon.until(lambda: daemon.read("heartbeat")[-1]["unready_parts"] == ["input"])
    assert daemon.metric("pjoint_topic_fault") == 2
    checked = daemon.check()
    assert (checked.returncode, "MEND  cannot read" in checked.stdout) == (1, True)

    (burst := one_burst()).send(daemon)
    other.allow(*inputs)
    assert seed_ids(daemon.wait_for(1)) == list(burst.bursts)
    daemon.until_ready()
    assert daemon.metric("pjoint_topic_fault") == 0


def test_a_topic_that_may_not_be_fetched_holds_back_no_other(daemon, other):
    """Rates beyond their limit wait for unread triggers, but not for ones that cannot come."""
    triggers = daemon.topics["triggers"]
    other.deny("bob", "READ", triggers)
    bursts = [one_burst(number) for number in range(4)]
    for burst in bursts:
        burst.send(daemon)
    daemon.configure(max_rates_mb=1)
    daemon.start(ready=False).until_unready(f"cannot read {triggers}")
    blocks = sum(len(burst.values("rates")) for burst in bursts)
    daemon.until(lambda: daemon.metric("pjoint_messages_total", stream="bat-rates") == blocks)

    other.allow(triggers)
    assert sorted(seed_ids(daemon.wait_for(4))) == [id for one in bursts for id in one.bursts]


def test_a_forbidden_notice_topic_is_a_fault_only_if_it_was_once_read(daemon, other):
    never, once = daemon.topics["notices"] = [f"{daemon.topics['rates']}.{n}" for n in (1, 2)]
    other.create_topics(once)
    other.deny("bob", "ALL", never)
    other.produce(once, [b"no notice"])
    daemon.configure()
    daemon.start().wait_for(1, "rejected")
    assert [event["topics"] for event in daemon.events("topics_not_permitted")] == [[never]]
    assert daemon.stop() == 0

    other.deny("bob", "ALL", once)
    said = daemon.start(ready=False).until_unready(once)
    assert said == f"input: cannot read {once}: {FORBIDDEN}\n"
    assert f"MEND  cannot read {once}:" in daemon.check().stdout
    daemon.send("triggers", coincidence("a", 1))
    daemon.wait_for(1)
    other.allow(once)
    daemon.until_ready()


@pytest.mark.parametrize("withheld", ["WRITE", "ALL"])
def test_no_right_to_write_is_told_before_any_alert(daemon, other, withheld):
    outputs = [daemon.topics[role] for role in ("alerts", "heartbeat", "rejected")]
    other.create_topics(*outputs)
    other.deny("bob", withheld, *outputs)
    checked = daemon.check()
    assert checked.returncode == 1
    assert f"MEND  cannot publish to {', '.join(outputs)}: {FORBIDDEN}" in checked.stdout
    daemon.start(ready=False).until_unready(f"output: cannot publish to {outputs[0]}: {FORBIDDEN}")
    assert {event["topic"] for event in daemon.events("topic_fault")} == set(outputs)

    daemon.send("triggers", coincidence("a", 1))
    daemon.until(lambda: daemon.events("delivery_failed"), "the refusal")
    other.allow(*outputs)
    catch_up(daemon)
    assert seed_ids(daemon.read()) == ["a"]
    daemon.until(lambda: daemon.metric("pjoint_topic_fault") == 0, "all three to be written")
    daemon.until_ready()
