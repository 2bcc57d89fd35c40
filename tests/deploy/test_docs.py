"""What the docs tell subscribers and operators to do, done."""

import ast
import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.deploy.stack import ROOT, code_blocks, running
from tests.support import schemas
from tests.support.daemon import Daemon, until

ALERT = schemas.load("alert")


def trigger(stream, id, hour, **fields):
    time = f"2026-05-04T{hour:02}:00:00Z"
    message = {"stream": stream, "id": id, "trigger_time": time, "rate_duration": 1, **fields}
    return json.dumps(message).encode()


def coincidence(id, hour):
    return [trigger("gbm-subthreshold", id, hour), trigger("svom-grm", id, hour)]


@pytest.mark.parametrize(("part", "schema"), [("Alert", ALERT), *ALERT["$defs"].items()])
def test_the_field_reference_has_the_schemas_fields_types_and_values(part, schema):
    page = (ROOT / "docs/alerts.md").read_text("utf-8")

    def table(heading):
        section = page.split(f"\n### {heading}\n")[1].split("\n#")[0]
        return re.findall(r"^\| (\*\*)?`(\w+)`\** \| (.+?) \| (.+) \|$", section, re.MULTILINE)

    def kind(rule):
        if "$ref" in rule:
            return rule["$ref"].rpartition("/")[2]
        if "anyOf" in rule:
            return " or ".join(map(kind, rule["anyOf"]))
        return f"list of {kind(rule['items'])}" if "items" in rule else rule.get("type", "string")

    rows = table(part) + (table("Scores and position") if part in ("Alert", "Member") else [])
    assert {name: (type_, bool(bold)) for bold, name, type_, _ in rows} == {
        name: (kind(rule), name in schema["required"])
        for name, rule in schema["properties"].items()
    }
    for _, name, _, meaning in rows:
        rule = schema["properties"][name]
        for value in rule.get("items", rule).get("enum", ()):
            assert f"`{value}`" in meaning


def test_the_ten_line_consumer_follows_updates_and_retractions(kafka, tmp_path):
    (code,) = code_blocks("alerts.md", "python")
    assert len([line for line in code.splitlines() if line]) == 10
    daemon, printed = Daemon(tmp_path, kafka), tmp_path / "printed"
    kafka.create_topics(daemon.topics["alerts"], partitions=3)
    code = code.replace("localhost:9092", kafka.bootstrap)
    code = code.replace("pjoint.alerts", daemon.topics["alerts"])
    a, b = "pjoint:gbm-subthreshold:a", "pjoint:gbm-subthreshold:b"

    def shows(expected):
        def last():
            lines = re.findall(r"^\{.*\}$", printed.read_text(), re.MULTILINE)
            return lines and ast.literal_eval(lines[-1])

        until(lambda: last() == expected, f"the consumer to print {expected}")

    with daemon, running([sys.executable, "-u", "-c", code], printed):
        daemon.send("triggers", coincidence("a", 1) + coincidence("b", 2))
        shows({a: 1, b: 1})
        daemon.send("triggers", [trigger("svom-eclairs", "a", 1)])
        shows({a: 2, b: 1})
        daemon.send("triggers", [trigger("gbm-subthreshold", "b", 2, alert_type="retraction")])
        shows({a: 2})


def test_a_restored_backup_catches_up_and_repeats_only_what_came_after_it(kafka, tmp_path):
    def tar(action):
        archive = tmp_path / "state.tar"
        subprocess.run(["tar", action, archive, "-C", daemon.state, "."], check=True)

    with Daemon(tmp_path, kafka) as daemon:
        daemon.send("triggers", coincidence("before", 1))
        daemon.wait_for(1)
        assert daemon.stop() == 0
        tar("-cf")
        daemon.start().send("triggers", coincidence("after", 2))
        daemon.wait_for(2)
        assert daemon.stop() == 0

        shutil.rmtree(daemon.state)
        daemon.state.mkdir()
        tar("-xf")
        daemon.start().send("triggers", [trigger("svom-eclairs", "before", 1)])
        records = [(r["members"][0]["ref_ID"], r["record_number"]) for r in daemon.wait_for(4)]
    assert sorted(records) == [("after", 1), ("after", 1), ("before", 1), ("before", 2)]


def test_daemons_of_one_pairing_each_share_their_topics(kafka, tmp_path):
    def of(partner, **settings):
        pairings = [{"seed": "gbm-subthreshold", "partner": partner}]
        return Daemon(tmp_path / partner, kafka, name=partner, pairings=pairings, **settings)

    with of("svom-grm") as first, of("svom-eclairs", topics=first.topics):
        first.send("triggers", [*coincidence("a", 1), trigger("svom-eclairs", "a", 1)])
        alerts = first.wait_for(2)
    assert {alert["id"]: [m["stream"] for m in alert["members"]] for alert in alerts} == {
        "svom-grm:gbm-subthreshold:a": ["gbm-subthreshold", "svom-grm"],
        "svom-eclairs:gbm-subthreshold:a": ["gbm-subthreshold", "svom-eclairs"],
    }
    assert first.read("rejected") == []
