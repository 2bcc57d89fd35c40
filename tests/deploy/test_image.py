"""The image, built by buildah and run as a container engine would. Opt in, as root:

PJOINT_IMAGE_BASE=/var/tmp/pjoint-base make test ARGS=tests/deploy/test_image.py

That folder gets a minimal Debian, if it has none from an earlier run.
"""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.deploy.stack import ROOT, get, running
from tests.support.daemon import until
from tests.support.kafka import Broker, free_addresses
from tests.support.schemas import validate_alert

BASE = os.environ.get("PJOINT_IMAGE_BASE")
TRUSTED = "/etc/ssl/certs/ca-certificates.crt"  # so that pip trusts what this machine does

# $1 becomes a read-only root, with $2 as its volume, for a command run as the user $3.
ENTER = """
set -e; root=$1 volume=$2 user=$3; shift 3
mount --bind -o ro "$root" "$root"
mount --bind "$volume" "$root/state"
mount -t proc proc "$root/proc"
mount -t tmpfs -o mode=755 dev "$root/dev"
mknod -m 666 "$root/dev/null" c 1 3
mknod -m 666 "$root/dev/urandom" c 1 9
exec chroot --userspec="$user" "$root" env --ignore-environment --chdir=/state "$@"
"""

pytestmark = pytest.mark.skipif(not BASE, reason="set PJOINT_IMAGE_BASE to build the image")


class Container:
    """Commands in the image, each as process 1 of its own namespace, over one new volume."""

    def __init__(self, root, config, volume):
        self.root, self.config, self.volume = root, config, volume
        subprocess.run(["cp", "--archive", root / "state", volume], check=True)

    def command(self, *args, **env):
        variables = [*self.config["Env"], *(f"{name}={value}" for name, value in env.items())]
        unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child"]
        places = [self.root, self.volume, self.config["User"]]
        return [*unshare, "sh", "-c", ENTER, "sh", *places, *variables, *args]

    def run(self, *args, **env):
        return subprocess.run(self.command(*args, **env), capture_output=True, text=True)


@pytest.fixture(scope="module")
def image(run, tmp_path_factory):
    """The image's files and its configuration."""
    if not Path(BASE, "usr/bin/python3").exists():
        packages = "--include=python3,python3-venv,ca-certificates"
        run("debootstrap", "--variant=minbase", packages, "bookworm", BASE)
    store = tmp_path_factory.mktemp("buildah")

    def buildah(*args):
        storage = "--root", store / "root", "--runroot", store / "run", "--storage-driver", "vfs"
        return run("buildah", *storage, *args).strip()

    base = buildah("from", "scratch")
    buildah("add", base, BASE, "/")
    buildah("config", "--env", "PATH=/usr/sbin:/usr/bin", base)
    buildah("commit", "--rm", base, "localhost/base")
    buildah(
        *("build", "--isolation=chroot", "--pull-never", "--format=docker"),
        *("--build-arg=BASE=localhost/base", f"--volume={TRUSTED}:{TRUSTED}:ro"),
        *("--file", ROOT / "deploy/Dockerfile", "--tag=localhost/pjoint", ROOT),
    )
    config = json.loads(buildah("inspect", "--type=image", "localhost/pjoint"))["Docker"]["config"]
    yield Path(buildah("mount", buildah("from", "--pull-never", "localhost/pjoint"))), config
    shutil.rmtree(store)


@pytest.fixture
def container(image, tmp_path):
    return Container(*image, tmp_path / "volume")


def test_only_the_volume_can_be_written_and_not_by_root(container):
    assert container.run("id", "-u").stdout == "10001\n"
    assert list(container.config["Volumes"]) == ["/state"]
    assert container.run("touch", "/state/file").returncode == 0
    assert "Read-only file system" in container.run("touch", "/tmp/file").stderr


def test_the_trimmed_libraries_run_the_whole_demo(container):
    demo = container.run("pjoint", "demo", "--report", "report.html")
    assert demo.returncode == 0, demo.stderr
    assert (container.volume / "report.html").stat().st_size > 10_000


def test_real_input_becomes_an_alert_and_sigterm_stops_it_cleanly(container, data, tmp_path):
    config, (http,) = container.config, free_addresses(1)
    _, *health_check = config["Healthcheck"]["Test"]
    inputs = container.volume / "inputs"
    shutil.copytree(data / "rates/bat-64ms-2017", inputs)
    shutil.copy(data / "catalogs/perera_et_al_2026_gbm_grb_catalog.csv", inputs)

    with Broker(tmp_path / "kafka") as broker:
        env = {"PJOINT_OUTPUT_BOOTSTRAP": broker.bootstrap, "PJOINT_HTTP": http}
        daemon = container.command(*config["Entrypoint"], *config["Cmd"], **env)
        with running(daemon, tmp_path / "log") as engine:
            until(lambda: get(http, "/readyz"), "readiness")
            fed = container.run("pjoint", "feed", "inputs", **env)
            assert fed.returncode == 0, fed.stderr
            (alert,) = map(json.loads, until(lambda: broker.read("pjoint.alerts"), "the alert"))
            assert container.run(*health_check, **env).returncode == 0

            (pjoint,) = psutil.Process(engine.pid).children()
            assert pjoint.uids().effective == 10001
            pjoint.send_signal(signal.SIGTERM)
            assert engine.wait(30) == 0

    validate_alert(alert)
    assert alert["trigger_time"].startswith("2017-11-06T11:56:52.67")  # GRB 171106498
    assert [member["ref_instrument"] for member in alert["members"]] == ["Fermi-GBM", "Swift-BAT"]
    log = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert (log[-1]["event"], log[-1]["unsent_alerts"]) == ("stopped", 0)
    assert "does not answer" in container.run(*health_check, **env).stderr
