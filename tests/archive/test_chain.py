"""From a notice to an alert, by way of the archive, the follower, Apache Kafka and the daemon."""

import json
import resource
import signal
import subprocess
import sys
import uuid
from contextlib import closing, contextmanager, suppress
from datetime import date
from urllib.request import ProxyHandler, build_opener

import pytest

from pjoint.state.journal import Journal
from pjoint_handlers import files
from pjoint_handlers.timescale import from_iso, to_iso
from tests.support.aimed_bursts import earth_at, position_of
from tests.support.archive_follower import KILLED_WHILE_PUBLISHING, QUICK, Follower
from tests.support.daemon import Daemon, environment
from tests.support.gbm import DETECTORS, Burst, Gbm, spoil
from tests.support.notices import svom
from tests.support.pages import serving
from tests.support.schemas import validate_alert
from tests.support.track import track_blocks, write_poshist
from tests.support.webhook import Webhook

STAMPS = {"alert_datetime", "monitor"}


@pytest.fixture
def daemon(kafka, tmp_path):
    """Its threshold allows for a background of minutes, where a real day has hours."""
    topics = {"notices": [f"{uuid.uuid4().hex[:8]}.svom"]}
    daemon = Daemon(
        tmp_path / "daemon", kafka, topics=topics, settle_s=5, alerts={"far_per_year": 20}
    )
    kafka.create_topics(*topics["notices"], daemon.topics["rates"])
    with daemon:
        yield daemon


@pytest.fixture
def new_follower(daemon, archive, kafka, tmp_path):
    made = []

    def make(since, **fetching):
        own = {"topics": daemon.topics, "fetch": QUICK | fetching}
        made.append(Follower(tmp_path / "follower", kafka, archive, since, **own))
        return made[-1]

    yield make
    for follower in made:
        follower.kill()


@pytest.fixture
def announce(daemon, kafka, tmp_path):
    """Sends a notice, and gives its file once the daemon waits for its rates."""

    def send(time_iso, duration_s, *position):
        (path := tmp_path / "notice.xml").write_bytes(
            svom("grm", "sb1", time_iso, duration_s, *position)
        )
        kafka.produce(daemon.topics["notices"][0], [path.read_bytes()])
        daemon.until(lambda: daemon.metric("pjoint_waiting_seeds"), "the seed")
        return path

    return send


@pytest.fixture
def replayed(pjoint, daemon, archive, tmp_path):
    """The alert, or the result, that `fetch` and `replay` make of a notice."""

    def run(notice, kind="alerts"):
        rates, results, config = (
            tmp_path / "rates",
            tmp_path / "results",
            ("--config", daemon.config),
        )
        fetched = pjoint("fetch", notice, "--archive", archive.url, "--out", rates, *config)
        assert fetched.returncode == 0, fetched.stderr
        assert pjoint("replay", notice, rates, "--out", results, *config).returncode == 0
        (record,) = map(json.loads, (results / f"{kind}.jsonl").read_text().splitlines())
        return content(record)

    return run


@pytest.fixture
def webhook():
    with Webhook() as running:
        yield running


@pytest.fixture
def listen(daemon, webhook, tmp_path):
    """Starts `pjoint listen --notify`, each time with the same memory."""
    options = "--config", daemon.config, "--notify", webhook.address
    command, started = [sys.executable, "-m", "pjoint", "listen", *options], []

    def start():
        quiet = {"stdout": subprocess.DEVNULL, "env": environment()}
        started.append(subprocess.Popen(command, cwd=tmp_path, **quiet))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def cramped(tmp_path):
    """Takes a follower, and gives a way to fill its disk: a small tmpfs, or else a size limit."""
    state = tmp_path / "follower/state"
    state.mkdir(parents=True)
    mount = "mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", state
    with suppress(OSError):
        subprocess.run(mount, capture_output=True)

    @contextmanager
    def full_disk(follower):
        (state / "ballast").write_bytes(bytes(15 << 20))
        yield "No space left on device"
        (state / "ballast").unlink()

    @contextmanager
    def size_limit(follower):
        if not hasattr(resource, "prlimit"):
            pytest.skip("there is neither tmpfs nor prlimit here")
        pid, limit = follower.process.pid, resource.RLIMIT_FSIZE
        before = resource.prlimit(pid, limit, (200_000, resource.prlimit(pid, limit)[1]))
        yield "File too large"
        resource.prlimit(pid, limit, before)

    yield full_disk if state.is_mount() else size_limit
    if state.is_mount():
        subprocess.run(["umount", "--lazy", state], check=True)


def content(alert):
    return {name: value for name, value in alert.items() if name not in STAMPS}


def rates_result(daemon):
    """Of the one seed, as last published."""
    (partner,) = daemon.read("results")[-1]["partners"]
    return partner


