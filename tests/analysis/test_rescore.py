"""Another model: given to a replay, or to its results once the rates are gone."""

import json
import shutil
from pathlib import Path

import pytest

from pjoint.analysis import samples
from pjoint.analysis.snapshot import Snapshot
from pjoint.statistics.boxcar.statistic import BoxcarSearch
from pjoint_models import store
from tests.promises.stored import unpack, write_released_state
from tests.support.desk import run, write_files, write_model


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("files"))


def replayed(files, out, *flags):
    assert run("replay", files, "--out", out, "--shifts", 40, *flags) == 0
    return out


def alerts(folder):
    lines = (folder / "alerts.jsonl").read_text("utf-8").splitlines()
    found = [json.loads(line) | {"alert_datetime": None} for line in lines]
    return {alert["members"][0]["ref_ID"]: alert for alert in found}


def background(folder):
    with Snapshot(folder) as results:
        return results.background(results.rules.pairings[0])


@pytest.mark.parametrize(
    ("before", "after", "statistic", "alerting"),
    [
        (5.5, 2, {}, {"=bürst()", "faint"}),
        (2, 5.5, {}, {"=bürst()"}),
        (5.5, 2, {"statistic": BoxcarSearch.METHOD}, {"=bürst()", "faint"}),
    ],
)
def test_rescoring_gives_what_a_replay_with_that_model_gives(
    files, tmp_path, before, after, statistic, alerting
):
    old = write_model(tmp_path / "old.json", before)
    new = write_model(tmp_path / "new.json", after, far_hz=2e-9, **statistic)
    shutil.copytree(files, tmp_path / "in")
    first = replayed(tmp_path / "in", tmp_path / "first", "--model", old)
    wanted = replayed(tmp_path / "in", tmp_path / "wanted", "--model", new)
    shutil.rmtree(tmp_path / "in")
    untouched = {path: path.read_bytes() for path in first.iterdir()}

    out = tmp_path / "out"
    assert run("rescore", first, "--model", new, "--out", out) == 0
    assert set(alerts(first)) != alerting == set(alerts(out))
    scores = {(a["p_joint"], a["far"], a["model_version"]) for a in alerts(out).values()}
    assert scores == {(0.95, 2e-9, store.load(new).version)}
    assert alerts(out) == alerts(wanted)
    assert (out / "pairs.csv").read_bytes() == (wanted / "pairs.csv").read_bytes()
    assert background(out) == background(wanted)
    assert untouched == {path: path.read_bytes() for path in first.iterdir()}


def test_a_loud_pair_that_the_new_model_turns_down_still_passes_by_its_count(
    files, tmp_path, capsys
):
    out, deaf = replayed(files, tmp_path / "out"), write_model(tmp_path / "deaf.json", 100)
    assert run("rescore", out, "--model", deaf, "--out", out) == 0
    assert alerts(out)["=bürst()"]["quality_flags"] == ["turned_down_by_model"]
    assert "may yet pass" not in capsys.readouterr().err


def test_a_loud_pair_that_an_earlier_release_did_not_count_is_named(tmp_path, capsys):
    unpack(Path(__file__).parents[1] / "promises" / "releases" / "223e472", tmp_path)
    deaf = write_model(tmp_path / "deaf.json", 100)
    assert run("rescore", tmp_path / "replay", "--model", deaf, "--out", tmp_path / "out") == 0
    assert "that may yet pass" in capsys.readouterr().err


def test_a_released_daemons_folder_is_rescored_and_what_it_lacks_is_said(tmp_path, capsys):
    write_released_state(state := tmp_path / "state")
    model, out = write_model(tmp_path / "model.json", 4), tmp_path / "out"
    assert run("rescore", state, "--model", model, "--out", out) == 0
    versions = {alert.get("model_version") for alert in alerts(out).values()}
    assert versions - {None} == {store.load(model).version}

    write_model(model, 4, statistic=BoxcarSearch.METHOD)
    assert run("rescore", state, "--model", model, "--out", out) == 0
    assert "needs `search_snr`, so the earlier score stands for" in capsys.readouterr().err
    with Snapshot(state) as results:
        standing = {a.id: a.p_joint for a in results.alerts() if a.alert_type != "retraction"}
    assert {alert["id"]: alert.get("p_joint") for alert in alerts(out).values()} == standing
    assert run("rescore", state, "--model", model, "--out", state) == 2


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ({"seed": "mine"}, "is for mine:bat-rates, and the settings have no such pairing"),
        ({"statistic": "other/1"}, "with other/1, not gbm:bat-rates with"),
        (None, "cannot read the model"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(files, tmp_path, capsys, contents, cause):
    model = tmp_path / "model.json"
    if contents:
        write_model(model, 3, **contents)
    assert run("replay", files, "--model", model, "--out", tmp_path / "out") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_empty_shifts_can_be_skipped_and_a_fit_loses_nothing(files, tmp_path):
    folders = (
        replayed(files, tmp_path / "all"),
        replayed(files, tmp_path / "few", "--skip-empty-shifts"),
    )
    every, few = ((f / "pairs.csv").read_text("utf-8").splitlines() for f in folders)
    assert [sum(row.startswith("far,") for row in rows) for rows in (every, few)] == [41, 1]
    assert few == [
        row
        for row in every
        if ",0,no_coverage" in row or "no_coverage,,,,gbm" not in row or not row.endswith(",,,,")
    ]
    for column in ("partner_snr", "search_snr"):
        one, other = (samples.from_pairs([f / "pairs.csv"], None, column) for f in folders)
        assert one.sample.partner_snr.tolist() == other.sample.partner_snr.tolist()
        assert one.live_s == other.live_s
