"""`--column`, on every command that reads triggers."""

import pytest
from click.testing import CliRunner

from pjoint.cli import crossmatch, feed, fetch, replay, score
from pjoint_handlers.errors import InputError

LIST = "Tag,TSTART,Width,Rho,RhoBAT\na,524666471.475,64,8,4\n"
CATALOG = "GRBname|Trig_time_UTC|T90|RA_ground|DEC_ground\nG|2017-08-17T12:41:06|2|1|1\n"
NAMED = [
    f"--column={name}"
    for name in ("id=Tag", "fermi_met=TSTART", "duration (ms)=Width", "snr=Rho", "bat_snr=RhoBAT")
]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "list").write_text(LIST)
    (tmp_path / "catalog").write_text(CATALOG)
    return lambda module, *args: CliRunner().invoke(module.command, args, catch_exceptions=False)


def test_replay_reads_the_named_columns(run, tmp_path):
    with pytest.raises(InputError, match="unless --column names its columns"):
        run(replay, "list", "--out=out")
    run(replay, "list", "--out=out", "--shifts=0", *NAMED)
    row = (tmp_path / "out/pairs.csv").read_text().splitlines()[1].split(",")
    assert {"a", "2017-08-17T12:41:06.475000Z", "0.064"} < set(row)


def test_score_and_crossmatch_read_them(run):
    assert run(score, "list", *NAMED).stdout.startswith("Tag,TSTART,Width,Rho,RhoBAT,p_joint")
    found = run(crossmatch, "list", "catalog", *NAMED).stdout
    assert "Bursts recovered: 1" in found
    assert "of the 1 scored" in found


@pytest.mark.parametrize(
    ("module", "args"),
    [
        (score, []),
        (feed, ["--bootstrap=127.0.0.1:1"]),
        (fetch, ["--out=out", "--archive=http://127.0.0.1:1"]),
    ],
)
def test_a_column_that_no_table_has_is_refused(run, module, args):
    with pytest.raises(InputError, match="no table has a column Kind"):
        run(module, "list", *args, *NAMED, "--column=class=Kind")


def test_a_naming_needs_both_its_sides(run):
    assert "is not like trigger_time=T_START" in run(score, "list", "--column=snr").stderr


def test_score_says_its_pairing_and_the_units_that_its_output_loses(run, tmp_path):
    (tmp_path / "list").write_text("mjd,duration,snr,bat_snr\nTT,ms,,\n58063.5,64,8,4\n")
    said = run(score, "list").stderr
    assert "assumed that its SNRs are of the model's pairing, gbm:bat-rates" in said
    assert "must be told: mjd is in TT, duration is in ms" in said
