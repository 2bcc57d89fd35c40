"""Tables that were once refused or misread, through the commands and on BAT's real rates."""

import csv
import json
import signal
import sys
from typing import NamedTuple

import pytest

from pjoint import cli


class Run(NamedTuple):
    status: int
    printed: str
    said: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["pjoint", *map(str, arguments)])
        return Run(cli.main() or 0, *capsys.readouterr())

    return run


@pytest.fixture
def replay(run, cases, data):
    def replay(name, *options, rates=True):
        paths = [cases / "tables" / name, *[data / "rates/bat-64ms-2017"] * rates]
        return run("replay", *paths, "--out=out", "--shifts=0", *options)

    return replay


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def in_bat(done, folder):
    assert done.status == 0, done.said
    return [row for row in rows(folder / "out/pairs.csv") if row["partner"] == "bat-rates"]


@pytest.mark.parametrize(
    ("name", "options"),
    [("bat-own-seeds-named.csv", []), ("bat-own-seeds.csv", ["--column=swift_met=time"])],
)
def test_bats_own_candidates_need_their_stream(replay, tmp_path, name, options):
    refused = replay(name, *options)
    assert (refused.status, "--stream" in refused.said) == (2, True)
    assert in_bat(replay(name, *options, "--stream=bat-triggers"), tmp_path) == []
    assert (tmp_path / "out/alerts.jsonl").read_text() == ""


def test_a_run_says_which_stream_it_assumed(run, tmp_path):
    time = "2017-11-06T12:00:00.5Z"
    (tmp_path / "t").write_text(f"trigger_time,duration_s,snr\n{time},1,7\n")
    (tmp_path / "m").write_text(json.dumps({"id": "a", "trigger_time": time, "rate_duration": 1}))
    said = run("replay", "t", "m", "--out=out").said
    assert "t: assumed that the stream is `gbm` (see --stream)\n" in said
    assert "m: assumed that the stream is `gbm-subthreshold`" in said
    assert "assumed" not in run("replay", "t", "--out=out", "--stream=gbm").said


def test_an_mjd_in_tt_is_converted(replay, tmp_path):
    [row] = in_bat(replay("mjd-in-tt.fits"), tmp_path)
    assert 52.6709 < float(row["seed_time"].removeprefix("2017-11-06T11:56:")[:-1]) < 52.6711
    assert float(row["p_joint"]) > 0.99


def test_a_comment_of_units_is_heeded(replay, tmp_path):
    [row] = in_bat(replay("units-comment-row.txt"), tmp_path)
    assert row["duration_s"] == "0.512"


@pytest.mark.parametrize(
    ("name", "stream"), [("merger.csv", "lvk"), ("neutrino.csv", "icecube"), ("times.txt", "chime")]
)
def test_a_table_without_durations_takes_its_streams(replay, tmp_path, name, stream):
    [row] = in_bat(replay(f"no-duration-{name}", f"--stream={stream}"), tmp_path)
    assert (row["seed_stream"], row["duration_s"]) == (stream, "0.064")
    assert float(row["search_snr"]) > 10


@pytest.mark.parametrize(
    ("name", "time", "duration"),
    [("units-row-vizier.tsv", "49.272", "10.752"), ("journal-mrt.txt", "52.671", "6.573")],
)
def test_the_tables_of_vizier_and_of_journals_are_read(replay, tmp_path, name, time, duration):
    [row] = in_bat(replay(name), tmp_path)
    assert (row["seed_id"], row["seed_time"]) == ("cand-1", f"2017-11-06T11:56:{time}000Z")
    assert (row["duration_s"], float(row["search_snr"]) > 10) == (duration, True)


def test_grbwebs_table_is_read(replay, tmp_path):
    burst, other = in_bat(done := replay("grbweb-layout.txt"), tmp_path)
    assert (burst["seed_id"], burst["duration_s"]) == ("GRB171106X", "10.752")
    assert (other["seed_id"], other["duration_s"]) == ("GRB171106Y", "1.0")
    assert float(burst["search_snr"]) > 10
    assert "lists the bursts of all instruments" in done.said


def test_swifts_table_is_read_as_bats_own(replay, tmp_path):
    done = replay("swift-table-layout.txt")
    assert (in_bat(done, tmp_path), "the stream is `bat-triggers`" in done.said) == ([], True)
    [row] = in_bat(replay("swift-table-layout.txt", "--stream=gbm-subthreshold"), tmp_path)
    assert (row["seed_time"], row["duration_s"]) == ("2017-11-06T11:56:49.000000Z", "10.75")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("date-serial.xlsx", "a spreadsheet's serial number for 2017-11-06"),
        ("many-styles.xlsx", "more cell styles than Excel allows"),
    ],
)
def test_a_workbook_is_refused_with_its_true_cause(replay, name, cause):
    done = replay(name, rates=False)
    assert (done.status, cause in done.said) == (2, True)


@pytest.fixture
def crossmatch(run, data, tmp_path):
    """After a replay of two bursts of BAT's catalog, and one that is a quarter of the sky away."""
    (tmp_path / "seeds").write_text(
        "id,trigger_time,duration_s,snr,ra,dec\n"
        "near,2017-11-06T11:56:52.671Z,6.573,49,279.9,43.7\n"
        "far,2017-11-07T17:04:07.263Z,1.466,8,10,0\n"
        "no-rates,2019-01-01T00:00:01.500Z,1,8,10,0\n"
    )
    (tmp_path / "bursts").write_text(
        "GRBname|Trig_time_UTC|T90|RA_ground|DEC_ground\n"
        "A|2017-11-06T11:56:49|10|274|43\nB|2017-11-07T17:04:07|2|100|0\nC|2019-01-01T00:00:00|5|10|0\n"
    )
    run("replay", "seeds", data / "rates/bat-64ms-2017", "--out=out", "--shifts=2")

    def crossmatch(table):
        done = run("crossmatch", table, "bursts", "--out=matches")
        assert done.status == 0, done.said
        found = rows(tmp_path / "matches")
        return done.printed, [(m["grb"], m["offset_deg"], m["p_joint"]) for m in found]

    return crossmatch


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits"])
def test_crossmatch_reads_what_catalog_and_score_wrote(run, crossmatch, tmp_path, suffix):
    run("catalog", "out", f"--out=events.{suffix}")
    (tmp_path / "scored").write_text(run("score", f"events.{suffix}").printed)
    for table in (f"events.{suffix}", "scored"):
        assert crossmatch(table)[1] == [("A", "4.3", "0.9970")]


def test_crossmatch_of_pairs_counts_only_what_was_measured(crossmatch):
    printed, matches = crossmatch("out/pairs.csv")
    assert "Triggers: 2\n  and 1 left out" in printed
    assert "C" not in [match[0] for match in matches]


def test_crossmatch_of_pairs_keeps_their_positions(crossmatch):
    assert crossmatch("out/pairs.csv")[1] == [("A", "4.3", "0.9970")]
