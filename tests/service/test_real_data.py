"""The main job: real triggers, rates and notices go into Kafka, and joint alerts come out."""

import csv
import json
import random

import pytest

from pjoint.analysis.pairs_csv import write_pairs
from pjoint.analysis.snapshot import Snapshot
from pjoint_handlers import notices
from tests.support.daemon import Daemon
from tests.support.kafka import Broker
from tests.support.notices import svom_retraction
from tests.support.schemas import validate_alert

CATALOG = "catalogs/perera_et_al_2026_gbm_grb_catalog.csv"
RATES = "rates/bat-64ms-2017"
STAMPS = {"alert_datetime", "record_number", "alert_type", "monitor"}


def scored_rows(path):
    """Of the catalog's 700,000 rows, only these are worth parsing."""
    with path.open() as file:
        return list(csv.DictReader([next(file), *(line for line in file if ",scored," in line)]))


def content(alert):
    return {name: value for name, value in alert.items() if name not in STAMPS}


def replayed_alerts(folder):
    return [json.loads(line) for line in (folder / "alerts.jsonl").read_text().splitlines()]


def test_the_catalog_and_2017_rates_alert_on_grb_171106498(data, kafka, pjoint, tmp_path):
    files = data / CATALOG, data / RATES
    assert pjoint("replay", *files, "--out", tmp_path / "replay").returncode == 0
    expected = scored_rows(tmp_path / "replay/pairs.csv")

    def daemon_rows():
        with Snapshot(daemon.state) as results, (tmp_path / "live.csv").open("w") as file:
            write_pairs(results, file)
        return scored_rows(tmp_path / "live.csv")

    with Daemon(tmp_path, kafka) as daemon:
        fed = pjoint("feed", *files, "--config", daemon.config)
        assert fed.returncode == 0, fed.stderr
        daemon.wait_for(1)
        shifted = sum(row["shift_s"] != "0" and row["in_background"] == "1" for row in expected)
        daemon.until(lambda: daemon.metric("pjoint_background_pairs", path="shifted") == shifted)
        daemon.until(lambda: daemon_rows() == expected, "the same pairs as the replay")
        assert daemon.metric("pjoint_waiting_seeds") > 6000
        assert daemon.stop() == 0

    (alert,) = daemon.read()
    validate_alert(alert)
    assert alert["trigger_time"].startswith("2017-11-06T11:56:52.67")
    assert (alert["alert_tense"], alert["significant"]) == ("archival", True)
    assert [m["ref_instrument"] for m in alert["members"]] == ["Fermi-GBM", "Swift-BAT"]
    assert [content(alert)] == [content(a) for a in replayed_alerts(tmp_path / "replay")]
    assert daemon.read("rejected") == []

    listened = pjoint("listen", "--config", daemon.config, "--json", "--count", 1)
    assert json.loads(listened.stdout) == alert
    assert "archival ALERT" in pjoint("listen", "--config", daemon.config, "--count", 1).stdout


def standing(records):
    """The alerts that a subscriber holds after these records, by id."""
    latest = {record["id"]: record for record in records}
    return {id: content(a) for id, a in latest.items() if a["alert_type"] != "retraction"}


