"""Results on Apache Kafka, and an operator who has not made their topic."""

import pytest

from tests.support.kafka import Broker
from tests.support.schemas import validator
from tests.support.sky import catch_up, coincidence, one_burst, seed_ids, trigger


@pytest.fixture(scope="module")
def strict_broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("strict"), auto_create_topics_enable=False) as started:
        yield started


def test_a_seed_waits_and_is_then_confirmed_under_the_id_of_its_alert(new_daemon):
    daemon, sky = new_daemon().start(), one_burst()
    daemon.send("triggers", sky.values("triggers"))
    (waiting,) = daemon.wait_for(1, "results")
    assert (waiting["outcome"], waiting["partners"][0]["status"]) == ("waiting", "waiting")

    daemon.kill()
    daemon.start().send("rates", sky.values("rates"))
    alert, *_ = daemon.wait_for(1)
    first, confirmed, *_ = daemon.wait_for(2, "results")
    validator("result").validate(confirmed)
    assert first == waiting
    assert (confirmed["id"], confirmed["record_number"]) == (alert["id"], 2)
    assert confirmed["outcome"] == "alert"


def test_without_their_topic_nothing_else_is_lost_and_they_wait_in_bounded_room(
    new_daemon, strict_broker
):
    daemon, seeds = new_daemon(strict_broker, shifts=0), 1500
    strict_broker.create_topics(*(daemon.topics[r] for r in ("alerts", "rejected", "heartbeat")))
    assert "alerts do not need it" in daemon.check().stdout
    daemon.start().send("triggers", [trigger(str(n), 1000 * n) for n in range(seeds)])
    daemon.send("triggers", coincidence("pair", -10))
    assert seed_ids(daemon.wait_for(1)) == ["pair"]
    catch_up(daemon)
    daemon.until(lambda: daemon.metric("pjoint_outbox_messages", kind="results") == 1000)
    assert daemon.get("/readyz")[0] == 200
    assert daemon.metric("pjoint_topic_fault") == daemon.metric("pjoint_results_published") == 0
    assert len(daemon.events("results_not_published")) == 1
    assert daemon.stop() == 0

    strict_broker.create_topics(daemon.topics["results"])
    daemon.start()
    ids = {*map(str, range(seeds)), "pair"}
    daemon.until(lambda: {each["seed_id"] for each in daemon.read("results")} == ids, "all results")
    records = [(each["id"], each["record_number"]) for each in daemon.read("results")]
    assert len(records) == len(set(records))
    daemon.until(lambda: daemon.metric("pjoint_results_published") == 1)
