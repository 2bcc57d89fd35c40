"""Which of BAT's files `pjoint fetch` takes."""

import csv
import json
import shutil

import pytest

from pjoint_handlers.timescale import from_iso
from tests.support.archive import TAP, bat_file

NOON = "2020-03-10T12:00:00"
NOON_S = from_iso(NOON)
MODEL_ONLY = {"alerts": {"model_only": True}}
CATALOG = "catalogs/perera_et_al_2026_gbm_grb_catalog.csv"


def obsids(files):
    return sorted(int(name[2:13]) for name in files)


def test_the_authors_catalog_fetched_and_replayed_gives_grb_171106498(
    data, archive, fetch, out, held, pjoint, tmp_path
):
    everything = data / "rates/bat-64ms-2017"
    for path in everything.iterdir():
        archive.add_bat(path)
    done = fetch(data / CATALOG, "--background-h", 0)
    assert done.status == 0, done.err
    assert 10 < len(held()) < 222
    least = shutil.copytree(out, tmp_path / "least")
    assert fetch(data / CATALOG).status == 0
    assert held() == {path.name: path.read_bytes() for path in everything.iterdir()}
    assert "no data found for 2,277 triggers from 2013-01-01" in done.out

    def replayed(rates, folder):
        header, *rows = (data / CATALOG).read_text().splitlines()
        days = [row for row in rows if "2017-11-0" in row]  # the others have no rates to differ in
        (catalog := tmp_path / "days.csv").write_text("\n".join([header, *days]))
        assert pjoint("replay", catalog, rates, "--out", folder).returncode == 0
        (alert,) = map(json.loads, (folder / "alerts.jsonl").read_text().splitlines())
        pairs = list(csv.DictReader((folder / "pairs.csv").read_text().splitlines()))
        for pair in pairs:
            del pair["far_hz"]  # which is counted in all the rates that there are
        return alert, pairs

    alert, pairs = replayed(out, tmp_path / "fetched")
    assert pairs == replayed(least, tmp_path / "of-least")[1]
    assert alert["trigger_time"].startswith("2017-11-06T11:56:52.67")
    assert (alert["p_joint"], alert["members"][1]["rate_snr"]) == (0.997, 4.965)  # as released


def test_a_seed_needs_36_hours_unless_a_model_alone_decides(
    archive, fetch, triggers, held, tmp_path
):
    hours = {1: -0.01, 2: 0.2, 3: -0.2, 4: 2, 5: -35.9, 6: 35.9, 7: 37, 8: -37}
    for obsid, hour in hours.items():
        archive.add_bat(bat_file(tmp_path, obsid, NOON_S + 3600 * hour, 60))
    assert fetch(triggers(NOON), "--shifts", 0, settings=MODEL_ONLY).status == 0
    assert obsids(held()) == [1]
    fetch(triggers(NOON), settings=MODEL_ONLY)
    assert obsids(held()) == [1, 2, 3]
    fetch(triggers(NOON), "--background-h", 3)
    assert obsids(held()) == [1, 2, 3, 4]
    fetch(triggers(NOON))
    assert obsids(held()) == [1, 2, 3, 4, 5, 6]
    assert "6 files for 1 trigger" in fetch(triggers(NOON, snr=None), settings=MODEL_ONLY).out
    assert archive.downloads() == {name: len(content) for name, content in held().items()}


def test_an_observation_is_in_the_month_of_its_start(archive, fetch, triggers, out, tmp_path):
    archive.add_bat(bat_file(tmp_path, 31, from_iso("2020-02-29T23:59:50"), 1500, "brt1s"))
    assert fetch(triggers("2020-03-01T00:20:00")).status == 0
    assert (out / "bat-rates/2020_02/sw00000000031brt1s.lc.gz").exists()


def test_the_finest_product_is_taken_and_an_absent_folder_stops_nothing(
    archive, fetch, triggers, held, tmp_path
):
    for obsid, product in [(1, "brtms"), (1, "brt1s"), (2, "brt1s")]:
        archive.add_bat(bat_file(tmp_path, obsid, NOON_S + 60 * obsid - 90, 60, product))
    archive.observations.append(("3", "", 58918.0, 58919.0))
    done = fetch(triggers(NOON))
    assert sorted(held()) == ["sw00000000001brtms.lc.gz", "sw00000000002brt1s.lc.gz"]
    assert (done.status, "1 of 3 observations have no rates" in done.out) == (0, True)


def test_times_without_data_are_reported_and_stop_nothing(archive, fetch, triggers, held, tmp_path):
    archive.add_bat(bat_file(tmp_path, 1, NOON_S - 30, 60))
    done = fetch(
        triggers("2021-01-01T00:00:00", NOON, "2015-01-01T00:00:00", "2019-06-01T01:02:03")
    )
    assert (done.status, obsids(held())) == (0, [1])
    assert [line for line in done.out.splitlines() if "no data" in line] == [
        "bat-rates: no data found for 2 triggers from 2015-01-01T00:00:00 to 2019-06-01T01:02:03",
        "bat-rates: no data found for 1 trigger at 2021-01-01T00:00:00",
    ]


def test_a_query_that_overflows_is_split(archive, fetch, triggers, held, tmp_path):
    for obsid in range(1, 6):
        archive.add_bat(bat_file(tmp_path, obsid, NOON_S + 7200 * (obsid - 3), 10))
    archive.max_rows = 2
    assert fetch(triggers(NOON, snr=None)).status == 0
    assert obsids(held()) == [1, 2, 3, 4, 5]


def test_the_tap_service_is_asked_again_after_a_fault(archive, fetch, triggers, held, tmp_path):
    archive.add_bat(bat_file(tmp_path, 1, NOON_S - 30, 60))
    for fault in (503, "cut", "page", "stall", "hang"):
        archive.fail(fault, TAP)
    done = fetch(triggers(NOON), attempts=20, timeout_s=1)
    assert (done.status, obsids(held())) == (0, [1])
    assert done.err.count("trying again") >= 5


def test_an_id_from_the_table_cannot_lead_out_of_the_folder(archive, fetch, triggers, out):
    archive.observations.append(("../../../up", "", 58918.0, 58919.0))
    done = fetch(triggers(NOON))
    assert (done.status, "'../../../up' as an observation's id" in done.out) == (1, True)
    assert [request.path for request in archive.requests] == [TAP]
    assert list(out.iterdir()) == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("hang", "no answer for 0.2 s"),
        ("page", "the answer is no table, but perhaps a web page"),
        (404, "there is no TAP service"),
    ],
)
def test_a_tap_service_that_fails_is_no_time_without_data(archive, fetch, triggers, fault, cause):
    archive.fail(fault, TAP, times=9)
    done = fetch(triggers(NOON), timeout_s=0.2, attempts=1)
    assert (done.status, f"/xamin/vo/tap: {cause}" in done.out) == (1, True)
    assert f"could not ask for 1 trigger at {NOON}" in done.out
    assert "no data" not in done.out


def test_an_archive_without_heasarcs_tree_is_told_from_an_observation_without_rates(
    archive, fetch, triggers
):
    archive.observations.append(("3", "", 58918.0, 58919.0))
    done = fetch(triggers(NOON))
    assert (done.status, "1 of 1 observations have no rates" in done.out) == (0, True)
    shutil.rmtree(archive.root / "FTP")
    done = fetch(triggers(NOON))
    assert (done.status, "has no folder /FTP/swift/data/obs" in done.out) == (1, True)
    assert "no rates" not in done.out
