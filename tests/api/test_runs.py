"""`pjoint.replay` and `pjoint.read_results`."""

import csv
import json
import pickle
import re
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time

import pjoint
from pjoint_handlers.tables.table import spreadsheet_safe
from tests.promises.stored import write_released_state
from tests.support.desk import run, write_files, write_model
from tests.support.rig import T0

pytestmark = pytest.mark.filterwarnings("ignore:no coverage in")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("files"))


def cells(column):
    """As pairs.csv has them, but for numbers."""
    if isinstance(column, Time):
        return [f"{time}Z" for time in column.isot]
    return [spreadsheet_safe(v) if isinstance(v, str) else v for v in column.tolist()]


@pytest.mark.parametrize("flags", [[], ["--skip-empty-shifts"]])
def test_python_and_the_command_give_the_same(files, tmp_path, flags):
    assert run("replay", files, "--out", tmp_path, "--shifts", 40, *flags) == 0
    with (tmp_path / "pairs.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    alerts = list(map(json.loads, (tmp_path / "alerts.jsonl").read_text("utf-8").splitlines()))
    read = pjoint.read_results(str(tmp_path))
    assert read.alerts == alerts
    for results in (read, pjoint.replay(files, shifts=40, skip_empty_shifts=bool(flags))):
        assert results.pairs.colnames == list(rows[0])
        for name, column in results.pairs.columns.items():
            texts = [row[name] for row in rows]
            is_text = isinstance(column, Time) or column.dtype.kind == "U"
            assert cells(column) == [t if is_text else float(t) if t else None for t in texts], name
        assert [alert["id"] for alert in results.alerts] == list(results.events["alert_id"])
        assert (results.pairs["shift_s"].unit, results.pairs["far_hz"].unit) == (u.s, u.Hz)


def test_a_table_in_memory_keeps_its_times_units_and_positions(files):
    triggers = QTable({"id": ["=bürst()"], "snr": [9.0], "duration": [100] * u.ms})
    triggers["time"] = Time([T0 + 600], format="gps")
    triggers["where"] = SkyCoord([10.5] * u.deg, [-20.25] * u.deg).galactic
    (ours,) = pjoint.replay(triggers, files / "rates.json", shifts=0).events
    theirs = pjoint.replay(files, shifts=0).events[0]
    for name in ("seed_id", "time", "duration_s", "partner_snr", "search_snr", "p_joint"):
        assert ours[name] == theirs[name]
    assert (ours["ra"], ours["dec"]) == pytest.approx((10.5, -20.25))


def test_results_outlive_their_folder_and_leave_nothing(files, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    results = pickle.loads(pickle.dumps(pjoint.replay(files, shifts=2)))
    assert list(tmp_path.iterdir()) == []
    assert len(results.pairs) == 12
    assert repr(results).startswith("<Results: 4 seeds, ")


def test_every_remark_is_a_warning_at_the_callers_line_and_nothing_is_printed(tmp_path, capfd):
    folder = write_files(tmp_path, {"low": (420, "0.1,4,,,,"), "far": (9000, "0.1,9,,,,")})
    (folder / "notes.txt").write_text("Some words.\n")
    (folder / "notice.json").write_text('{"instrument": "WXT", "id": ["1"], "trigger_time": "x"}')
    with pytest.warns(UserWarning, match=".") as caught:
        pjoint.replay(folder, shifts=0)
    said = "\n".join(str(warning.message) for warning in caught)
    for words in ("(notes.txt)", "notice.json: ", "rates of another time", "seed_below_model"):
        assert words in said
    assert {warning.filename for warning in caught} == {__file__}
    assert capfd.readouterr() == ("", "")


def test_a_model_scores_before_or_after(files, tmp_path):
    model = write_model(tmp_path / "model.json", 2)
    plain = pjoint.replay(files, out=tmp_path / "out", shifts=2)
    rescored = pjoint.read_results(tmp_path / "out", model=model)
    replayed = pjoint.replay(files, model=model, shifts=2)
    for name in ("p_joint", "far_hz"):
        assert (
            cells(rescored.pairs[name]) == cells(replayed.pairs[name]) != cells(plain.pairs[name])
        )
    assert rescored.events["p_joint"].tolist() == [0.95, 0.95]


def test_a_released_daemons_folder_is_read(tmp_path):
    write_released_state(tmp_path)
    results = pjoint.read_results(tmp_path)
    assert results.events["alerts"].sum() == sum(
        alert["alert_type"] != "retraction" for alert in results.alerts
    )
    assert results.pairs["search_snr"].mask.all()
    assert np.isin(results.events["seed_id"], results.pairs["seed_id"]).all()
    assert len(results.events) > 3


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda f: pjoint.replay(), ValueError, "no triggers, rates or notices"),
        (lambda f: pjoint.replay(f / "lost.csv"), FileNotFoundError, "lost.csv"),
        (lambda f: pjoint.replay([f]), TypeError, "each path or astropy Table by itself"),
        (lambda f: pjoint.replay(QTable({"trigger_time": ["2020-03-01"]})), ValueError, "duration"),
        (lambda f: pjoint.replay(f, shifts=-1), ValueError, "shifts"),
        (lambda f: pjoint.replay(f, tense="past"), ValueError, "none of current"),
        (lambda f: pjoint.replay(f, config=f / "triggers.csv"), ValueError, "not valid TOML"),
        (lambda f: pjoint.replay(f, model=f / "rates.json"), ValueError, "not a model"),
        (lambda f: pjoint.read_results(f), ValueError, "neither a state folder nor a replay's"),
    ],
)
def test_what_is_wrong_is_an_exception_that_names_it(files, call, error, cause):
    with pytest.raises(error, match=cause):
        call(files)


@pytest.mark.parametrize(
    ("header", "keywords", "advice"),
    [
        ("trigger_time,snr", {}, "name it with columns={'duration_s': 'NAME'}"),
        ("when,width", {}, "as in columns={'trigger_time': 'NAME', 'duration_s': 'NAME'}"),
        ("time,duration", {"snr": "my sigma"}, "columns={'snr': 'my sigma'}: no table has"),
        ("time,duration", {"snr": "a", "rate_snr": "b"}, "`columns` names one thing twice: snr=a"),
    ],
)
def test_an_error_advises_keywords_and_not_flags(tmp_path, header, keywords, advice):
    (table := tmp_path / "t.csv").write_text(f"{header}\n2020-03-01T00:00:00,1\n")
    with pytest.raises(ValueError, match=re.escape(advice)) as raised:
        pjoint.replay(table, columns=keywords)
    assert " --" not in str(raised.value)


def test_a_warning_advises_keywords_and_not_flags():
    with pytest.warns(UserWarning, match="say columns={'duration': 't90'}$"):
        pjoint.replay(QTable({"time": ["2020-03-01T00:00:00"], "t90": [2], "snr": [7]}), shifts=0)


@pytest.mark.parametrize("code", ["dir(pjoint)", "import pjoint.cli; pjoint.cli.main()"])
def test_importing_and_help_load_nothing_heavy(code):
    script = f"import sys, pjoint; {code}; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert "pjoint" in (loaded := done.stderr.split())
    assert {"numpy", "astropy", "matplotlib", "scipy", "confluent_kafka"}.isdisjoint(loaded)
    assert {"replay", "read_results", "follow_up"} <= set(dir(pjoint))
