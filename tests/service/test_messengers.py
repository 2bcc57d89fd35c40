"""GW170817 from its first notice, and other messengers' topics, on Apache Kafka."""

import json

import pytest

from pjoint_handlers import notices
from tests.support.daemon import Daemon
from tests.support.notices import gecam, merger
from tests.support.schemas import validate_alert
from tests.support.sky import progress

FIRST_NOTICE = "more-notices/lvk/G298048-1-Initial.xml"
THE_REST = (
    "skymaps/GW170817_skymap.fits.gz",
    "more-notices/gbm_onboard/grb170817a_flt_pos.xml",
    "gbm/bn170817529",
)
CLASSIC = "gcn.classic.voevent."


def moved(data, folder):
    """The first notice, a minute later. Its map finds it by name."""
    text = (data / FIRST_NOTICE).read_text().replace("T12:41:04.", "T12:42:04.")
    (folder / "moved.xml").write_text(text.replace("G298048", "GW170817"))
    return folder / "moved.xml"


def check_gw170817(alert):
    validate_alert(alert)
    seed, trigger, rates = alert["members"]
    assert (alert["id"], alert["significant"]) == ("pjoint:lvk:G298048", True)
    assert (alert["position_from"], seed["stream"]) == ("LVK", "lvk")
    assert (alert["ra"], alert["dec"]) == pytest.approx((197.45, -23.38), abs=2.5)  # NGC 4993
    assert (trigger["ref_ID"], trigger["trigger_time"][17:22]) == ("524666471", "06.47")
    assert trigger["sky_overlap"] > 5
    assert (rates["stream"], rates["independent"]) == ("gbm-rates", False)
    assert rates["search_offset_s"] == pytest.approx(2, abs=0.2)
    assert rates["search_snr"] > 6


def test_gw170817_alerts_in_a_replay_and_not_a_minute_later(data, pjoint, tmp_path):
    def alerts(notice):
        done = pjoint("replay", notice, *(data / name for name in THE_REST), "--out", tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        return list(map(json.loads, (tmp_path / "alerts.jsonl").read_text().splitlines()))

    (alert,) = alerts(data / FIRST_NOTICE)
    check_gw170817(alert)
    assert alerts(moved(data, tmp_path)) == []


def test_gw170817_alerts_on_kafka_and_not_a_minute_later(data, kafka, pjoint, tmp_path):
    """The cluster has only two of GCN's topics."""
    kafka.create_topics(CLASSIC + "LVC_INITIAL", CLASSIC + "FERMI_GBM_FLT_POS")

    def is_whole():
        records = daemon.read()
        return records and len(records[-1]["members"]) == 3 and "LVK" in records[-1].values()

    with Daemon(tmp_path, kafka, topics={"notices": notices.TOPICS}, shifts=2) as daemon:
        files = data / FIRST_NOTICE, *(data / name for name in THE_REST)
        kafka.produce(CLASSIC + "LVC_INITIAL", [moved(data, tmp_path).read_bytes()])
        fed = pjoint("feed", *files, "--config", daemon.config)
        assert (fed.returncode, "lacks" in fed.stderr) == (0, False)
        daemon.until(is_whole, "the trigger, the rates and the map in one alert")
        daemon.until(lambda: progress(daemon).follow_ups == 0, "the moved merger's count")
        assert daemon.stop() == 0
    assert {record["id"] for record in daemon.read()} == {"pjoint:lvk:G298048"}
    check_gw170817(daemon.read()[-1])
    explained = pjoint("explain", "GW170817", "--state", daemon.state).stdout
    assert "every pair that was scored is below its threshold" in explained
    assert daemon.read("rejected") == []


def test_an_added_topic_is_read_and_a_damaged_map_is_logged(kafka, tmp_path):
    time = "2024-09-18T07:19:10Z"
    topic, others = (f"{tmp_path.name}.{name}" for name in ("frb", "others"))
    kafka.create_topics(topic, others)
    with Daemon(
        tmp_path,
        kafka,
        topics={"notices": [others]},
        streams={"dsa110": {"instrument": "DSA-110", "rate_per_year": 50, "topic": topic}},
        pairings=[{"seed": ["dsa110", "lvk"], "partner": "gecam"}],
    ) as daemon:
        kafka.produce(topic, [json.dumps({"id": "a", "trigger_time": time}).encode()])
        kafka.produce(others, [merger("S1", time, b"no FITS"), gecam(1, time)])
        expected = {"pjoint:dsa110:a", "pjoint:lvk:S1"}
        daemon.until(lambda: {record["id"] for record in daemon.read()} == expected, "both alerts")
        (entry,) = daemon.events("partly_read")
    assert "the sky map is not used: damaged" in entry["reason"]
