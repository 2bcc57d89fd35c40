"""`replay` and `explain` as users run them, on made-up files."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pjoint.state.journal import Journal
from pjoint_handlers import wire
from pjoint_handlers.timescale import to_iso
from tests.support.daemon import until
from tests.support.rig import T0, light_curve
from tests.support.schemas import validate_alert


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    (folder / "rates.json").write_bytes(wire.encode_rates(light_curve(1200, [(600, 3, 80)])))
    (folder / "triggers.csv").write_text(
        "id,trigger_time,duration_s,snr\n"
        f"=burst(),{to_iso(T0 + 600)},0.1,9\n"
        f"noise,{to_iso(T0 + 500)},0.1,9\n"
        f"far,{to_iso(T0 + 9000)},0.1,9\n"
    )
    (folder / "notes.txt").write_text("Some words.\n")
    return folder


@pytest.fixture(scope="module")
def replayed(files, pjoint, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    done = pjoint("replay", files, "--out", out, "--shifts", 2, "--tense", "injection")
    assert done.returncode == 0, done.stderr
    assert "3 seeds: 1 alert, 1 below_threshold, 1 no_coverage" in done.stdout
    assert "Skipped 1 file" in done.stderr
    return out


def test_pairs_csv_has_a_row_for_each_seed_and_shift(replayed):
    with (replayed / "pairs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["seed_id"], row["shift_s"], row["status"]) for row in rows] == [
        (id, shift_s, status)
        for id, status in [("noise", "scored"), ("'=burst()", "scored"), ("far", "no_coverage")]
        for shift_s in ("0", "250", "-250")
    ]
    assert [float(row["p_joint"]) > 0.5 for row in rows[:6]] == [0, 0, 0, 1, 0, 0]
    assert {row["partner_snr"] + row["p_joint"] + row["far_hz"] for row in rows[6:]} == {""}


def test_the_alert_keeps_its_id_as_text_and_is_marked_simulated(replayed):
    alert = json.loads((replayed / "alerts.jsonl").read_text())
    validate_alert(alert)
    assert (alert["members"][0]["ref_ID"], alert["alert_tense"]) == ("=burst()", "injection")


@pytest.mark.parametrize(
    ("wanted", "story"),
    [
        ("injection:pjoint:gbm:=burst()", r"Alerted.*passes the threshold of 0.5.*SIMULATED ALERT"),
        ("noise", r"below its threshold.*fails the threshold of 0.5.*2 scored"),
        ("2020-03-01 02:30", r"trigger far .*no usable rates"),
    ],
)
def test_explain_says_why(replayed, pjoint, wanted, story):
    assert re.search(story, pjoint("explain", wanted, "--state", replayed).stdout, re.DOTALL)


def test_explain_says_when_it_knows_no_such_trigger(replayed, pjoint):
    done = pjoint("explain", "nothing", "--state", replayed)
    assert (done.returncode, "no trigger has the id" in done.stderr) == (2, True)


def test_bad_input_is_named_and_leaves_no_output(files, pjoint, tmp_path):
    (tmp_path / "bad.csv").write_text("trigger_time,duration_s\n2020-03-01T00:00:00,-1\n")
    done = pjoint("replay", files, tmp_path / "bad.csv", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert re.fullmatch(r"pjoint: \S*bad.csv.*2.*duration.*\n", done.stderr)
    assert list((tmp_path / "out").iterdir()) == []


def test_a_table_without_an_snr_or_a_pairing_is_remarked_on(pjoint, tmp_path):
    (tmp_path / "t.csv").write_text(f"trigger_time,duration_s,sn\n{to_iso(T0)},1,9\n")
    assert "t.csv: no `snr`" in pjoint("replay", "t.csv", "--out", "out", cwd=tmp_path).stderr
    (tmp_path / "p.toml").write_text('[[pairings]]\nseed = "gbm"\npartner = "bat-rates"')
    done = pjoint("replay", "t.csv", "--out", "out", "--config", "p.toml", cwd=tmp_path)
    assert "no pairing uses the stream gbm-subthreshold; see --stream (1 trigger)" in done.stderr


def test_a_state_folder_is_not_overwritten(files, pjoint, tmp_path):
    Journal.open(tmp_path).close()
    done = pjoint("replay", files, "--out", tmp_path)
    assert (done.returncode, "state folder" in done.stderr) == (2, True)


def test_a_killed_replay_leaves_nothing_that_looks_complete(files, pjoint, tmp_path):
    rows = "".join(f"{to_iso(T0 + 200 + n / 100)},0.1,6\n" for n in range(50_000))
    (tmp_path / "many.csv").write_text(f"trigger_time,duration_s,snr\n{rows}")
    out = tmp_path / "out"
    command = sys.executable, "-m", "pjoint", "replay", files, tmp_path / "many.csv", "--out", out
    with subprocess.Popen(command) as process:
        until((out / "incomplete/journal.sqlite").exists)
        process.kill()
    assert [path.name for path in out.iterdir()] == ["incomplete"]
    assert pjoint("replay", files, "--out", out).returncode == 0
    assert {path.name for path in out.iterdir()} == {
        "alerts.jsonl",
        "results.jsonl",
        "pairs.csv",
        "journal.sqlite",
    }


def test_the_manuals_made_up_instrument_runs_from_its_settings_alone(pjoint, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/instruments.md").read_text()
    (tmp_path / "cube.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    counts = np.random.default_rng(3).poisson([1.5, 0.5], (120_000, 2))
    counts[60_000:60_020] += [3, 2]
    rows = (f"{to_iso(T0 + n / 100)},{low},{high}\n" for n, (low, high) in enumerate(counts))
    (tmp_path / "cube.csv").write_text("time,counts_low,counts_high\n" + "".join(rows))
    seeds = f"trigger_time,duration_s\n{to_iso(T0 + 600.1)},0.2\n{to_iso(T0 + 400)},0.2\n"
    (tmp_path / "triggers.csv").write_text(seeds)

    command = re.search(r"^pjoint (replay .*)", manual, re.MULTILINE)[1]
    done = pjoint(*command.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    alert = json.loads((tmp_path / "out/alerts.jsonl").read_text())
    cube = alert["members"][1]
    assert (cube["ref_instrument"], cube["bin_width_s"]) == ("CubeSat-GRD", 0.01)
    assert cube["rate_snr"] == pytest.approx(100 / 40**0.5, abs=3)
