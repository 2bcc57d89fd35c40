"""Which of GBM's files `pjoint fetch` takes."""

import shutil
from datetime import date, timedelta

import pytest

from pjoint_handlers.timescale import from_iso
from tests.support.gbm import Gbm
from tests.support.track import track_blocks, write_poshist

DAY, NOON = date(2024, 3, 1), "2024-03-01T12:00:00"


@pytest.fixture
def add(archive):
    def write(detector, day=DAY, version=0, kind="ctime"):
        noon_s = from_iso(f"{day}T12:00:00")
        span_s = noon_s - 10, noon_s + 10
        return Gbm(seed=version).daily(
            archive.day(day), kind, detector, day, version=version, span_s=span_s
        )

    return write


@pytest.fixture
def fetch_for(fetch, triggers):
    def run(time, *args):
        return fetch(triggers(time), "--stream", "svom-grm", *args)

    return run


def test_the_days_of_the_background_are_taken_in_the_nai_detectors_ctime(add, fetch_for, held):
    for days in range(-3, 4):
        add("n0", DAY + timedelta(days))
    add("b0"), add("n1", kind="cspec"), add("nb")
    done = fetch_for("2024-03-01T06:00:00")
    days = ["n0_240228", "n0_240229", "n0_240301", "n0_240302", "nb_240301"]
    assert sorted(held()) == [f"glg_ctime_{day}_v00.pha" for day in days]
    assert "2024-03-01 has no CTIME of n1, n2, n3, n4, n5, n6, n7, n8, n9, na\n" in done.out


def test_a_window_across_midnight_takes_both_days(add, fetch_for, held):
    add("n0", DAY - timedelta(1)), add("n0"), add("n0", DAY + timedelta(1))
    fetch_for("2024-03-01T00:05:00", "--background-h", 0)
    assert sorted(held()) == ["glg_ctime_n0_240229_v00.pha", "glg_ctime_n0_240301_v00.pha"]


def test_only_the_newest_version_is_fetched_and_kept(archive, add, fetch_for, held):
    add("n0", version=0), add("n0", version=2), add("n1")
    fetch_for(NOON)
    assert sorted(held()) == ["glg_ctime_n0_240301_v02.pha", "glg_ctime_n1_240301_v00.pha"]

    newer = add("n1", version=10)
    archive.fail(500, newer.name, times=3, method="GET")
    assert fetch_for(NOON).status == 1
    assert "glg_ctime_n1_240301_v00.pha" in held()
    assert f"{newer.name} replaces glg_ctime_n1_240301_v00.pha" in fetch_for(NOON).out
    assert sorted(held()) == ["glg_ctime_n0_240301_v02.pha", newer.name]

    newer.unlink()  # as in a mirror that lags
    assert "2 of them here already" in fetch_for(NOON).out
    assert set(archive.downloads().values()) == {len(held()[newer.name])}


def test_photons_are_fetched_on_request_for_the_hours_of_the_window(archive, add, fetch_for, held):
    add("n0")
    for hour in (10, 11, 12, 13):
        start_s = from_iso(f"{DAY}T{hour}:00:00")
        Gbm().hourly(archive.day(DAY), "n0", DAY, hour, span_s=(start_s, start_s + 2))
    fetch_for(NOON)
    assert len(held()) == 1
    fetch_for(NOON, "--tte")
    assert sorted(held())[1:] == [f"glg_tte_n0_240301_{hour}z_v00.fit.gz" for hour in (11, 12)]


def test_the_position_history_is_taken_for_the_days_of_the_windows(archive, fetch, fetch_for, held):
    def add_track(days, version=0):
        day = DAY + timedelta(days)
        path = archive.day(day) / f"glg_poshist_all_{day:%y%m%d}_v{version:02}.fit"
        noon_s = from_iso(f"{day}T12:00:00")
        return write_poshist(path, track_blocks(noon_s, noon_s + 5)).name

    before, after, done = add_track(-1), add_track(1), fetch_for(NOON)
    assert (done.status, held(), done.out.count("has no position history")) == (0, {}, 1)
    for version in 0, 1:
        own = add_track(0, version)
        assert (fetch_for(NOON).status, list(held())) == (0, [own])
    fetch("--from", DAY - timedelta(1), "--to", DAY + timedelta(1), "--rates", "gbm-rates")
    assert sorted(held()) == [before, own, after]