def heard(daemon, kafka):
    """The alerts, once the daemon has read all rates and had the time to settle."""
    sent = len(kafka.read(topic := daemon.topics["rates"]))

    def read():
        """By the journal, as a restart sets the metrics back."""
        with closing(Journal.read(daemon.state)) as journal:
            return sum(at.next for (name, _), at in journal.offsets.all().items() if name == topic)

    daemon.until(lambda: read() == sent, "rates")
    daemon.wait_for(1)
    assert daemon.stop() == 0
    assert daemon.read("rejected") == []
    for alert in (alerts := daemon.read()):
        validate_alert(alert)
    return list(map(content, alerts))


def test_a_real_burst_alerts_when_its_day_appears(
    data, archive, daemon, kafka, new_follower, announce, replayed, tmp_path
):
    follower = new_follower(date(2019, 5, 24)).start()
    notice = announce("2019-05-25T00:45:47.6", 1.024)
    for path in sorted((data / "gbm/bn190525032").iterdir()):
        assert follower.metric("pjoint_fetch_messages_total") == 0
        archive.add_gbm(path)
        follower.rounds(1)
    follower.until(lambda: follower.events("published"), "the day")
    track = files.read_track(data / "gbm/other/glg_trigdat_all_bn190525032_v01.fit")
    archive.add_gbm(write_poshist(tmp_path / "glg_poshist_all_190525_v00.fit", track))
    follower.until(lambda: follower.events("track_published"), "its position history")
    daemon.until(lambda: daemon.metric("pjoint_track_age_seconds", stream="gbm-rates") > 0)
    expected, as_first = replayed(notice), {"record_number": 1, "alert_type": "initial"}
    daemon.until(lambda: content(daemon.wait_for(1)[-1]) | as_first == expected, "replay's alert")
    assert {alert["id"] for alert in heard(daemon, kafka)} == {expected["id"]}
    assert follower.stop() == 0
    assert all(json.loads(line)["event"] for line in follower.log_text.splitlines())


@pytest.mark.parametrize("order", [("counts", "track"), ("track", "counts")], ids=" then ".join)
def test_a_notice_gets_a_prediction_at_once_and_replays_result_with_its_day_through_a_kill(
    archive, daemon, new_follower, announce, replayed, tmp_path, order
):
    day, time_s = date(2024, 3, 1), from_iso("2024-03-01T12:30:00")
    span_s, overhead = (time_s - 400, time_s + 400), position_of(-earth_at(time_s))

    def add_track(of_day, start_s, stop_s):
        path = tmp_path / f"glg_poshist_all_{of_day:%y%m%d}_v00.fit"
        archive.add_gbm(write_poshist(path, track_blocks(start_s, stop_s)))

    def add_counts():
        for name in DETECTORS:
            archive.add_gbm(Gbm().daily(tmp_path, "ctime", name, day, span_s=span_s))

    add_track(date(2024, 2, 29), time_s - 23 * 3600, time_s - 20 * 3600)
    follower = new_follower(date(2024, 2, 29)).start()
    daemon.until(lambda: daemon.metric("pjoint_track_age_seconds", stream="gbm-rates") > 0)
    notice = announce(to_iso(time_s), 1.0, overhead.ra_deg, overhead.dec_deg, 5)
    (first,) = daemon.wait_for(1, "results")[0]["partners"]
    assert (first["status"], first["visible_share"]) == ("waiting", 1)
    assert first["visibility_is_predicted"]

    for kind in order:
        add_counts() if kind == "counts" else add_track(day, *span_s)
        event = "published" if kind == "counts" else "track_published"
        follower.until(lambda e=event: follower.events(e)[e == "track_published" :], kind)
        if kind == order[0]:
            daemon.kill()
            daemon.start()
    (expected,) = replayed(notice, "results")["partners"]
    assert expected["limits"]
    assert not expected["visibility_is_predicted"]
    daemon.until(lambda: rates_result(daemon) == expected, "replay's result")


