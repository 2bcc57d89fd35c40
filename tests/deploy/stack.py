"""The files of deploy/, and their programs as plain processes on loopback."""

import json
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import yaml

from tests.support.daemon import without_own_settings

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read(name):
    """A YAML or JSON file of deploy/."""
    return yaml.safe_load((DEPLOY / name).read_bytes())


def dashboards():
    paths = sorted((DEPLOY / "grafana/dashboards").iterdir())
    return {path.name: json.loads(path.read_bytes()) for path in paths}


def alert_rules():
    return [rule for group in read("prometheus/rules.yml")["groups"] for rule in group["rules"]]


def code_blocks(page, language):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@contextmanager
def running(command, log, env=None, **options):
    """A process without the developer's own settings. It is stopped by SIGTERM, or else killed."""
    env = without_own_settings() | (env or {})
    with log.open("ab") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=env, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()
            print(f"{log.name} ends:\n{log.read_text()[-2000:]}")  # pytest shows it on a failure


def get(address, path, **query):
    """The body of a good answer, or None."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(
            f"http://{address}{path}?{urllib.parse.urlencode(query)}", timeout=30
        ) as r:
            return r.read().decode()
    except OSError:
        return None
