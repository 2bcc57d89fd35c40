"""Late data and backlogs give the results of timely arrival."""

import pytest
from confluent_kafka import Producer

from pjoint.analysis.snapshot import Snapshot
from tests.support.sky import catch_up, one_burst, outcome

# So that a backlog of a few thousand messages takes as many polls as one of millions.
SMALL_FETCHES = {"max.partition.fetch.bytes": 1000, "queued.min.messages": 20}


@pytest.mark.parametrize(("late", "hours"), [("triggers", 6), ("rates", 17)])
def test_one_stream_hours_behind_the_other(sky, undisturbed, new_daemon, late, hours):
    daemon = new_daemon().start()
    for hour in range(0, 20 + hours, 3):
        for role in ("triggers", "rates"):
            start_s = 3600 * (hour - hours * (role == late))
            daemon.send(role, sky.values(role, start_s, start_s + 3 * 3600))
        catch_up(daemon)
    assert outcome(daemon) == undisturbed


def test_a_backlog_of_ten_rings(sky, undisturbed, new_daemon):
    daemon = new_daemon(ring_h=2)
    sky.send(daemon)
    assert outcome(daemon.start()) == undisturbed


@pytest.mark.parametrize("partitions", [1, 3])
def test_a_backlog_far_past_both_limits(sky, undisturbed, new_daemon, kafka, partitions):
    daemon = new_daemon(
        partitions=partitions,
        input={"bootstrap": kafka.bootstrap, "kafka": SMALL_FETCHES},
        ring_h=2,
        max_rates_mb=0.1,
        max_waiting_seeds=5,
    )
    # In batches of different sizes, so that the partitions are read at different speeds.
    for number in range(partitions):
        for role, batch in (("triggers", 2), ("rates", 20)):
            producer = Producer(
                {
                    "bootstrap.servers": kafka.bootstrap,
                    "enable.idempotence": True,
                    "batch.num.messages": batch * (1 + 4 * number),
                }
            )
            for value in sky.values(role)[number::partitions]:
                producer.produce(daemon.topics[role], value, partition=number)
                daemon.sent += 1
            assert producer.flush(60) == 0

    assert outcome(daemon.start()) == undisturbed
    assert {event["input"] for event in daemon.events("holding_back")} == {"triggers", "rates"}
    assert daemon.read("rejected") == []

    def rates_bytes():
        with Snapshot(daemon.state) as results:
            return results.store.triggers.db.execute(
                "SELECT sum(length(page)) FROM pages"
            ).fetchone()[0]

    daemon.until(lambda: rates_bytes() <= 1e5, "the rates to be pruned")


def test_a_window_with_a_gap_alerts_and_is_updated_when_the_gap_is_filled(new_daemon):
    daemon, burst = new_daemon(settle_s=1), one_burst()
    (at_s,) = burst.bursts.values()
    gap_s = at_s + 20, at_s + 40
    burst.send(daemon, stop_s=gap_s[0])
    burst.send(daemon, start_s=gap_s[1])
    daemon.start().wait_for(1)
    burst.send(daemon, *gap_s)

    records = daemon.wait_for(2)
    assert [(r["alert_type"], r["record_number"], r["quality_flags"]) for r in records] == [
        ("initial", 1, ["partial_window", *records[1]["quality_flags"]]),
        ("update", 2, records[1]["quality_flags"]),
    ]
    assert records[0]["id"] == records[1]["id"]