def test_gcn_notices_in_any_order_end_in_the_alerts_of_a_replay(data, pjoint, tmp_path):
    assert pjoint("replay", data / "notices", "--out", tmp_path / "replay").returncode == 0
    expected = standing(replayed_alerts(tmp_path / "replay"))
    of_753, of_750 = "pjoint:gbm-subthreshold:799579884", "pjoint:gbm-subthreshold:799197847"
    streams = {id: [m["stream"] for m in alert["members"]] for id, alert in expected.items()}
    assert streams[of_753] == ["gbm-subthreshold", "svom-eclairs", "svom-grm"]
    assert (expected[of_753]["ra"], expected[of_753]["dec"]) == (351.2451, -80.3291)
    assert streams[of_750] == ["gbm-subthreshold", "svom-grm"]
    assert [other["stream"] for other in expected[of_750]["repeats"]] == ["gbm-onboard"]
    assert not any("p_joint" in alert for alert in expected.values())

    values = [path.read_bytes() for path in sorted((data / "notices").glob("*/*"))]
    random.Random(5).shuffle(values)
    with Broker(tmp_path / "kafka") as broker:
        topics = {"notices": notices.TOPICS}
        broker.create_topics(*notices.TOPICS)
        with Daemon(tmp_path / "shuffled", broker, topics=topics) as daemon:
            for value in values:
                if (topic := notices.read_notice(value).topic) in notices.TOPICS:
                    broker.produce(topic, [value])
            daemon.until(lambda: standing(daemon.read()) == expected, "the replay's alerts")
            for record in daemon.read():
                validate_alert(record)

            sent = len(daemon.read())
            assert pjoint("feed", data / "notices", "--config", daemon.config).returncode == 0
            for instrument in ("eclairs", "grm"):
                retraction = svom_retraction(instrument, "sb26050402")
                broker.produce(f"gcn.notices.svom.voevent.{instrument}", [retraction])
                sent += 1
                daemon.wait_for(sent)
            *_, update, last = daemon.read()
            assert len(daemon.read()) == sent, "the notices fed again were taken for news"

    assert [m["stream"] for m in update["members"]] == ["gbm-subthreshold", "svom-grm"]
    assert update["position_from"] == "Fermi-GBM"
    assert (update["alert_type"], last["alert_type"]) == ("update", "retraction")
    assert last["id"] == update["id"] == expected[of_753]["id"]
    assert last["record_number"] == update["record_number"] + 1


@pytest.fixture(scope="module")
def on_time_rows(data, pjoint, tmp_path_factory):
    out = tmp_path_factory.mktemp("replay")
    files = data / CATALOG, data / RATES, data / "rates/bat-all-products"
    assert pjoint("replay", *files, "--out", out, "--shifts", 1).returncode == 0
    with (out / "pairs.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["shift_s"] == "0"]


@pytest.mark.parametrize(
    ("time", "published", "tolerance"),
    [
        ("2017-11-06T00:17:47.7", -0.77, 0.2),
        ("2017-11-06T10:16:54.7", -0.15, 0.2),
        ("2017-11-10T08:27:06.9", 3.55, 0.2),
        ("2017-11-11T05:19:25.5", 1.01, 0.2),
        ("2017-11-06T11:56:52.6", 4.48, 1.0),
        ("2017-11-07T17:04:07.2", -0.46, 1.0),
    ],
)
def test_the_authors_bat_snr_is_met(on_time_rows, time, published, tolerance):
    (row,) = (row for row in on_time_rows if row["seed_time"].startswith(time))
    assert float(row["partner_snr"]) == pytest.approx(published, abs=tolerance)


def test_triggers_without_rates_end_as_no_coverage(on_time_rows):
    unscored = [row for row in on_time_rows if row["status"] != "scored"]
    assert (len(on_time_rows), len(unscored)) == (6754, 6748)
    assert {(r["status"], r["partner_snr"], r["p_joint"]) for r in unscored} == {
        ("no_coverage", "", "")
    }


def test_a_seed_without_an_snr_alerts_by_its_false_alarm_rate(data, pjoint, tmp_path):
    (tmp_path / "seed.csv").write_text("trigger_time,duration_s\n2017-11-06T11:56:52.671,6.573\n")
    assert pjoint("replay", tmp_path / "seed.csv", data / RATES, "--out", tmp_path).returncode == 0
    (alert,) = replayed_alerts(tmp_path)
    validate_alert(alert)
    assert "p_joint" not in alert
    assert alert["far_method"] == "sampled_rates"
    assert 0 < alert["far"] * 365.25 * 86400 < 1


def test_every_real_file_replays_at_once(data, pjoint, tmp_path):
    done = pjoint("replay", data, "--out", tmp_path, "--shifts", 2)
    assert done.returncode == 0, done.stderr
    seeds = {alert["members"][0]["stream"] for alert in replayed_alerts(tmp_path)}
    assert seeds == {"gbm", "gbm-onboard", "gbm-subthreshold", "lvk"}
    assert "(grb230307a.fits): the settings have no rates of 'INTEGRAL-SPI-ACS'" in done.stderr
    assert "gbm-onboard" in {row["seed_stream"] for row in scored_rows(tmp_path / "pairs.csv")}
