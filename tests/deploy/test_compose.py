"""The Dockerfile and the compose files. What compose would start is run here without it."""

import json
import re
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import pytest

from pjoint import settings
from pjoint.errors import UsageError
from pjoint.kafka.clusters import clusters
from pjoint.state.journal import RUNNING_AT, Journal
from pjoint_handlers.timescale import clock_s, from_iso
from tests.deploy.stack import DEPLOY, ROOT, dashboards, get, read, running
from tests.support.archive import Archive
from tests.support.daemon import until
from tests.support.gbm import DETECTORS, Gbm
from tests.support.kafka import Broker, free_addresses
from tests.support.schemas import validate_alert
from tests.support.webhook import Webhook

SERVICES, OVERLAY = (read(name)["services"] for name in ("compose.yaml", "compose.gcn.yaml"))


def mounts(service):
    """The source of each mount, by its place in the container."""
    return {volume.split(":")[1]: volume.split(":")[0] for volume in service.get("volumes", ())}


def interpolated(value, dot_env):
    """As compose fills in `${NAME:-default}` from deploy/.env."""
    return re.sub(r"\$\{(\w+):-(.*?)\}", lambda found: dot_env.get(found[1], found[2]), value)


def test_hadolint_accepts_the_dockerfile(run):
    run("hadolint", "--failure-threshold", "style", DEPLOY / "Dockerfile")


@pytest.mark.parametrize(
    ("schema", "files"),
    [("compose-spec", "deploy/compose*.yaml"), ("github-workflows", ".github/workflows/*")],
)
def test_files_meet_the_schema_that_check_jsonschema_ships(run, schema, files):
    run("check-jsonschema", "--builtin-schema", f"vendor.{schema}", *ROOT.glob(files))


def test_ports_are_published_on_loopback_only():
    services = *SERVICES.values(), *OVERLAY.values()
    published = [port for service in services for port in service.get("ports", ())]
    assert [port.split(":")[0] for port in published] == ["127.0.0.1"] * 6


def test_the_services_find_each_other_and_their_files():
    def address(name):
        return f"{name}:{SERVICES[name]['ports'][0].split(':')[2]}"

    job, fetch_job = read("prometheus/prometheus.yml")["scrape_configs"]
    ((targets,),) = (config["files"] for config in fetch_job["file_sd_configs"])
    port = OVERLAY["fetch"]["ports"][0].split(":")[2]
    assert read(mounts(OVERLAY["prometheus"])[targets]) == [{"targets": [f"fetch:{port}"]}]
    assert job["static_configs"] == [{"targets": [address("pjoint")]}]
    assert "PJOINT_HTTP=0.0.0.0:8000" in (DEPLOY / "Dockerfile").read_text()
    (source,) = read("grafana/provisioning/datasources/prometheus.yaml")["datasources"]
    assert urlsplit(source["url"]).netloc == address("prometheus")
    (provider,) = read("grafana/provisioning/dashboards/pjoint.yaml")["providers"]
    assert mounts(SERVICES["grafana"])[provider["options"]["path"]] == "./grafana/dashboards"
    assert mounts(SERVICES["pages"]) == mounts(SERVICES["pjoint"])
    published = "http://{}:{}/".format(*SERVICES["pages"]["ports"][0].split(":"))
    for dashboard in dashboards().values():
        assert published in [link.get("url") for link in dashboard["links"]]
    for service in SERVICES.values():
        for origin in mounts(service).values():
            assert origin in read("compose.yaml")["volumes"] or (DEPLOY / origin).is_dir()


def test_the_stacks_commands_and_settings_bring_alerts_out(tmp_path):
    """Only the addresses differ: every port of the stack moves to a free one on loopback."""
    ports = dict(zip(("9092", "19092", "19093", "8000", "8080"), free_addresses(5), strict=True))

    def local(value):
        return re.sub(r"[\w.]*:(\d{4,5})\b", lambda address: ports[address[1]], str(value))

    def started(name, *flags, dot_env=(), **image_env):
        service = SERVICES[name]
        words = [word.replace("/state", str(tmp_path / name)) for word in service["command"]]
        command = [sys.executable, "-m", "pjoint", *map(local, words), *flags]
        env = {
            key: interpolated(local(value), dict(dot_env))
            for key, value in service.get("environment", {}).items()
        }
        return running(command, tmp_path / f"{name}.log", image_env | env)

    properties = {
        key.removeprefix("KAFKA_").lower(): local(value)
        for key, value in SERVICES["kafka"]["environment"].items()
        if key != "KAFKA_LOG_DIRS"
    }
    broker = Broker(tmp_path / "kafka", **properties)
    broker.bootstrap = ports["9092"]  # as a subscriber on the host reaches it
    image_env = {"PJOINT_STATE": str(tmp_path / "state"), "PJOINT_HTTP": ports["8000"]}
    with broker, started("pjoint", **image_env) as daemon, started("simulator") as simulator:
        first, *_ = map(json.loads, until(lambda: broker.read("pjoint.alerts"), "an alert"))
        assert get(ports["8000"], "/readyz") == "ok\n"
        assert broker.read("pjoint.rejected") == []
        with started("pages", **image_env) as pages:
            until(lambda: get(ports["8080"], "/healthz"), "the pages")
            result = json.loads(get(ports["8080"], f"/api/results/{first['id']}"))
        with Webhook() as hook:
            dot_env = {"PJOINT_NOTIFY": hook.address}
            with started("notify", "--tense=injection", dot_env=dot_env, no_proxy="*") as notifier:
                told = until(lambda: hook.received, "a notification")[0]
    assert told["title"].startswith("SIMULATED")
    assert f"http://{ports['8080']}/results/" in told["message"]
    assert (tmp_path / "notify/notified.json").exists()
    assert (result["alert_tense"], result["alert"]["id"]) == ("injection", first["id"])
    with closing(Journal.read(tmp_path / "state")) as journal:  # by which the pages know it to run
        assert 0 <= clock_s() - journal.fact(RUNNING_AT) < 300
    validate_alert(first)
    assert first["alert_tense"] == "injection"
    assert [each.returncode for each in (daemon, simulator, pages, notifier)] == [0, 0, 0, 0]


