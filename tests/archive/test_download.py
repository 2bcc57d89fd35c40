"""How `pjoint fetch` downloads, and what it does when that goes wrong."""

import signal
import subprocess
import sys
import time

import pytest

from pjoint_handlers.timescale import from_iso
from tests.support.archive import Archive, bat_file
from tests.support.daemon import until
from tests.support.kafka import free_addresses

NOON = "2020-03-10T12:00:00"


@pytest.fixture
def offered(archive, tmp_path):
    """Three files, by name."""
    paths = (bat_file(tmp_path, n, from_iso(NOON) + 200 * n - 500, 200) for n in (1, 2, 3))
    return {path.name: archive.add_bat(path).read_bytes() for path in paths}


@pytest.fixture
def run(fetch, triggers):
    return lambda *args, **settings: fetch(triggers(NOON), *args, **settings)


def sizes(files):
    return {name: len(content) for name, content in files.items()}


def test_it_says_the_size_beforehand_and_fetches_nothing_twice(archive, offered, run, out, held):
    announced = (
        f"To download from {archive.url}: 3 files, {sum(sizes(offered).values()) / 1e3:.1f} kB"
    )
    assert announced in run("--dry-run").out
    assert (archive.downloads(), out.exists()) == ({}, False)
    assert run().out.splitlines()[-2:] == [announced, "Downloaded 3 files"]
    assert "0 files, 0 bytes" in run().out
    assert (held(), archive.downloads()) == (offered, sizes(offered))


@pytest.mark.parametrize("fault", [503, "cut", "stall", "hang"])
def test_a_passing_fault_costs_no_byte_twice(archive, offered, run, held, fault):
    archive.fail(fault, "2brtms", times=2, method="GET")
    done = run(timeout_s=1, attempts=10)
    assert (done.status, archive.met(fault)) == (0, 2)
    assert (held(), archive.downloads()) == (offered, sizes(offered))


def test_a_line_that_keeps_breaking_gets_there(archive, offered, run, held):
    archive.fail("cut", "2brtms", times=8, method="GET")
    assert run(attempts=2).status == 0
    assert held() == offered


def test_a_server_that_ignores_the_range_sends_it_all_again(archive, offered, run, held):
    archive.fail("cut", "2brtms", method="GET")
    archive.fail("whole", "2brtms", method="GET")
    assert run().status == 0
    assert held() == offered


def test_a_mirror_that_serves_only_get_tells_its_sizes_too(archive, offered, run, held):
    announced = run("--dry-run").out
    archive.fail(501, times=100, method="HEAD")
    assert announced in run().out
    assert held() == offered


def test_waits_double_and_last_as_long_as_the_server_asks(archive, offered, run, monkeypatch):
    monkeypatch.setattr(time, "sleep", (waits_s := []).append)
    archive.fail(503, "2brtms", times=4)
    assert run(attempts=5, back_off_s=10).status == 0
    archive.fail(429)
    assert run().status == 0
    *doubling, asked = filter(None, waits_s)
    assert ([wait_s // 10 for wait_s in doubling], int(asked)) == ([1, 2, 4, 8], 1)


def test_it_keeps_to_its_connections(archive, offered, run):
    archive.delay_s = 0.3
    assert run(connections=2).status == 0
    assert archive.most_at_once == 2


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_download_looks_like_none_and_is_resumed(
    archive, offered, triggers, run, out, held, number
):
    name = "sw00000000002brtms.lc.gz"
    archive.fail("stall", name, method="GET")
    command = "fetch", triggers(NOON), "--out", out, "--archive", archive.url
    with subprocess.Popen([sys.executable, "-m", "pjoint", *command]) as process:
        try:
            half = len(offered[name]) // 2
            until(lambda: len(held()) == 2 and half in (p.stat().st_size for p in out.glob(".*/*")))
            assert "already using this folder" in run().err
            process.send_signal(number)
            assert process.wait(30) == (1 if number == signal.SIGINT else -number)
        finally:
            process.kill()
    assert list(out.rglob(name)) == []
    assert run().status == 0
    assert (held(), archive.downloads()) == (offered, sizes(offered))
    assert [path.name for path in out.iterdir()] == ["bat-rates"]


def test_the_halves_of_a_file_that_changed_are_not_joined(archive, offered, run, held, tmp_path):
    archive.fail("cut", "2brtms", method="GET")
    archive.fail(403, "2brtms", method="GET")
    assert run().status == 1
    changed = archive.add_bat(bat_file(tmp_path, 2, from_iso(NOON) - 99, 199))
    assert run().status == 0
    assert held() == offered | {changed.name: changed.read_bytes()}


@pytest.mark.parametrize("damage", [lambda b: b[:-500], lambda b: b"", lambda b: b"<html>Sorry"])
def test_a_file_that_is_damaged_in_the_archive_is_kept_out(
    archive, offered, run, out, held, damage
):
    (path,) = archive.root.rglob("*2brtms*")
    path.write_bytes(damage(offered.pop(path.name)))
    done = run()
    assert (done.status, held(), list(out.glob(".*/*"))) == (1, offered, [])
    assert f"Failed: {archive.url}/{path.relative_to(archive.root)}: " in done.out
    assert done.err.endswith("\npjoint: 1 request failed; run again for what is missing\n")


def test_an_archive_that_is_down_is_not_asked_for_everything(archive, run):
    archive.observations += [(str(obsid), "", 58918.0, 58919.0) for obsid in range(100)]
    archive.fail(503, "brtms", times=1000)
    done = run()
    assert (done.status, "stopped answering" in done.err, "HTTP 503" in done.err) == (1, True, True)
    assert archive.met(503) < 3 * 20


def test_an_address_where_nothing_listens_is_named(run):
    (address,) = free_addresses(1)
    done = run(url=f"http://{address}")
    assert done.status == 1
    assert f"Failed: http://{address}/xamin/vo/tap: Connection refused" in done.out


def test_a_redirect_to_another_server_is_not_followed(archive, run, tmp_path):
    with Archive(tmp_path / "other") as other:
        archive.redirect_to = other.url
        done = run()
    assert (done.status, "which is not the archive" in done.out, other.requests) == (1, True, [])


@pytest.mark.parametrize(
    ("args", "url", "cause"),
    [
        (["--rates", "gbm"], None, "did you mean `gbm-rates`?"),
        (["--stream", "bat-guano", "--follow"], None, "--stream does not go with --follow"),
        (["--follow"], None, "--follow takes no PATH"),
        (["--since", "2020-01-01"], None, "--since needs --follow"),
        ([], "127.0.0.1", "--archive takes http://HOST"),
        ([], "http://127.0.0.1:port", "--archive takes http://HOST"),
        ([], "http://me:secret@127.0.0.1", "takes no password"),
    ],
)
def test_wrong_usage_is_named(archive, run, args, url, cause):
    done = run(*args, url=url)
    assert (done.status, archive.requests) == (2, [])
    assert cause in done.err
    assert "secret" not in done.err
