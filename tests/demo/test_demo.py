"""The demo as installed: from a wheel of the working tree, and from the last commit."""

import os
import re
import socket
import subprocess
import sys
from math import sqrt
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from astropy.table import Table
from prometheus_client.parser import text_string_to_metric_families

from pjoint_models import published, store
from tests.support.browser import overflow
from tests.support.daemon import until
from tests.support.kafka import free_addresses

ROOT = Path(__file__).parents[2]
PIP = sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"
OFFLINE = "--no-deps", "--no-index", "--no-build-isolation"

# Each would stop a daemon that heeded it.
FOREIGN_SETTINGS = {
    "KAFKA_NO_SUCH_PROPERTY": "1",
    "KAFKA_BOOTSTRAP_SERVERS": "127.0.0.1:1",
    "PJOINT_CONFIG": "missing.toml",
    "PJOINT_HTTP": "nonsense",
}


def installed(requirement, folder):
    """The options that start the installed demo in `folder`, which also gets its scratch files."""
    site = folder / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, requirement], check=True)
    env = os.environ | FOREIGN_SETTINGS | {"PYTHONPATH": str(site), "TMPDIR": str(folder)}
    options = {"cwd": folder, "env": env, "text": True}
    where = "import pjoint, pjoint_handlers as h, pjoint_models as m; print(pjoint, h, m)"
    assert subprocess.check_output([sys.executable, "-c", where], **options).count(str(site)) == 3
    return [site / "bin" / "pjoint", "demo"], options


