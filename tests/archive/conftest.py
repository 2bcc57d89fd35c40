import signal
import sys
from typing import NamedTuple

import pytest
import tomli_w

from pjoint import cli
from tests.support.archive import Archive


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def without_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / "archive") as archive:
        yield archive


@pytest.fixture
def out(tmp_path):
    return tmp_path / "rates"


@pytest.fixture
def fetch(archive, out, tmp_path, monkeypatch, capsys):
    """`pjoint fetch` from the loopback archive, in this process. Keywords go to `[fetch]`."""

    def run(*args, url=None, settings=None, **fetching):
        config = tmp_path / "fetch.toml"
        fetching = {"back_off_s": 0.01, "attempts": 3, **fetching}
        config.write_text(tomli_w.dumps({"fetch": fetching, **(settings or {})}))
        fixed = "--archive", url or archive.url, "--out", out, "--config", config
        monkeypatch.setattr(sys, "argv", ["pjoint", "fetch", *map(str, (*args, *fixed))])
        return Done(cli.main(), *capsys.readouterr())

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def triggers(tmp_path):
    """Writes a table of these times."""

    def write(*times, snr=9):
        rows = "".join(f"{time},1.0,{snr or ''}\n" for time in times)
        (path := tmp_path / "triggers.csv").write_text(f"trigger_time,duration_s,snr\n{rows}")
        return path

    return write


@pytest.fixture
def held(out):
    """The files that `replay` would find in the folder, by name."""
    return lambda: {p.name: p.read_bytes() for p in out.glob("[!.]*/*/*")}
