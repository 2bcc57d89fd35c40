"""`pjoint listen --notify`, as a process and on Apache Kafka."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import click
import pytest

from pjoint import cli
from pjoint.errors import Failure, UsageError
from pjoint_handlers.alert import encode_alert
from pjoint_handlers.result import encode_result
from pjoint_handlers.timescale import clock_s
from tests.support.daemon import Daemon, environment, until
from tests.support.records import alert, result, retraction

SECRET = "hunter2hunter2"
ADDRESS = f"json://127.0.0.1:9/{SECRET}"


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return lambda *words: cli.pjoint.main(["listen", *words], standalone_mode=False)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--significant"], "--significant needs --notify"),
        (["--notify", ADDRESS, ADDRESS], "put --notify before each"),
        (["--notify-file", ADDRESS], "cannot read the file"),
        (["--notify-file", "/dev/null"], "holds no address"),
        (["--notify", ADDRESS, "--link", f"https://me:{SECRET}@example.org"], "no login"),
        (["--notify", ADDRESS, "--stream", "ligo"], "those in the settings: .* lvk"),
    ],
)
def test_wrong_usage_is_named_without_the_address(run, words, cause):
    with pytest.raises((UsageError, click.UsageError), match=cause) as refusal:
        run(*words)
    assert SECRET not in str(refusal.value)


def test_hello_tries_each_address_of_the_variable(run, hook, monkeypatch, capsys):
    hook.status = lambda _: 200 if hook.refused else 403
    monkeypatch.setenv("PJOINT_NOTIFY", f"{hook.address}/1 {hook.address}/2")
    with pytest.raises(Failure, match=r"address 1 \(JSON\) failed: HTTP status 403"):
        run("--hello")
    assert hook.titles == ["TEST of pjoint"]
    assert capsys.readouterr().out == "Sent to address 2 (JSON)\n"


def test_one_message_through_a_503_and_a_kill(kafka, hook, tmp_path):
    setup, now_s = Daemon(tmp_path, kafka), clock_s()
    kafka.create_topics(setup.topics["alerts"], partitions=2)  # the results' is made later
    (tmp_path / "urls").write_text(f"{hook.address}/{SECRET}\n")

    @contextmanager
    def listening(*more):
        options = "--config", setup.config, "--notify-file", "urls", "--link", "http://pages/"
        command = sys.executable, "-m", "pjoint", "listen", "--json", "--non-detections", *options
        with (tmp_path / "out").open("ab") as out, (tmp_path / "log").open("ab") as err:
            process = subprocess.Popen(
                [*command, *more], stdout=out, stderr=err, cwd=tmp_path, env=environment()
            )
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def publish(*alerts):
        setup.send("alerts", map(encode_alert, alerts))

    publish(*(alert(f"old{n}", at_s=now_s - 86400) for n in range(50)))
    hook.status = 503
    with listening():
        until(lambda: setup.events("address_added"), "the listener")
        setup.send("alerts", [b"no alert"])
        publish(alert("a", at_s=now_s), alert("i", at_s=now_s, tense="injection"))
        until(lambda: len(hook.refused) >= 2, "a retry")

    hook.status = 200
    with listening():
        until(lambda: setup.events("notified"), "the message")

    publish(alert("a", 2, at_s=now_s, ra=10.0), alert("b", at_s=now_s, shares="a"))
    setup.send("results", [encode_result(result("n", at_s=now_s))])
    with listening("--new") as process:  # which skips nothing on a later start
        until(lambda: len(setup.events("notified")) == 2, "the non-detection")
        process.terminate()
        assert process.wait(60) == 0

    publish(*(retraction(name, 3, at_s=now_s, shares="ab") for name in "ab"))
    with listening("--count", "2") as process:
        assert process.wait(60) == 0

    assert hook.titles == [
        *("ALERT pjoint:lvk:a", "NO DETECTION pjoint:lvk:n", "RETRACTION pjoint:lvk:a")
    ]
    assert hook.received[0]["message"].endswith("\nhttp://pages/results/pjoint%3Alvk%3Aa")
    printed = [json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]
    assert len(printed) == 56
    assert len(setup.events("record_unreadable")) == 1
    assert SECRET not in setup.log_text + (tmp_path / "pjoint-notify/notified.json").read_text()
