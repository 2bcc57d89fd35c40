"""The table of events, as `pjoint catalog` writes it."""

import json

import pytest
from astropy.table import Table
from astropy.time import Time

from pjoint_handlers.timescale import to_iso
from tests.support.desk import SEEDS, run, write_files
from tests.support.rig import T0

SPELLED = {"csv": "'=bürst()", "ecsv": "=bürst()", "fits": "=b\\xfcrst()"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The burst has a second seed, which is fainter and better located."""
    folder = tmp_path_factory.mktemp("catalog")
    seeds = {**SEEDS, "again": (600.05, "0.2,6.2,GRB1,11,-20,1")}
    del seeds["faint"]
    assert run("replay", write_files(folder / "in", seeds), "--out", folder, "--shifts", 0) == 0
    return folder


@pytest.mark.parametrize("ending", SPELLED)
def test_an_event_is_one_row_with_its_strongest_scores_and_best_position(out, tmp_path, ending):
    path = tmp_path / f"events.{ending}"
    assert run("catalog", out, "--out", path) == 0
    (row,) = table = Table.read(path, **({} if ending == "fits" else {"encoding": "utf-8"}))
    alerts = list(map(json.loads, (out / "alerts.jsonl").read_text("utf-8").splitlines()))
    strongest = max(alerts, key=lambda alert: alert["p_joint"])
    bat = strongest["members"][1]
    assert (row["alerts"], len(alerts), row["seed_id"]) == (2, 2, SPELLED[ending])
    assert Time(row["time"], precision=6).isot + "Z" == to_iso(T0 + 600)
    assert (row["ra"], row["dec"], row["ra_dec_error"]) == (11, -20, 1)
    assert (row["p_joint"], row["far_hz"]) == (strongest["p_joint"], strongest["far"])
    assert row["chance"] == strongest["chance"]
    assert (row["partner_snr"], row["search_snr"]) == (bat["rate_snr"], bat["search_snr"])
    assert set(row["flags"].split()) == {flag for a in alerts for flag in a["quality_flags"]}
    if ending != "csv":
        assert [table[name].unit for name in ("ra", "far_hz", "duration_s")] == ["deg", "Hz", "s"]


@pytest.mark.parametrize("ending", SPELLED)
def test_no_events_give_the_same_columns_and_no_rows(out, tmp_path, ending):
    triggers = write_files(tmp_path / "in") / "triggers.csv"
    assert run("replay", triggers, "--out", tmp_path, "--shifts", 0) == 0
    paths = tmp_path / f"none.{ending}", tmp_path / "one.fits"
    assert (
        run("catalog", tmp_path, "--out", paths[0]) == run("catalog", out, "--out", paths[1]) == 0
    )
    none, one = map(Table.read, paths)
    assert (len(none), none.colnames) == (0, one.colnames)


@pytest.mark.parametrize(("name", "cause"), [("e.xls", ".ecsv, .fits"), ("pairs.csv", "overwrite")])
def test_a_wrong_name_is_refused(out, capsys, name, cause):
    assert run("catalog", out, "--out", out / name) == 2
    assert cause in capsys.readouterr().err
