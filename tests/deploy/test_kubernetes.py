"""The manifests, as kustomize renders them. No cluster is asked anything."""

import shutil
from base64 import b64decode
from importlib.metadata import version

import pytest
import yaml

from pjoint import settings
from pjoint.kafka.clusters import clusters
from pjoint.notifications.addresses import receivers
from tests.deploy.stack import DEPLOY, read


@pytest.fixture(scope="module")
def rendered(run, tmp_path_factory):
    """The text of each kustomization, with made-up credentials."""
    folder = tmp_path_factory.mktemp("manifests") / "kubernetes"
    shutil.copytree(DEPLOY / "kubernetes", folder, ignore=shutil.ignore_patterns("secrets"))
    (folder / "base/secrets").mkdir()
    for name in ("id", "secret"):
        (folder / f"base/secrets/gcn-client-{name}").write_text(f"my-{name}\n")
    (folder / "notify/secrets").mkdir()
    (folder / "notify/secrets/addresses").write_text("json://127.0.0.1/hook\n")
    return {each.name: run("kubectl", "kustomize", each) for each in folder.iterdir()}


def by_kind(text):
    return {manifest["kind"]: manifest for manifest in yaml.safe_load_all(text)}


def mounted(manifests, root):
    """Lay the first container's files out under `root`. Gives the one that each variable names."""
    config, secret = manifests["ConfigMap"], manifests["Secret"]
    pod = manifests["StatefulSet"]["spec"]["template"]["spec"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    assert volumes["settings"]["configMap"]["name"] == config["metadata"]["name"]
    assert volumes["secrets"]["secret"]["secretName"] == secret["metadata"]["name"]

    container = pod["containers"][0]
    files = {
        "settings": config["data"],
        "secrets": {key: b64decode(value).decode() for key, value in secret["data"].items()},
    }
    for mount in container["volumeMounts"]:
        (folder := root / mount["mountPath"].lstrip("/")).mkdir(parents=True)
        for file, text in files.get(mount["name"], {}).items():
            (folder / file).write_text(text)
    return {entry["name"]: root / entry["value"].lstrip("/") for entry in container["env"]}


def test_the_manifests_meet_kubernetes_schemas(run, rendered, tmp_path):
    (tmp_path / "all.yaml").write_text("---\n".join(rendered.values()))
    report = run("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert report.count("passed for resource") == 14  # an unknown kind is only warned of


@pytest.mark.parametrize("name", ["base", "fetch", "notify"])
def test_the_pod_meets_the_restricted_security_standard_and_runs_this_version(rendered, name):
    pod = by_kind(rendered[name])["StatefulSet"]["spec"]["template"]["spec"]
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    for container in pod["containers"]:
        assert container["image"].endswith(f":{version('pjoint')}")
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }


@pytest.mark.parametrize(
    ("name", "daemon", "pairings"),
    [("base", "pjoint", len(settings.load().pairings)), ("one-pairing", "onboard-grm", 1)],
)
def test_the_daemon_finds_its_settings_and_secret_where_they_are_mounted(
    rendered, tmp_path, name, daemon, pairings
):
    manifests = by_kind(rendered[name])
    container, pages = manifests["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    assert pages["args"] == read("compose.yaml")["services"]["pages"]["command"]
    assert container["volumeMounts"][0] | {"readOnly": True} in pages["volumeMounts"]

    paths = mounted(manifests, tmp_path)
    chosen = settings.load(paths["PJOINT_CONFIG"])
    found = clusters(chosen, env={key: str(path) for key, path in paths.items()})  # dials nothing
    assert (chosen.name, len(chosen.pairings)) == (daemon, pairings)
    assert found.gcn.config == {"client_id": "my-id", "client_secret": "my-secret"}
    assert found.output.address == "kafka:9092"


def test_the_follower_is_the_gcn_stacks_and_publishes_where_the_daemon_reads(rendered):
    manifests = by_kind(rendered["fetch"])
    pod = manifests["StatefulSet"]["spec"]["template"]["spec"]
    (container,), (volume,) = pod["containers"], pod["volumes"]
    assert container["args"] == read("compose.gcn.yaml")["services"]["fetch"]["command"]
    assert volume["configMap"]["name"] == manifests["ConfigMap"]["metadata"]["name"]
    places = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    assert places["state"] == container["args"][-1]
    assert container["env"] == [
        {"name": "PJOINT_CONFIG", "value": f"{places['settings']}/pjoint.toml"}
    ]
    follower, daemon = (
        clusters(settings.load(DEPLOY / "kubernetes" / name / "pjoint.toml"), env={})
        for name in ("fetch", "base")
    )
    assert follower.input == daemon.input


def test_the_notifier_is_the_stacks_and_has_its_addresses_from_the_secret(rendered, tmp_path):
    manifests = by_kind(rendered["notify"])
    (container,) = manifests["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    assert container["args"] == read("compose.yaml")["services"]["notify"]["command"]
    assert {"name": "state", "mountPath": container["args"][-1]} in container["volumeMounts"]
    assert [key for key in container if key.endswith("Probe")] == []  # none could be answered

    paths = mounted(manifests, tmp_path)
    assert len(receivers((), paths["PJOINT_NOTIFY_FILE"])) == 1  # sends nothing
    notifier, daemon = (
        clusters(settings.load(file), env={})
        for file in (paths["PJOINT_CONFIG"], DEPLOY / "kubernetes/base/pjoint.toml")
    )
    assert notifier.output == daemon.output


def test_each_service_selects_its_own_daemon_and_no_other(rendered):
    daemons = [by_kind(text) for text in rendered.values()]
    for one in (each for each in daemons if "Service" in each):
        assert one["StatefulSet"]["spec"]["serviceName"] == one["Service"]["metadata"]["name"]
        for other in daemons:
            labels = other["StatefulSet"]["spec"]["template"]["metadata"]["labels"]
            assert (one["Service"]["spec"]["selector"].items() <= labels.items()) == (one is other)
