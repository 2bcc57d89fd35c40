"""The metrics, the alert rules and the dashboards, against a real Prometheus."""

import json
import math
import re
import runpy
import sys
from contextlib import suppress
from datetime import UTC, datetime
from string import Template

import pytest
import yaml
from jsonschema import Draft7Validator
from prometheus_client.parser import text_string_to_metric_families
from referencing import Registry

from pjoint.rates.track import PREDICTION_REACH_H
from pjoint_handlers.notices import TOPICS
from tests.deploy.stack import DEPLOY, ROOT, alert_rules, dashboards, get, read, running
from tests.support.archive import Archive
from tests.support.archive_follower import Follower
from tests.support.daemon import until
from tests.support.kafka import free_addresses

PANELS = [panel for dashboard in dashboards().values() for panel in dashboard["panels"]]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The address of the running demo's metrics."""
    folder, (address,) = tmp_path_factory.mktemp("demo"), free_addresses(1)
    command = [sys.executable, "-m", "pjoint", "demo", "--keep-running", "--http", address]
    with running(command, folder / "demo.log", cwd=folder):
        until(lambda: get(address, "/readyz"), "the demo")
        yield address


@pytest.fixture(scope="module")
def follower(kafka, tmp_path_factory):
    """The address of a follower's metrics."""
    folder = tmp_path_factory.mktemp("follower")
    today = datetime.now(UTC).date()
    with Archive(folder / "archive") as archive, Follower(folder, kafka, archive, today) as started:
        yield started.http


@pytest.fixture(scope="module")
def prometheus(tool, demo, follower, tmp_path_factory):
    """Its API. The configuration is ours, but for the target's address and a faster pace."""
    folder, (address,) = tmp_path_factory.mktemp("prometheus"), free_addresses(1)
    config = read("prometheus/prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [demo]
    config["scrape_configs"][1]["file_sd_configs"][0]["files"] = [str(folder / "fetch.yml")]
    (target,) = read("fetch-target.yml")
    (folder / "fetch.yml").write_text(yaml.safe_dump([target | {"targets": [follower]}]))
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    command = [
        tool("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        f"--web.listen-address={address}",
    ]

    def api(path, **query):
        answer = get(address, f"/api/v1/{path}", **query)
        assert answer, f"Prometheus refuses {path} {query}"
        return json.loads(answer)["data"]

    with running(command, folder / "prometheus.log"):
        until(lambda: get(address, "/-/ready"), "Prometheus")
        until(lambda: len(api("query", query="up == 1")["result"]) == 2, "a scrape of each")
        yield api


@pytest.fixture(scope="module")
def expositions(demo, follower):
    return [get(address, "/metrics") for address in (demo, follower)]


def test_every_query_of_every_panel_gives_a_number(prometheus, demo, follower):
    chosen = {"pairing": "gbm:bat-rates", "__rate_interval": "20s"}
    empty = {
        Template(expr).substitute(chosen, instance=follower if "pjoint-fetch" in expr else demo)
        for expr in (target["expr"] for panel in PANELS for target in panel["targets"])
    }

    def all_answered():
        for query in list(empty):
            series = prometheus("query", query=query)["result"]
            if any(math.isfinite(float(one["value"][1])) for one in series):
                empty.remove(query)
        return not empty

    with suppress(AssertionError):
        until(all_answered, timeout_s=180)
    assert not empty


def test_the_dashboards_variables_offer_the_daemon_and_its_pairings(prometheus, demo):
    offered = {}
    for variable in dashboards()["science.json"]["templating"]["list"][1:]:
        query = Template(variable["query"]).substitute(instance=demo)
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        offered[variable["name"]] = prometheus(f"label/{label}/values", **{"match[]": series})
    assert offered["instance"] == [demo]
    assert variable["current"]["value"] in offered["pairing"]


def test_no_rule_is_set_off_by_the_healthy_demo(prometheus):
    def evaluated():
        rules = prometheus("rules")["groups"][0]["rules"]
        return all(r["health"] == "ok" and r["state"] == "inactive" for r in rules) and rules

    assert [r["name"] for r in until(evaluated, "quiet")] == [r["alert"] for r in alert_rules()]


def test_the_rules_read_only_series_that_exist(prometheus):
    """A misspelt one would keep its rule quiet for ever, and so would its test's copy."""
    expressions = " ".join(rule["expr"] for rule in alert_rules())
    selectors = set(re.findall(r"pjoint_\w+(?:\{.*?\})?", expressions))
    missing = {s for s in selectors if not prometheus("query", query=s)["result"]}
    assert missing == {'pjoint_broker_up{cluster="gcn"}'}  # the demo does not read GCN


def test_promtool_accepts_the_metrics(run, expositions):
    assert "pjoint_background_alpha{" in expositions[0]
    for exposition in expositions:
        run("promtool", "check", "metrics", input=exposition)


def test_the_docs_list_exactly_the_metrics_that_are_served(expositions):
    served = {
        family.name + "_total" * (family.type == "counter")
        for exposition in expositions
        for family in text_string_to_metric_families(exposition)
        if family.name.startswith("pjoint_")
    }
    page = (ROOT / "docs/metrics.md").read_text("utf-8")
    assert {f"pjoint_{name}" for name in re.findall(r"^\| `(\w+)`", page, re.MULTILINE)} == served


def test_promtool_accepts_the_configuration_and_the_rules_pass_their_tests(run):
    checked = run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert f"{len(alert_rules())} rules found" in checked
    run("promtool", "test", "rules", DEPLOY / "prometheus/rules.test.yml")


def test_each_rule_is_shown_firing_and_quiet_and_has_a_runbook_entry():
    names = [rule["alert"] for rule in alert_rules()]
    shown = {
        (case["alertname"], bool(case["exp_alerts"]))
        for test in read("prometheus/rules.test.yml")["tests"]
        for case in test["alert_rule_test"]
    }
    assert shown == {(name, fires) for name in names for fires in (True, False)}
    runbook = (ROOT / "docs/runbook.md").read_text("utf-8")
    assert re.findall(r"^### (Pjoint\w+)$", runbook, re.MULTILINE) == names


def test_the_committed_dashboards_are_those_that_the_generator_makes():
    made = runpy.run_path(DEPLOY / "grafana/dashboards.py")["DASHBOARDS"]
    assert dashboards() == made, "run: python deploy/grafana/dashboards.py"


@pytest.mark.parametrize("name", dashboards())
def test_a_dashboard_meets_grafanas_schema(data, name):
    schema = json.loads((data / "schemas/grafana-dashboard.schema.json").read_bytes())
    Draft7Validator(schema, registry=Registry()).validate(dashboards()[name])


def test_every_panel_has_a_unit_and_says_what_is_normal():
    for panel in PANELS:
        assert panel["fieldConfig"]["defaults"]["unit"], panel["title"]
        assert re.fullmatch(r"Normal: .{20,}\.", panel["description"]), panel["title"]


def test_a_refused_notice_is_told_on_every_topic_that_has_a_reader():
    (rule,) = (rule for rule in alert_rules() if rule["alert"] == "PjointNoticeRejected")
    pattern = re.search(r'topic=~"(.*?)"', rule["expr"])[1]
    assert [topic for topic in TOPICS if not re.fullmatch(pattern, topic)] == []


def test_a_track_is_stale_from_the_age_at_which_predictions_end():
    (rule,) = (rule for rule in alert_rules() if rule["alert"] == "PjointTrackStale")
    assert rule["expr"].endswith(f" > {PREDICTION_REACH_H / 24:g} * 86400")