def test_a_name_in_a_listing_cannot_lead_out_of_the_folder(archive, add, fetch_for, held, tmp_path):
    name = "glg_ctime_n1_240301_v00.pha"
    add("n1").rename(archive.day(DAY).parent / name)
    add("n0")
    archive.links = [f"../{name}", f"..%2F{name}", f"{tmp_path}/{name}", f"{archive.url}/{name}"]
    archive.links += ["glg_ctime_n1_240301_v00.pha/../../x", "glg_ctime_n1_../../x_v00.pha"]
    assert fetch_for(NOON).status == 0
    assert list(held()) == ["glg_ctime_n0_240301_v00.pha"]
    assert not any("n1" in request.path for request in archive.requests)
    assert list(tmp_path.rglob(name)) == [archive.day(DAY).parent / name]


def test_a_day_without_data_is_told_from_a_page_that_is_no_listing(archive, fetch_for):
    done = fetch_for(NOON, "--background-h", 0)
    assert (done.status, f"no data found for 1 trigger at {NOON}" in done.out) == (0, True)
    archive.fail("page", times=3)
    done = fetch_for(NOON, "--background-h", 0)
    assert (done.status, "2024/03/01/current: the answer is no listing" in done.out) == (1, True)


def test_rates_that_are_named_are_fetched_even_without_a_pairing(add, fetch, triggers, held):
    add("n0")
    done = fetch(triggers(NOON), "--rates", "gbm-rates")
    assert "no pairing follows gbm up in these" in done.out
    assert len(held()) == 1


def test_a_notice_leads_to_its_days(data, archive, fetch):
    (notice,) = data.glob("notices/*/*grm_345*")
    done = fetch(notice, "--background-h", 0)
    root = "/FTP/fermi/data/gbm/daily/"  # asked for last, since the day was not there
    assert [r.path for r in archive.requests] == [root + "2026/05/04/current/", root]
    assert done.status == 0


def test_an_archive_without_heasarcs_tree_is_no_time_without_data(archive, add, fetch_for, held):
    add("n0")
    assert fetch_for(NOON).status == 0
    shutil.rmtree(archive.root / "FTP")
    for time in (NOON, "2024-04-01T12:00:00"):  # with and without files from an earlier run
        done = fetch_for(time)
        assert (done.status, "has no folder /FTP/fermi/data/gbm/daily" in done.out) == (1, True)
        assert "no data" not in done.out
        assert "no CTIME" not in done.out


def test_a_day_that_could_not_be_listed_is_told_from_one_without_data(archive, fetch, triggers):
    archive.fail(503, "2024/03/01", times=9)
    table = triggers(NOON, "2024-03-02T12:00:00")
    done = fetch(table, "--stream", "svom-grm", "--background-h", 0)
    assert f"could not ask for 1 trigger at {NOON}" in done.out
    assert "no data found for 1 trigger at 2024-03-02T12:00:00" in done.out


def test_the_hours_without_photons_are_named(archive, add, fetch_for, held):
    add("n0")
    done = fetch_for(NOON, "--tte")
    assert (done.status, "2024-03-01 has no TTE at 11 h, 12 h\n" in done.out) == (1, True)
    assert len(held()) == 1

    for hour in (11, 12):
        start_s = from_iso(f"{DAY}T{hour}:00:00")
        Gbm().hourly(archive.day(DAY), "n0", DAY, hour, span_s=(start_s, start_s + 2))
    done = fetch_for(NOON, "--tte")
    assert (done.status, "2024-03-01 has no TTE at 12 h of n1, n2," in done.out) == (0, True)


def test_photons_that_there_never_were_say_why(fetch, fetch_for, triggers):
    assert "hourly files begin on 2012-11-26" in fetch_for("2010-01-01T12:30:00", "--tte").out
    assert "--tte has no effect" in fetch(triggers(NOON), "--tte").out
