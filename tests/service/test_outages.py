"""Brokers, topics, consumers and the disk fail, and come back."""

import os
import resource
import subprocess
from contextlib import contextmanager, suppress

import pytest

from pjoint.state.journal import FILE
from tests.support import faulty
from tests.support.sky import catch_up, one_burst, outcome, progress, seed_ids

HALF_S = 36_000


def test_a_broker_killed_under_load_and_restarted(sky, undisturbed, new_daemon, other):
    daemon = new_daemon(other)
    sky.send(daemon, stop_s=HALF_S)
    daemon.start(ready=False).until(lambda: daemon.events("alert"), "the first alert")
    other.kill()
    daemon.until_unready(f"input: cannot use {other.bootstrap}")
    assert daemon.metric("pjoint_broker_up", cluster="input") == 0

    other.start()
    sky.send(daemon, start_s=HALF_S)
    assert outcome(daemon) == undisturbed
    daemon.until_ready()
    assert daemon.events("offsets_lost") == daemon.events("topic_replaced") == []


def test_only_the_output_cluster_down_and_across_restarts(sky, undisturbed, new_daemon, other):
    daemon = new_daemon(output={"bootstrap": other.bootstrap}).start()
    sky.send(daemon, stop_s=HALF_S)
    catch_up(daemon)
    other.kill()
    sky.send(daemon, start_s=HALF_S)
    unsent = len(undisturbed.alerts) - len(sky.bursts_in(0, HALF_S))
    daemon.until(lambda: daemon.metric("pjoint_outbox_messages", kind="alerts") == unsent)
    daemon.until_unready("output: cannot use")
    assert daemon.metric("pjoint_broker_up", cluster="input") == 1
    assert daemon.stop() == 0
    assert daemon.events("stopped")[0]["unsent_alerts"] == unsent

    daemon.start(ready=False).until_unready("output: cannot use")
    other.start()
    assert outcome(daemon, other) == undisturbed
    daemon.until_ready()


@pytest.fixture(params=["tmpfs", "rlimit"])
def cramped(request, new_daemon):
    """A running daemon, and a context in which it can write only a little more."""
    daemon = new_daemon()

    @contextmanager
    def full_disk():
        free = os.statvfs(daemon.state)
        with (ballast := daemon.state / "ballast").open("wb") as file, suppress(OSError):
            os.posix_fallocate(file.fileno(), 0, free.f_bavail * free.f_frsize - 500_000)
        yield
        ballast.unlink()

    @contextmanager
    def size_limit():
        pid, limit = daemon.process.pid, resource.RLIMIT_FSIZE
        before = resource.prlimit(pid, limit)
        resource.prlimit(pid, limit, ((daemon.state / FILE).stat().st_size, before[1]))
        yield
        resource.prlimit(pid, limit, before)

    if request.param == "rlimit":
        if not hasattr(resource, "prlimit"):
            pytest.skip("there is no prlimit here")
        yield daemon.start(), size_limit
        return
    daemon.state.mkdir()
    mount = "mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", daemon.state
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("no tmpfs may be mounted here")
    try:
        yield daemon.start(), full_disk
    finally:
        daemon.kill()
        subprocess.run(["umount", "--lazy", daemon.state], check=True)


def test_the_disk_fills_and_is_freed(sky, undisturbed, cramped):
    daemon, no_room = cramped
    sky.send(daemon, stop_s=7200)
    catch_up(daemon)
    with no_room():
        sky.send(daemon, start_s=7200)
        daemon.until_unready("journal: cannot write")
        daemon.until(lambda: daemon.metric("pjoint_journal_errors_total") >= 3, "retries")
        assert progress(daemon).read < daemon.sent
    assert outcome(daemon) == undisturbed
    daemon.until_ready()


def test_topics_that_are_missing_then_idle_then_replaced(new_daemon):
    daemon = new_daemon(partitions=0, deaf_after_s=1, heartbeat_s=0.5).start()
    broker, topics = daemon.broker, (daemon.topics["triggers"], daemon.topics["rates"])

    def present():
        return sum(daemon.metric("pjoint_topic_present", topic=topic) for topic in topics)

    assert present() == 0
    broker.create_topics(*topics)
    daemon.until(lambda: present() == 2)
    daemon.wait_for(len(daemon.read("heartbeat")) + 4, "heartbeat")  # idle for over deaf_after_s
    assert (daemon.get("/readyz")[0], daemon.events("reconnecting")) == (200, [])

    bursts = [one_burst(number) for number in range(3)]
    bursts[0].send(daemon)
    catch_up(daemon)
    for topic in topics:
        broker.delete_topic(topic)
    daemon.until(lambda: present() == 0)
    broker.create_topics(*topics)
    bursts[1].send(daemon)
    daemon.wait_for(2)

    daemon.kill()  # and with as many messages as before, so that the offsets give nothing away
    for topic in topics:
        broker.delete_topic(topic)
    broker.create_topics(*topics)
    bursts[2].send(daemon)
    assert seed_ids(daemon.start().wait_for(3)) == [id for each in bursts for id in each.bursts]
    assert {event["topic"] for event in daemon.events("topic_replaced")} == set(topics)


def test_offsets_lost_to_retention_are_announced_and_reading_goes_on(new_daemon):
    daemon, (seen, lost, later) = new_daemon().start(), map(one_burst, range(3))
    seen.send(daemon)
    catch_up(daemon)
    daemon.kill()
    lost.send(daemon)
    daemon.broker.delete_records(topic := daemon.topics["triggers"])
    later.send(daemon)

    assert seed_ids(outcome(daemon.start()).alerts) == [*seen.bursts, *later.bursts]
    (event,) = daemon.events("offsets_lost")
    assert (event["level"], event["topic"], event["offset"]) == ("critical", topic, 1)
    assert daemon.metric("pjoint_offsets_lost_total", topic=topic) == 1


def test_a_deaf_consumer_is_reported_and_replaced(new_daemon, tmp_path):
    (flag := tmp_path / "deaf").touch()
    daemon, burst = new_daemon(deaf_after_s=1), one_burst()
    burst.send(daemon.start(faulty.launcher(faulty.deaf_while, flag)))
    daemon.until_unready("the consumer receives none")
    assert daemon.metric("pjoint_consumer_deaf") == 1

    flag.unlink()
    assert seed_ids(outcome(daemon).alerts) == list(burst.bursts)
    daemon.until_ready()
    assert daemon.metric("pjoint_consumer_reconnects_total") >= 1


def test_a_probe_that_has_stopped_answering_is_not_believed(new_daemon, tmp_path):
    flag = tmp_path / "stuck"
    daemon = new_daemon().start(faulty.launcher(faulty.probe_stuck_while, flag))
    flag.touch()
    daemon.until_unready("no answer for over")
    flag.unlink()
    daemon.until_ready()
