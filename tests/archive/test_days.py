"""`pjoint fetch --from --to`, and one seed's files in two stages."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pytest

from pjoint import settings
from pjoint.archive import days
from pjoint.archive.client import Archive, Watcher
from pjoint.archive.fetch import Request
from pjoint.archive.stages import fetch_stage
from pjoint.values.triggers import fold
from pjoint_handlers.messages import Trigger
from pjoint_handlers.timescale import from_iso
from tests.support.archive import bat_file
from tests.support.daemon import until
from tests.support.gbm import Gbm

DAY = date(2024, 3, 1)
MIDNIGHT_S = from_iso(f"{DAY}T00:00:00")


@pytest.fixture
def add(archive, tmp_path):
    """Gives the names of a day's files: n0's, and an observation of BAT's at noon."""

    def write(days, bat=True):
        day, noon_s = DAY + timedelta(days), MIDNIGHT_S + 86400 * (days + 0.5)
        paths = [Gbm().daily(archive.day(day), "ctime", "n0", day, span_s=(noon_s, noon_s + 5))]
        if bat:
            paths.append(archive.add_bat(bat_file(tmp_path, 100 + days, noon_s - 5, 10)))
        return {path.name for path in paths}

    return write


@pytest.fixture
def at_midnight(archive, tmp_path):
    """An observation that belongs to two days, and to two months."""
    return archive.add_bat(bat_file(tmp_path, 7, MIDNIGHT_S - 50, 100))


def test_the_days_are_fetched_for_both_instruments_and_none_twice(
    archive, add, at_midnight, fetch, out, held
):
    add(-2), add(2)
    expected = add(-1) | add(0) | add(1) | {at_midnight.name}
    span = "--from", "2024-02-29", "--to", "2024-03-02"
    assert f"In all: {len(expected)} files" in fetch(*span, "--dry-run").out
    assert (archive.downloads(), out.exists()) == ({}, False)

    archive.fail(500, "n0_240229", times=3, method="GET")
    assert (fetch(*span).status, len(held())) == (1, len(expected) - 1)
    assert (fetch(*span).status, set(held())) == (0, expected)
    assert archive.downloads() == {name: len(content) for name, content in held().items()}


def test_a_day_that_has_a_file_at_any_hour_is_not_without_data(at_midnight, fetch):
    said = fetch("--from", DAY, "--to", DAY, "--rates", "bat-rates").out
    assert ("1 file for 1 day" in said, "no data found" in said) == (True, False)


def test_rates_choose_the_instrument_and_tte_takes_every_hour(archive, add, fetch, held):
    expected = add(0, bat=False)
    add(0)
    for hour in (0, 23):
        span_s = MIDNIGHT_S + 3600 * hour, MIDNIGHT_S + 3600 * hour + 2
        expected.add(Gbm().hourly(archive.day(DAY), "n0", DAY, hour, span_s=span_s).name)
    done = fetch("--from", DAY, "--to", DAY, "--rates", "gbm-rates", "--tte")
    assert (set(held()), "has no TTE at 01 h, 02 h" in done.out) == (expected, True)


def test_days_without_data_take_a_line_a_month_and_the_future_is_not_asked_for(
    archive, fetch, monkeypatch
):
    monkeypatch.setattr(days, "clock_s", lambda: MIDNIGHT_S + 3600)
    done = fetch("--from", "2024-02-01", "--to", "9999-12-31", "--rates", "gbm-rates")
    assert "no data found for 29 days from 2024-02-01 to 2024-02-29\n" in done.out
    assert "no data found for 1 day on 2024-03-01\n" in done.out
    assert (done.status, "CTIME" in done.out) == (0, False)
    assert sum("current" in request.path for request in archive.requests) == 30


def test_jobs_share_a_folder_and_one_finishes_the_file_of_another_that_dies(
    archive, add, at_midnight, out, held
):
    def job(day):
        command = "fetch", "--from", day, "--to", day, "--out", out, "--archive", archive.url
        return subprocess.Popen([sys.executable, "-m", "pjoint", *command])

    february, march, half = add(-1), add(0), at_midnight.stat().st_size // 2
    archive.fail("stall", at_midnight.name, method="GET")
    with job("2024-02-29") as stalled:
        try:
            until(lambda: set(held()) == february and archive.met("stall"))
            until(lambda: half in (part.stat().st_size for part in out.glob(".*/*")))
            with job("2024-03-01") as waiting:
                until(lambda: set(held()) == february | march)
                assert waiting.poll() is None
                stalled.kill()
                assert waiting.wait(60) == 0
        finally:
            stalled.kill()
    assert held()[at_midnight.name] == at_midnight.read_bytes()
    assert archive.downloads() == {name: len(content) for name, content in held().items()}


def test_jobs_that_want_the_same_files_fetch_each_once(archive, add, out, held):
    def job(_):
        client = Archive(archive.url, chosen.fetch, Watcher())
        days.fetch_days(DAY, DAY + timedelta(3), chosen.rules, client, Request(out), print)

    expected, chosen, archive.delay_s = set().union(*map(add, range(4))), settings.load(), 0.05
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(job, range(4)))
    assert set(held()) == expected
    assert archive.downloads() == {name: len(content) for name, content in held().items()}
    assert list(out.glob(".*/*")) == []


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("--from 2024-03-01", "give all of --from DAY, --to DAY"),
        ("--from 2024-03-02 --to 2024-03-01", "is after --to"),
        ("--from 2024-02-30 --to 2024-03-01", "2024-02-30"),
        ("--from 0001-01-01 --to 1999-01-01", "only from 2004-11-20"),
        ("--from 2024-03-01 --to 2024-03-01 --shifts 1", "--shifts does not go with --from"),
        ("--from 2024-03-01 --to 2024-03-01 .", "take no PATH"),
        ("--from 2024-03-01 --follow", "--from does not go with --follow"),
    ],
)
def test_wrong_usage_is_named(archive, fetch, args, cause):
    done = fetch(*args.split())
    assert (done.status, cause in done.err, archive.requests) == (2, True, [])


@pytest.mark.parametrize("has_day", [True, False])
def test_a_seeds_window_comes_before_its_background(archive, add, out, held, has_day):
    def stage(name):
        client = Archive(archive.url, chosen.fetch, Watcher())
        return fetch_stage(name, seed, chosen.rules, client, out, print)

    chosen, time_s = settings.load(), MIDNIGHT_S + 12.1 * 3600  # its shifts would reach 11 h
    seed = fold(0, [Trigger(stream="gecam", id="1", time_s=time_s)], chosen.streams["gecam"])
    hours = [
        Gbm().hourly(archive.day(DAY), "n0", DAY, hour, span_s=(time_s, time_s + 2))
        for hour in (11, 12)
    ]
    first, background = add(0, bat=False) if has_day else {hours[1].name}, add(-1, bat=False)
    assert (stage("window"), set(held())) == (len(first), first)
    assert (stage("background"), set(held())) == (len(background), first | background)
