"""`check` and `feed` against Apache Kafka."""

import json

from pjoint.kafka import feed
from pjoint_handlers import wire
from pjoint_handlers.timescale import clock_s, to_iso
from tests.support.daemon import Daemon
from tests.support.kafka import free_addresses
from tests.support.rig import T0, light_curve
from tests.support.track import track_blocks, write_poshist


def test_check_reports_topics_and_creates_none(kafka, pjoint, tmp_path):
    setup = Daemon(tmp_path, kafka)
    kafka.create_topics(setup.topics["triggers"])
    done = pjoint("check", "--config", setup.config, "--state", setup.state)
    assert done.returncode == 0, done.stdout
    assert f"ok    can read {setup.topics['triggers']}\n" in done.stdout
    assert f"not found, or not permitted: {setup.topics['rates']};" in done.stdout
    assert pjoint("check", "--config", setup.config, "--state", setup.state).stdout == done.stdout


def test_check_and_feed_name_a_broker_that_is_not_there(pjoint, tmp_path):
    (nowhere,) = free_addresses(1)
    (tmp_path / "t.csv").write_text(f"trigger_time,duration_s\n{to_iso(T0)},1\n")
    for command in (["check"], ["feed", tmp_path / "t.csv"]):
        done = pjoint(*command, "--bootstrap", nowhere, cwd=tmp_path)
        assert done.returncode == 1
        assert f"cannot use {nowhere}" in done.stdout + done.stderr


def test_check_refuses_a_model_of_another_pairing(pjoint, tmp_path):
    text = '[[pairings]]\nseed = "gbm-onboard"\npartner = "bat-rates"\nmodel = "paper"'
    (tmp_path / "pjoint.toml").write_text(text)
    done = pjoint("check", "--offline", "--config", "pjoint.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert "is for gbm:bat-rates" in done.stdout


def test_without_a_broker_in_the_settings_nothing_is_dialled(pjoint, tmp_path):
    done = pjoint("run", cwd=tmp_path)
    assert (done.returncode, done.stderr.startswith("pjoint: no broker")) == (2, True)


def test_a_paced_feed_sends_every_bin_once_in_small_blocks(kafka, pjoint, tmp_path):
    setup, rates = Daemon(tmp_path, kafka), light_curve(32)
    (tmp_path / "rates.json").write_bytes(wire.encode_rates(rates))
    (tmp_path / "t.csv").write_text("trigger_time,duration_s\n2013-01-01T00:00:00,1\n")
    files = tmp_path / "rates.json", tmp_path / "t.csv"
    assert pjoint("feed", *files, "--config", setup.config, "--speed", 16).returncode == 0
    blocks = [wire.decode_rates(json.dumps(message).encode()) for message in setup.read("rates")]
    assert [block.start_s - T0 for block in blocks] == [0, 16]
    assert [*blocks[0].counts, *blocks[1].counts] == rates.counts.tolist()
    assert len(setup.read("triggers")) == 1


def test_a_fed_track_reaches_the_daemon_among_the_rates(kafka, pjoint, tmp_path):
    write_poshist(tmp_path / "in/history.fit", track_blocks(T0 - 7200, T0 + 100))
    (tmp_path / "in/rates.json").write_bytes(wire.encode_rates(light_curve(130)))
    daemon = Daemon(tmp_path, kafka)
    kafka.create_topics(daemon.topics["triggers"], daemon.topics["rates"])
    assert pjoint("feed", tmp_path / "in", "--config", daemon.config).returncode == 0
    assert ["quaternions" in message for message in daemon.read("rates")] == [1, 1, 1, 0, 0, 0]
    with daemon:
        daemon.send("rates", [b'{"instrument": "Fermi-GBM", "quaternions": []}'])
        (rejected,) = daemon.wait_for(1, "rejected")
        assert "missing required field `start_time`" in rejected["reason"]

        def age_is_the_last_samples():
            age_s = daemon.metric("pjoint_track_age_seconds", stream="gbm-rates")
            return abs(clock_s() - age_s - (T0 + 100)) < 30

        daemon.until(age_is_the_last_samples, "the track's age")
        assert daemon.metric("pjoint_messages_total", stream="bat-rates") == 3


def test_pacing_waits_the_time_between_messages_over_the_speed(monkeypatch):
    waits = []
    monkeypatch.setattr(feed, "sleep", waits.append)
    monkeypatch.setattr(feed, "monotonic", lambda: sum(waits))
    posts = [feed.Post(time_s, "topic", "", b"") for time_s in (100, 110, 150)]
    assert list(feed.paced(posts, speed=10)) == posts
    assert waits == [0, 1, 4]
