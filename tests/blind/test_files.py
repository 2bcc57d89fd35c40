"""`pjoint search` and `pjoint.search`, from files to a table."""

import csv
import os
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from click.testing import CliRunner

import pjoint
from pjoint.blind import days
from pjoint.cli.search import command
from pjoint_handlers import files, wire
from pjoint_handlers.timescale import from_iso
from tests.support import lit_counts as lit
from tests.support.gbm import DETECTORS, Burst, Gbm
from tests.support.track import track_blocks, write_poshist

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DAYS = date(2019, 5, 24), date(2019, 5, 25)
MIDNIGHT_S = from_iso("2019-05-25T00:00:00")
SPAN_S = MIDNIGHT_S - 500, MIDNIGHT_S + 500


def burst(after_s, duration_s, flux):
    direction = lit.off_zenith(MIDNIGHT_S, 40)
    counts = duration_s * lit.from_sky(direction, MIDNIGHT_S + after_s, flux).sum(axis=1)
    return Burst(MIDNIGHT_S + after_s, duration_s, dict(zip(DETECTORS, counts, strict=True)))


# The second has a pulse on each side of midnight, and brings finer bins.
GBM = Gbm(
    bursts=[burst(-250, 1, 1.5), burst(-8, 2, 1.5), burst(6, 2, 3), burst(200, 0.2, 3)],
    triggers_s=[MIDNIGHT_S + 6.2],
)


def search(*words):
    result = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daily")
    spans_s = (SPAN_S[0], MIDNIGHT_S + 5), (MIDNIGHT_S - 5, SPAN_S[1])
    for day, span_s in zip(DAYS, spans_s, strict=True):
        for detector in DETECTORS:
            GBM.daily(folder, "ctime", detector, day, span_s=span_s)
        write_poshist(folder / f"glg_poshist_all_{day:%y%m%d}_v00.fit", track_blocks(*span_s))
    return folder


@pytest.fixture(scope="module")
def table(daily, tmp_path_factory):
    out = tmp_path_factory.mktemp("table") / "triggers.csv"
    assert "3 triggers in 0.3 h of counts: 3 GRB" in search(daily, "--out", out)
    assert list(out.parent.iterdir()) == [out]
    return out


def test_the_table_is_read_as_its_stream_with_its_positions(table):
    triggers = list(files.read_triggers(table))
    assert [each.time_s - MIDNIGHT_S for each in triggers] == pytest.approx(
        [-249.5, 7, 200.1], abs=0.2
    )
    assert {(each.stream, each.classification) for each in triggers} == {("gbm-search", "GRB")}
    assert all(3 < each.position.error_deg < 40 for each in triggers)
    assert {each.position.containment for each in triggers} == {0.9}
    # The errors hold the systematic one already.
    assert not lit.RULES.streams["gbm-search"].systematic_deg


def test_the_triggers_do_not_depend_on_how_the_counts_are_cut_into_files(table, tmp_path):
    cuts_s = SPAN_S[0], MIDNIGHT_S - 249.7, MIDNIGHT_S + 101, SPAN_S[1]
    for detector in DETECTORS:
        for at in range(3):
            span_s = max(cuts_s[at] - 1, SPAN_S[0]), cuts_s[at + 1]
            GBM.write(tmp_path / f"in/{detector}-{at}.pha", "ctime", detector, *span_s)
    write_poshist(tmp_path / "in/track.fit", track_blocks(*SPAN_S))
    search(tmp_path / "in", "--out", tmp_path / "cut.csv")
    assert rows(tmp_path / "cut.csv") == rows(table)


def test_nor_on_how_the_days_are_shared_among_jobs(daily, table, tmp_path):
    for day in DAYS:
        search(daily, "--from", day, "--to", day, "--out", tmp_path / f"{day}.csv")
    first, second = (rows(tmp_path / f"{day}.csv") for day in DAYS)
    assert (len(first), first + second) == (1, rows(table))


