"""Fixtures for every test: the real data, the command line, Kafka, and a fence around loopback."""

import ipaddress
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.daemon import without_own_settings, without_progress
from tests.support.kafka import Broker
from tests.tiers import is_quick

settings.register_profile(
    "pjoint", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("pjoint")

# Run as a background job, the tests' children would inherit its deafness to Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Only the tests of `make quick`.")


def pytest_collection_modifyitems(config, items):
    """The folders with long tests go first, so that the short ones fill the gaps at the end."""
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)
    long = ("service", "demo", "statistics", "archive", "deploy")
    items.sort(key=lambda item: item.path.parent.name not in long)


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of public data, which the repository does not hold. GitHub has copies.

    rates/bat-64ms-2017/      2017-11-05 to 07, parsotat/BatAnalysis@4df4df2
    rates/bat-1s-2024/        2024-11-05 to 06, the same
    rates/bat-all-products/   observation 00059158012, chairice/XrayBinaryAnalysis-ICR@b8083b1
    gbm/bn190525032/          CTIME, fberlato/gbm_localize@e519f3a
    gbm/bn131229277/          cspec/ and tte/, Husky22/GBMGridSimulator@1af6a8d
    gbm/bn170817529/          TTE of n5, darykevin2/grb-light-curve-background-subtraction@476be0b
    gbm/other/                TRIGDAT, fberlato/gbm_localize; ten rows of a daily CSPEC, sunpy 7.0.5
    spi-acs/grb230307a.fits   USRA-STI/gdt-integral@d163567
    skymaps/GW170817_skymap.fits.gz   Amanda2212/MMA_Demos@d7d2c69
    catalogs/
        perera_et_al_2026_gbm_grb_catalog.csv   the authors' triggers, PeAriel/grpype@98c8d4e
        gbm_onboard_triggers.csv   GBM's own on the days of the rates, the same
        bat_summary_general.txt    Lien et al. 2016, hemantaph/lensed-GRB-GW-identification@2f633bd
    paper/recovered_grbs.csv  as in model_store/pjoint_models/data/
    notices/, more-notices/   137 from peppedilillo/gcn-notice-parser, ADACS-Australia/TraceT,
                              GOTO-OBS/gtecs-alert, nasa-gcn/gcn-schema and others
    schemas/                  GCN's 7.2.3, npm's @nasa-gcn/schema; Grafana's,
                              grafana/grafana-foundation-sdk@f178d5a
    """
    folder = Path(os.environ.get("PJOINT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip(f"no real data in {folder}; set PJOINT_DATA to their folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def more_data(data) -> Path:
    """More of GBM's public data, in a folder beside `data`.

    bn090926181/   ctime/, cspec/ and TRIGDAT, Julia-Favaro/Multi-Messenger-Lab@90dfe3a
    bn190525032/   cspec/, fberlato/gbm_localize@e519f3a
    responses/     the official ones of bn090926181 and bn131229277, as their counts
    catalogs/      gbm_bursts.csv, HEASARC's fermigbrst, Adrita-Khan/GRB-ML@b060990
    """
    if not (folder := data.with_name("more-data")).is_dir():
        pytest.skip(f"no folder {folder}")
    return folder


@pytest.fixture(scope="session")
def cases(data) -> Path:
    """Small inputs that once went wrong, most of them edits of real notices."""
    if not (folder := data.with_name("cases")).is_dir():
        pytest.skip(f"no folder {folder}")
    return folder


@pytest.fixture(scope="session")
def pjoint() -> Callable[..., subprocess.CompletedProcess[str]]:
    """Run the command line to its end, unaffected by the developer's own settings.

    `env` adds variables. Other keywords go to `subprocess.run`.
    """

    def run(*args, env=None, timeout=300, **options):
        done = subprocess.run(
            [sys.executable, "-m", "pjoint", *map(str, args)],
            env=without_own_settings() | (env or {}),
            capture_output=True,
            text=True,
            timeout=timeout,
            **options,
        )
        done.stderr = without_progress(done.stderr)
        return done

    return run


@pytest.fixture(scope="session")
def kafka(tmp_path_factory) -> Iterator[Broker]:
    """One broker for all tests. Use topics of your own, and a `Broker` of your own to kill."""
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session", autouse=True)
def loopback_only():
    """Fail a test whose Python sockets reach for another machine.

    Child processes and librdkafka open their own sockets, which this does not see.
    """
    with pytest.MonkeyPatch.context() as patch:
        for name in ("connect", "connect_ex", "sendto"):
            patch.setattr(socket.socket, name, fenced(getattr(socket.socket, name)))
        yield


def fenced(method):
    """Wrap a socket method whose last argument is the peer's address."""

    def checked(sock, *args):
        if sock.family != socket.AF_UNIX and not is_loopback(host := args[-1][0]):
            pytest.fail(f"tests may reach only loopback, not {host}")
        return method(sock, *args)

    return checked


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