def test_a_seed_reaches_the_page_and_a_webhook_by_its_hours_photons_through_kills_and_a_503(
    archive, daemon, kafka, new_follower, announce, webhook, listen, tmp_path
):
    day, eve, burst_s = date(2024, 3, 1), date(2024, 2, 29), from_iso("2024-03-01T12:30:00")
    gbm = Gbm(bursts=[Burst(burst_s, 1.0, counts=150)], rate_hz=500)

    def add_day(day, centre_s, reach_s):
        span_s = centre_s - reach_s, centre_s + reach_s
        for name in DETECTORS:
            archive.add_gbm(gbm.daily(tmp_path, "ctime", name, day, span_s=span_s))

    def shown(pages, stage):
        """The seed's result on the pages, once it has that stage."""

        def listed():
            with build_opener(ProxyHandler({})).open(f"{pages}/api/results?stage={stage}") as page:
                return json.load(page)["results"]

        return daemon.until(listed, f"the stage {stage}")[0]["partners"][0]

    add_day(eve, burst_s - 250 * 1.14**40, 400)  # 13 hours before, at one of the count's probes
    follower = new_follower(eve, photons=True).start()
    listener, webhook.status = listen(), 503
    with serving(daemon.state) as (server, pages):
        announce(to_iso(burst_s), 1.0)
        shown(pages, "waiting")
        server.kill()
    follower.until(lambda: follower.metric("pjoint_fetch_waiting_seeds"), "the seed")
    follower.kill()

    for name in DETECTORS:
        archive.add_gbm(gbm.hourly(tmp_path, name, day, 12, span_s=(burst_s - 250, burst_s + 250)))
    follower.start(KILLED_WHILE_PUBLISHING, ready=False)
    assert follower.process.wait(120) == -signal.SIGKILL
    follower.start()
    assert follower.metric("pjoint_fetch_photon_files_total") == 12
    daemon.until(lambda: webhook.refused, "a first attempt")
    listener.kill()
    daemon.kill()
    daemon.start()
    webhook.status = 200
    listen()
    daemon.until(lambda: webhook.received, "the message")

    with serving(daemon.state) as (_, pages):
        first = shown(pages, "confirmed")
        assert first["far_method"] == "sampled_rates"
        add_day(day, burst_s, 1200)
        follower.until(lambda: follower.events("published")[1:], "the day")
        daemon.until(lambda: shown(pages, "confirmed")["chance"] < first["chance"] / 2, "its rank")
    alerts = heard(daemon, kafka)
    assert [alert["alert_type"] for alert in alerts] == ["initial", *["update"] * len(alerts[1:])]
    assert "partial_window" not in alerts[-1]["quality_flags"]
    assert rates_result(daemon)["search_snr"] == first["search_snr"]
    assert len(webhook.received) == 1


def test_a_burst_in_rows_of_bad_quality_alerts_when_its_day_is_reprocessed(
    archive, daemon, kafka, new_follower, announce, replayed, pjoint, tmp_path
):
    day, burst_s = date(2024, 3, 1), from_iso("2024-03-01T12:00:00")
    gbm, span_s = Gbm(bursts=[Burst(burst_s, 1.0, counts=200)]), (burst_s - 1200, burst_s + 1200)

    def written(version):
        return [
            gbm.daily(tmp_path, "ctime", d, day, version=version, span_s=span_s) for d in DETECTORS
        ]

    notice = announce(to_iso(burst_s), 1.0)
    for path in written(0):
        spoil(path, burst_s - 60, burst_s + 60)
        archive.add_gbm(path)
    follower = new_follower(day).start()
    explain = "explain", "sb1", "--state", daemon.state
    daemon.until(lambda: "dead" in pjoint(*explain).stdout, "a verdict on the dead time")
    assert daemon.read() == []

    for path in written(1):
        archive.add_gbm(path)
    follower.until(lambda: len(follower.events("published")) == 2, "the second version")
    assert heard(daemon, kafka) == [replayed(notice)]


def test_one_alert_comes_through_a_503_a_cut_a_hang_a_full_disk_and_kills(
    cramped, archive, daemon, kafka, new_follower, announce, replayed, tmp_path
):
    day, burst_s = date(2024, 3, 1), from_iso("2024-03-01T12:00:00")

    def reprocess(version):
        gbm = Gbm(bursts=[Burst(burst_s, 1.0, counts=200)], seed=version)
        span_s = burst_s - 1200, burst_s + 1200
        for name in DETECTORS:
            archive.add_gbm(gbm.daily(tmp_path, "ctime", name, day, version=version, span_s=span_s))

    follower = new_follower(day).start()
    notice = announce(to_iso(burst_s), 1.0)

    archive.fail(503, times=1e9)
    follower.until_unready("HTTP 503")
    reprocess(0)
    with cramped(follower) as cause:
        archive.mend()
        follower.until_unready(cause)
        assert follower.get("/healthz")[0] == 200
        archive.fail("hang", "/current/$", times=1e9)
        follower.until_unready("no answer for 2 s")

    archive.fail("cut", "_na_", method="GET")
    archive.fail("stall", "_nb_", method="GET", times=1e9)
    archive.mend("hang")
    follower.until(lambda: archive.met("cut") and archive.met("stall"), "the downloads")
    follower.kill()
    archive.mend()
    assert kafka.read(daemon.topics["rates"]) == []

    follower.start(KILLED_WHILE_PUBLISHING, ready=False)
    assert follower.process.wait(120) == -signal.SIGKILL
    assert kafka.read(daemon.topics["rates"])
    expected = replayed(notice)
    reprocess(1)
    follower.start()
    assert follower.metric("pjoint_fetch_files_total", outcome="reprocessed") == 12
    assert heard(daemon, kafka) == [expected]