def test_a_search_that_was_stopped_resumes_unless_its_files_have_changed(
    daily, table, tmp_path, monkeypatch
):
    search_hour, searched_s, stop_from_s = days.search_hour, [], MIDNIGHT_S

    def noted(hour, *others):
        if hour.start_s >= stop_from_s:
            raise OSError("the disk has gone")
        searched_s.append(hour.start_s)
        return search_hour(hour, *others)

    def stop_on_the_second_day():
        with pytest.raises(OSError, match="the disk has gone"):
            search(daily, "--out", tmp_path / "out.csv")
        assert not (tmp_path / "out.csv").exists()

    monkeypatch.setattr(days, "search_hour", noted)
    stop_on_the_second_day()
    os.utime(next(daily.glob("*n3_190524*")), (0, 0))
    stop_on_the_second_day()
    assert len(searched_s) == 2

    searched_s, stop_from_s = [], np.inf
    assert "resumed after 1 day" in search(daily, "--out", tmp_path / "out.csv")
    assert min(searched_s) == MIDNIGHT_S
    assert rows(tmp_path / "out.csv") == rows(table)


def test_where_a_reprocessed_day_contradicts_the_one_before_that_stands(daily, tmp_path):
    for path in daily.iterdir():
        if "n0_190525" not in path.name:
            (tmp_path / path.name).symlink_to(path)
    span_s = MIDNIGHT_S - 5, SPAN_S[1]
    path = replace(GBM, seed=1).daily(tmp_path, "ctime", "n0", DAYS[1], version=1, span_s=span_s)
    with pytest.warns(UserWarning, match=f"1 file had other counts.*{path.name}"):
        found = pjoint.search(tmp_path, first=DAYS[1])
    assert len(found) == 2


def test_python_gets_the_same_table_and_can_replay_it(daily, table):
    found = pjoint.search(daily, first="2019-05-25", tense="injection")
    assert found["id"].tolist() == [row["id"] for row in rows(table)[1:]]
    assert found["snr"].tolist() == [float(row["snr"]) for row in rows(table)[1:]]
    assert found["ra"].unit == "deg"

    # GBM's own rates are there, and are no partner of its own triggers.
    results = pjoint.replay(found, daily, shifts=0)
    assert {result["stream"] for result in results.results} == {"gbm-search"}
    assert set(results.pairs["partner"]) == {"bat-rates"}
    assert set(results.pairs["tense"]) == {"injection"}
    assert results.pairs["seed_time"].isot.tolist() == found["trigger_time"].isot.tolist()


def test_saved_messages_of_simulated_counts_give_simulated_triggers(tmp_path):
    source = lit.flat(
        MIDNIGHT_S + 100, 1, lit.from_sky(lit.off_zenith(MIDNIGHT_S, 0), MIDNIGHT_S, 3)
    )
    blocks = lit.LitCounts(MIDNIGHT_S, 200, [source]).blocks
    (tmp_path / "rates.jsonl").write_bytes(b"\n".join(map(wire.encode_rates, blocks)))
    said = search(tmp_path / "rates.jsonl", "--out", tmp_path / "out.csv")
    assert [(row["alert_tense"], row["ra"]) for row in rows(tmp_path / "out.csv")] == [
        ("injection", "")
    ]
    assert "had no attitude" in said


def test_days_without_counts_give_an_empty_table_and_say_so(daily):
    with pytest.warns(UserWarning, match="Nothing was searched"):
        found = pjoint.search(daily, first=date(2020, 1, 1))
    assert (len(found), found.colnames[:2]) == (0, ["id", "trigger_time"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"first": "2019-05-25", "last": "2019-05-24"}, "is after the last"),
        ({"first": "May"}, "not a day"),
        ({"out": "triggers.fits"}, "end its name in .csv"),
        ({"out": "nowhere/triggers.csv"}, "no folder"),
    ],
)
def test_wrong_usage_is_named(daily, options, cause):
    with pytest.raises(ValueError, match=cause):
        pjoint.search(daily, **options)


def test_files_without_counts_or_with_damage_are_named(daily, table, tmp_path):
    with pytest.raises(ValueError, match=r"no counts of GBM's detectors.*triggers\.csv"):
        pjoint.search(table)
    whole = next(daily.glob("*ctime_n0_190525*"))
    (tmp_path / whole.name).write_bytes(whole.read_bytes()[:40_000])
    with pytest.raises(ValueError, match=f"{whole.name}.*truncated"):
        pjoint.search(tmp_path)