def metrics_at(address):
    with build_opener(ProxyHandler({})).open(f"http://{address}/metrics", timeout=30) as page:
        families = text_string_to_metric_families(page.read().decode())
    ours = (s for f in families for s in f.samples if s.labels.get("pairing") == "gbm:bat-rates")
    found = {}
    for sample in ours:
        found.setdefault(sample.name.removeprefix("pjoint_background_"), []).append(sample.value)
    return found


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """A demo that kept running, until it was killed outright."""
    folder, (http,) = tmp_path_factory.mktemp("wheel"), free_addresses(1)
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    command, options = installed(next(folder.glob("*.whl")), folder)
    command += ["--keep-running", "--http", http, "--report", "shown.html"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as demo:
        try:
            text = ""
            while "Metrics:" not in text:
                text += (line := demo.stdout.readline())
                assert line, f"the demo ended after:\n{text}"
            children = psutil.Process(demo.pid).children()
            until(lambda: all(child.cmdline() for child in children), "each child to start")
            commands = {child.cmdline()[4] for child in children}
            metrics = metrics_at(http)
            url = re.search(r"Pages: (\S+)", text)[1]
            with build_opener(ProxyHandler({})).open(f"{url}?stage=confirmed", timeout=30) as page:
                listed = page.read().decode()
        finally:
            demo.kill()
    report = (folder / "shown.html").read_text("utf-8")
    return SimpleNamespace(
        text=text,
        children=children,
        commands=commands,
        metrics=metrics,
        listed=listed,
        report=report,
        options=options,
    )


def scene(text, title):
    """The p_joint, GBM's line and BAT's SNR of the first candidate after a title."""
    pattern = r"p_joint +([\d.]+).*?GBM +SNR ([\d.]+) in \S+ s,? ?(\S*).*?BAT +SNR ([\d.]+)"
    p_joint, gbm, kind, bat = re.search(f"{title}.*?{pattern}", text, re.DOTALL).groups()
    assert float(p_joint) == pytest.approx(
        store.shipped().p_joint(float(gbm), float(bat)), abs=0.04
    )
    return float(p_joint), float(gbm), kind, float(bat)


def test_a_burst_below_both_thresholds_is_promoted(shown):
    p_joint, gbm, kind, bat = scene(shown.text, "Too faint for either alone")
    alone = sqrt(published.CLASS_THRESHOLDS_RHO2[kind])
    assert p_joint >= 0.9
    assert gbm < alone
    assert bat < 5
    assert f"needs an SNR of {alone:.1f} in GBM" in shown.text


def test_an_excess_that_bat_alone_would_believe_is_turned_down(shown):
    p_joint, _, _, bat = scene(shown.text, "One-sided")
    assert bat > 5
    assert p_joint < 0.5


def test_the_background_is_near_the_papers_and_owns_up_to_its_pace(shown):
    text = " ".join(shown.text.split())
    ours, papers = re.search(r"([\d.]+)% score 0.5 or more; the paper has ([\d.]+)%", text).groups()
    assert float(ours) == pytest.approx(float(papers), rel=0.25)
    assert "1,100 times as often as real ones" in text
    assert "drift: none" in text


def test_the_readmes_alert_is_the_demos(shown):
    readme = (ROOT / "README.md").read_text("utf-8")
    name, lines = re.search(r"^SIMULATED ALERT (\S+)\n(.*?)^```", readme, re.S | re.M).groups()
    assert name in shown.text
    assert set(lines.splitlines()) <= set(shown.text.splitlines())


def test_the_live_search_finds_the_detectors_that_face_the_burst(shown):
    live = shown.text.partition("The live search")[2]
    assert re.search("SIMULATED (ALERT|UPDATE) injection:pjoint:svom-eclairs", live)  # the last
    assert "sampled in the rates" in live
    chosen = set(re.search(r"detectors ((?:n\w ?)+)\n", live)[1].split())
    assert {"n0", "n1"} <= chosen <= {"n0", "n1", "n2", "n3", "n5", "n6", "n9"}
    assert "the rates put it at RA" in live


def test_a_merger_without_a_counterpart_gets_its_limits(shown):
    merger = shown.text.partition("SIMULATED RESULT injection:pjoint:lvk:")[2]
    assert "it could see 100% of where the seed may lie" in merger
    assert 1e-7 < float(re.search(r"1.024 s +\S+ +(\S+)", merger)[1]) < 3e-7
    assert "erg/s" in merger


def test_the_report_does_not_scroll_sideways(shown, tmp_path):
    assert not any(overflow({"demo": shown.report}, (390, 1280), tmp_path).values())


def test_the_pages_list_its_alerts_as_simulated(shown):
    assert shown.listed.count(">SIMULATED<") == shown.listed.count('<a class="row') == 50


def test_the_science_metrics_have_values_and_no_alarm(shown):
    for name in ("alpha", "contamination_ratio", "far_hertz"):
        assert min(shown.metrics[name]) > 0
    assert [abs(sigma) < 3 for sigma in shown.metrics["drift_sigma"]] == [True, True]
    assert (shown.metrics["drifting"], shown.metrics["simulated"]) == ([0], [1])


def test_the_report_has_every_figure_and_event(shown):
    alerts = int(re.search(r"(\d+) alert,", shown.text)[1])
    assert 60 <= alerts <= 120  # one every minute or two
    events = shown.report.partition('id="events"')[2].partition('id="near-misses"')[0]
    assert events.count("Shaded: searched") == alerts
    assert events.count(">SIMULATED<") == int(re.search(r"(\d+) events,", shown.report)[1])
    assert re.findall('<img alt="(.*?)"', shown.report) == [
        *("p_joint map", "SNR plane", "Histograms"),
        *("Contamination curve", "Kernel test", "Partner SNRs"),
    ]


def test_the_example_script_runs_on_the_installed_wheel(shown):
    folder, script = shown.options["cwd"], ROOT / "examples" / "catalog.py"
    command = sys.executable, "-W", "error::UserWarning", script
    assert "search_snr" in subprocess.check_output(command, **shown.options)
    (event,) = Table.read(folder / "events.ecsv")
    assert (event["seed_id"], event["tense"], event["p_joint"] > 0.5) == (
        "burst",
        "injection",
        True,
    )
    assert (event["ra"], event["duration_s"]) == pytest.approx((197.25, 0.512))
    assert (folder / "burst.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "site" / "pjoint" / "py.typed").exists()


def test_no_child_outlives_a_killed_demo(shown):
    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert shown.commands == {"run", "serve", "listen"}
    until(lambda: all(map(has_ended, shown.children)), "the children to stop")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_installed_from_git_it_ends_by_itself_and_leaves_only_its_report(tmp_path):
    command, options = installed(f"git+{ROOT.as_uri()}", tmp_path)
    text = subprocess.check_output(command, timeout=300, **options)
    assert "SIMULATED ALERT" in text
    assert {path.name for path in tmp_path.iterdir()} == {"site", "pjoint-demo.html"}


def test_a_port_in_use_is_one_line(pjoint, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = pjoint("demo", "--http", address, cwd=tmp_path)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert f"cannot serve on {address}" in line
