"""What an operator sees and does: health, heartbeat, stopping, state, retention and models."""

import shutil
import sqlite3
from contextlib import closing
from math import isnan

import pytest
from msgspec.structs import replace

from pjoint.analysis.snapshot import Snapshot
from pjoint.state.journal import FILE, FORMAT, Journal
from pjoint_models import store
from pjoint_models.model import Model
from pjoint_models.versions import Versions
from tests.support import faulty
from tests.support.sky import catch_up, one_burst, outcome, seed_ids, trigger


def test_health_stream_age_and_heartbeat(new_daemon, tmp_path):
    flag = tmp_path / "stuck"
    daemon = new_daemon(heartbeat_s=0.2).start(faulty.launcher(faulty.stuck_while, flag))

    def age_s():
        return daemon.metric("pjoint_stream_age_seconds", stream="gbm")

    assert isnan(age_s())
    one_burst().send(daemon)
    daemon.until(lambda: age_s() > 1, "the stream to age")
    daemon.until(lambda: "gbm" in daemon.read("heartbeat")[-1]["stream_age_s"], "a fresh heartbeat")
    beat = daemon.read("heartbeat")[-1]
    assert (beat["name"], beat["interval_s"]) == ("pjoint", 0.2)
    assert (beat["ready"], beat["unready_parts"]) == (True, [])
    assert daemon.get("/elsewhere")[0] == 404

    flag.touch()
    daemon.until(lambda: daemon.get("/healthz")[0] == 503, "the loop to be missed")
    assert (daemon.get("/readyz")[0], daemon.metric("pjoint_ready")) == (503, 0)
    flag.unlink()
    daemon.until(lambda: daemon.get("/healthz") == daemon.get("/readyz") == (200, "ok\n"))


def test_an_alerts_life_and_a_second_daemon_refused(new_daemon, pjoint):
    daemon, burst = new_daemon().start(), one_burst()
    second = pjoint("run", "--config", daemon.config, "--state", daemon.state)
    assert second.returncode == 1
    assert second.stderr == f"pjoint: {daemon.state}: another pjoint is already using this folder\n"

    ((id, at_s),) = burst.bursts.items()
    daemon.send("triggers", [trigger("early", at_s, alert_type="retraction")])
    daemon.send("triggers", [trigger("early", at_s)])
    for _ in range(2):  # resent messages change nothing
        burst.send(daemon)
        catch_up(daemon)
    for revision in ({"alert_type": "update", "snr": 12}, {"alert_type": "retraction"}):
        daemon.send("triggers", [trigger(id, at_s, **revision)])
        catch_up(daemon)

    records = daemon.read()
    assert seed_ids(records) == [id] * 3
    life = [(record["alert_type"], record["record_number"]) for record in records]
    assert life == [("initial", 1), ("update", 2), ("retraction", 3)]


def test_sigterm_under_load_is_clean_and_the_monitor_survives(sky, undisturbed, new_daemon):
    daemon = new_daemon()
    sky.send(daemon)
    daemon.start(ready=False).until(lambda: daemon.events("alert"), "the first alert")
    assert daemon.stop() == 0
    assert daemon.events("stopped")[0]["unsent_alerts"] == 0
    assert len(daemon.read()) == len(daemon.events("alert"))
    assert outcome(daemon.start()) == undisturbed

    def monitor():
        lines = daemon.get("/metrics")[1].splitlines()
        return {line for line in lines if line.startswith(("pjoint_background", "pjoint_model_"))}

    pairs = sum(undisturbed.background[:2])
    daemon.until(lambda: daemon.metric("pjoint_background_pairs") == pairs, "the monitor")
    before = monitor()
    daemon.kill()
    daemon.start()
    assert monitor() == before
    assert daemon.metric("pjoint_stream_age_seconds", stream="gbm") > 0
    assert all(line.startswith("{") for line in daemon.log_text.splitlines())


