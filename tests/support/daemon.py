"""The daemon as a real process, for tests and benchmarks."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from contextlib import contextmanager
from pathlib import Path

import tomli_w
from prometheus_client.parser import text_string_to_metric_families

from tests.support.kafka import free_addresses

TOPICS = ("triggers", "rates", "alerts", "rejected", "heartbeat", "results")
PYTHON = os.environ.get("PJOINT_PYTHON", sys.executable)  # another's, to try another release


def until(condition, what="the condition", timeout_s=90):
    """Wait for `condition` to give something true, and return that.

    A costly one is tried less often, or it would take the CPU from what it waits for.
    """
    deadline = (tried_at := time.monotonic()) + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(min(max(0.05, 4 * (time.monotonic() - tried_at)), 0.5))
        tried_at = time.monotonic()
    return result


def without_own_settings():
    """The environment, less the developer's own settings of pjoint."""
    return {k: v for k, v in os.environ.items() if not k.startswith(("KAFKA_", "PJOINT_"))}


def without_progress(text):
    """Only a slow run shows its progress, so whether it does depends on the machine's load."""
    return re.sub(r"^[\w ]+: [\d,]+( of [\d,]+)?\n", "", text, flags=re.MULTILINE)


def environment(added=None):
    """Also without a proxy between a client and loopback."""
    return without_own_settings() | {"no_proxy": "*"} | (added or {})


class Daemon:
    """`pjoint run` on topics of its own, with settings, state and log in `folder`.

    Keywords are settings. `topics` has the names of its topics, by role. `sent` counts the
    messages given to `send`.
    """

    def __init__(self, folder, broker, **settings):
        self.folder, self.broker = Path(folder), broker
        self.folder.mkdir(parents=True, exist_ok=True)
        self.state, self.config = self.folder / "state", self.folder / "pjoint.toml"
        prefix = uuid.uuid4().hex[:8]
        self.topics = {role: f"{prefix}.{role}" for role in TOPICS} | {"notices": []}
        self.topics |= settings.pop("topics", {})
        self.settings = {"input": {"bootstrap": broker.bootstrap}, "settle_s": 2, **settings}
        (self.http,) = free_addresses(1)
        self.process, self.sent = None, 0
        self.configure()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def configure(self, **settings):
        self.settings |= settings
        self._write_config(PYTHON)

    def _write_config(self, python):
        topics = dict(self.topics)
        if python != sys.executable:  # an earlier release refuses a setting that it does not know
            del topics["results"]
        self.config.write_text(tomli_w.dumps({**self.settings, "topics": topics}))

    def start(self, launcher=("-m", "pjoint"), env=None, ready=True, python=PYTHON):
        if python != PYTHON:
            self._write_config(python)
        options = "--config", self.config, "--http", self.http
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [python, *launcher, *self.command(), *options], stderr=log, env=environment(env)
            )
        if ready:
            self.until_ready()
        return self

    def command(self):
        return "run", "--state", self.state

    def check(self):
        command = PYTHON, "-m", "pjoint", "check", "--config", self.config, "--state", self.state
        return subprocess.run(command, env=environment(), capture_output=True, text=True)

    @contextmanager
    def listening(self):
        """`pjoint listen` with these settings: its process, and files of its output and errors."""
        said, complained = self.folder / "listen.out", self.folder / "listen.err"
        command = PYTHON, "-m", "pjoint", "listen", "--json", "--config", self.config
        with said.open("wb") as stdout, complained.open("wb") as stderr:
            process = subprocess.Popen(command, env=environment(), stdout=stdout, stderr=stderr)
        try:
            yield process, said, complained
        finally:
            process.kill()
            process.wait()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """By SIGTERM. Gives the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def until(self, condition, what="the condition", timeout_s=90):
        def alive_and_met():
            assert self.process.poll() is None, f"the daemon exited:\n{self.log_text[-3000:]}"
            return condition()

        return until(alive_and_met, what, timeout_s)

    def until_ready(self):
        self.until(lambda: self.get("/readyz")[0] == 200, "readiness")

    def until_unready(self, cause, timeout_s=90):
        """Gives all that /readyz then says."""

        def told():
            status, text = self.get("/readyz")
            return status == 503 and cause in text and text

        text = self.until(told, f"/readyz to say {cause!r}", timeout_s)
        assert self.get("/healthz")[0] == 200
        return text

    def send(self, role, values):
        if values := list(values):
            self.broker.produce(self.topics[role], values)
        self.sent += len(values)

    def read(self, role="alerts"):
        return [json.loads(value) for value in self.broker.read(self.topics[role])]

    def wait_for(self, count, role="alerts"):
        """All of a topic's messages, once there are at least `count`."""
        return self.until(lambda: len(found := self.read(role)) >= count and found, role)

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://{self.http}{path}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """The sum of the samples that have these labels; None if there are none."""
        lines = (line for line in self.get("/metrics")[1].splitlines() if line.startswith(name))
        values = [
            sample.value
            for family in text_string_to_metric_families("\n".join(lines))
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    @property
    def log_text(self):
        return (self.folder / "log").read_text()

    def events(self, name):
        """The log's entries of one kind."""
        *whole, _ = self.log_text.split("\n")
        lines = (line for line in whole if line.startswith("{"))
        return [entry for entry in map(json.loads, lines) if entry["event"] == name]