def test_the_notifier_is_opt_in_and_refuses_to_run_without_an_address(tmp_path):
    service = SERVICES["notify"]
    assert (service["profiles"], service["healthcheck"]) == (["notify"], {"disable": True})
    assert mounts(service)["/state"] != mounts(SERVICES["pjoint"])["/state"]
    env = {key: interpolated(value, {}) for key, value in service["environment"].items()}
    env["PJOINT_OUTPUT_BOOTSTRAP"] = free_addresses(1)[0]
    command = [sys.executable, "-m", "pjoint", *service["command"]]
    with running(command, tmp_path / "notify.log", env) as notifier:
        assert notifier.wait(60) == 2
    assert "needs --notify" in (tmp_path / "notify.log").read_text()


def test_the_gcn_stacks_follower_publishes_without_gcns_credentials(kafka, tmp_path):
    """Its broker, archive, port and volume move to loopback and to a temporary folder."""
    service, (address,) = OVERLAY["fetch"], free_addresses(1)
    assert all("fetch" not in other.get("command", ()) for other in SERVICES.values())
    assert mounts(service)["/state"] in read("compose.gcn.yaml")["volumes"]
    assert service["environment"]["PJOINT_OUTPUT_BOOTSTRAP"] == "kafka:19092"
    for key in ("build", "restart", "read_only", "cap_drop", "security_opt", "depends_on"):
        assert service[key] == SERVICES["pjoint"][key]

    yesterday = datetime.now(UTC).date() - timedelta(days=1)
    span_s = from_iso(f"{yesterday}T12:00:00"), from_iso(f"{yesterday}T12:00:10")
    with Archive(tmp_path / "archive") as archive:
        for name in DETECTORS:
            Gbm().daily(archive.day(yesterday), "ctime", name, yesterday, span_s=span_s)
        arguments = [word.replace("/state", str(tmp_path / "state")) for word in service["command"]]
        command = [sys.executable, "-m", "pjoint", *arguments, "--archive", archive.url]
        env = {
            "PJOINT_CONFIG": str(DEPLOY / mounts(service)[service["environment"]["PJOINT_CONFIG"]]),
            "PJOINT_OUTPUT_BOOTSTRAP": kafka.bootstrap,
            "PJOINT_HTTP": address,
            "no_proxy": "*",
        }
        with running(command, tmp_path / "fetch.log", env) as follower:
            until(lambda: get(address, "/readyz"), "the follower")
    assert {json.loads(value)["detector"] for value in kafka.read("pjoint.rates")} == {*DETECTORS}
    assert follower.returncode == 0


# These only read settings: a client with GCN credentials, even false ones, would dial NASA.


def test_the_gcn_overlay_reads_gcn_and_publishes_to_the_stacks_broker():
    overlay = read("compose.gcn.yaml")["services"]
    env = SERVICES["pjoint"]["environment"] | overlay["pjoint"]["environment"]
    env = {key: re.sub(r"\$\{(\w+):\?.*\}", r"my-\1", value) for key, value in env.items()}
    found = clusters(
        settings.load(DEPLOY / mounts(overlay["pjoint"])[env["PJOINT_CONFIG"]]), env=env
    )
    assert (found.input.address, found.output.address) == ("kafka:19092", "kafka:19092")
    assert found.gcn.config == {
        "domain": "gcn.nasa.gov",
        "client_id": "my-PJOINT_GCN_CLIENT_ID",
        "client_secret": "my-PJOINT_GCN_CLIENT_SECRET",
    }
    assert overlay["simulator"]["profiles"]


def test_the_settings_for_gcn_need_only_credentials(tmp_path):
    ready = settings.load(DEPLOY / "gcn.toml")
    (tmp_path / "secret").write_text("from-a-file\n")
    env = {"PJOINT_GCN_CLIENT_ID": "me", "PJOINT_GCN_CLIENT_SECRET_FILE": str(tmp_path / "secret")}
    found = clusters(ready, env=env)
    assert (found.gcn.address, found.gcn.config["client_secret"]) == ("GCN", "from-a-file")
    assert found.output.config == found.input.config
    assert found.output.config == {
        "bootstrap.servers": "localhost:9092",
        "security.protocol": "plaintext",
    }
    assert ready.rules == settings.load().rules
    with pytest.raises(UsageError, match="PJOINT_GCN_CLIENT_SECRET"):
        clusters(ready, env={"PJOINT_GCN_CLIENT_ID": "me"})
    with pytest.raises(UsageError, match="PJOINT_GCN_CLIENT_ID"):
        clusters(ready, env={})