@pytest.mark.parametrize("ended_by", ["a stop", "a crash"])
def test_state_of_a_newer_format_is_refused_untouched(pjoint, kafka, tmp_path, ended_by):
    Journal.open(original := tmp_path / "original").close()
    with closing(sqlite3.connect(original / FILE)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT + 1}")
        crashed = shutil.copytree(original, tmp_path / "crashed")
    state = crashed if ended_by == "a crash" else original

    def contents():  # -shm is SQLite's scratch memory
        return {p.name: p.read_bytes() for p in state.iterdir() if not p.name.endswith("-shm")}

    before, done = contents(), pjoint("run", "--bootstrap", kafka.bootstrap, "--state", state)
    assert done.returncode == 2
    assert f"has format {FORMAT + 1}, newer than" in done.stderr
    assert contents() == before


def test_a_damaged_journal_is_named_in_one_line(pjoint, kafka, tmp_path):
    Journal.open(tmp_path).close()
    whole = (tmp_path / FILE).read_bytes()
    (tmp_path / FILE).write_bytes(whole[:8192].ljust(len(whole), b"\xff"))
    done = pjoint("run", "--bootstrap", kafka.bootstrap, "--state", tmp_path)
    assert done.returncode == 1
    assert done.stderr.endswith(f"pjoint: {tmp_path / FILE}: database disk image is malformed\n")


def test_retention_prunes_rates_and_unscored_seeds_but_keeps_scored_pairs(new_daemon):
    daemon, burst = new_daemon().start(), one_burst()
    burst.send(daemon)
    daemon.send("triggers", [trigger("without-rates", 0)])
    before = outcome(daemon)

    def kept():
        with Snapshot(daemon.state) as results:
            (pages,) = results.store.triggers.db.execute("SELECT count(*) FROM pages").fetchone()
            return [seed.trigger.id for seed in results.seeds()], pages > 0

    assert kept() == (["without-rates", *burst.bursts], True)
    assert daemon.stop() == 0
    daemon.configure(retention_days=1 / 86400)
    daemon.start().until(lambda: kept() == (list(burst.bursts), False), "the pruning")
    after = outcome(daemon)
    assert (after.alerts, after.background[:2]) == (before.alerts, (1, 100))
    assert after.background == before.background


def test_models_are_fitted_promoted_refused_and_rolled_back_while_it_runs(
    sky, new_daemon, pjoint, tmp_path
):
    daemon, bursts = new_daemon().start(), map(one_burst, range(4))
    state, shipped = ("--state", daemon.state), store.shipped()
    sky.send(daemon)
    catch_up(daemon)

    def succeed(*arguments):
        done = pjoint(*arguments, *state)
        assert done.returncode == 0, done.stderr

    def version_in_next_alert():
        (burst := next(bursts)).send(daemon)
        catch_up(daemon)
        alerts = daemon.read()
        assert seed_ids(alerts)[-1:] == list(burst.bursts)
        return alerts[-1]["model_version"]

    def until_in_use(version):
        daemon.until(lambda: daemon.metric("pjoint_model_info", version=version), version)

    region = "--alpha-seed-rho2", 30, 64, "--alpha-partner-rho2", 0, 7
    succeed("fit", "--out", tmp_path / "own.json", "--bootstraps", 20, *region)
    own = store.load(tmp_path / "own.json")
    assert own.simulated
    succeed("model", "promote", tmp_path / "own.json")
    until_in_use(own.version)
    assert version_in_next_alert() == own.version

    # `promote` refuses both of these itself, so they are put in the folder behind its back.
    versions = Versions(daemon.state / "models")
    mismatched = Model.of(replace(shipped.contents, statistic="another/1"))
    versions.promote(mismatched)
    daemon.until(lambda: daemon.events("model_refused"), "the refusal")
    assert "another/1" in daemon.events("model_refused")[0]["reason"]
    assert version_in_next_alert() == own.version

    daemon.kill()
    versions.listing()[-1].path.write_text("{")
    daemon.start()
    assert "damaged" in daemon.events("model_refused")[1]["reason"]
    assert version_in_next_alert() == own.version

    for _ in range(2):
        succeed("model", "rollback")
    until_in_use(shipped.version)
    assert version_in_next_alert() == shipped.version
    assert len(daemon.read()) == len(sky.bursts) + 4
