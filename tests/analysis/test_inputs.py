"""What `replay` makes of the files that people keep, and what it tells them."""

import json
import signal
import sqlite3
import sys
import tracemalloc
from contextlib import closing
from typing import NamedTuple

import pytest
from astropy.io import fits

from pjoint import cli, settings
from pjoint.analysis.inputs import Inputs
from pjoint_handlers import wire
from pjoint_handlers.errors import InputError
from tests.support.notices import subthreshold
from tests.support.rig import T0, light_curve

TIME = "2017-11-06T11:56:52.671"


class Replayed(NamedTuple):
    status: int
    said: str
    triggers: list[dict]
    alerts: list[dict]

    @property
    def warned(self):
        """All that was said, but for the line of each table's assumptions."""
        return "".join(line for line in self.said.splitlines(True) if ": assumed that " not in line)


@pytest.fixture
def replay(tmp_path, monkeypatch, capsys):
    """Replays in this process. A keyword is the name and content of a file in a folder."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*paths, **texts):
        folder, out = tmp_path / "in", tmp_path / "out"
        folder.mkdir(exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        arguments = "pjoint", "replay", folder, *paths, "--out", out, "--shifts", 0
        monkeypatch.setattr(sys, "argv", list(map(str, arguments)))
        if status := cli.main():
            return Replayed(status, capsys.readouterr().err, [], [])
        with closing(sqlite3.connect(out / "journal.sqlite")) as db:
            rows = db.execute(
                "SELECT trigger FROM triggers WHERE trigger NOT NULL AND NOT retracted"
            )
            triggers = [json.loads(body) for (body,) in rows]
        alerts = list(map(json.loads, (out / "alerts.jsonl").read_text().splitlines()))
        return Replayed(0, capsys.readouterr().err, triggers, alerts)

    return run


def wxt(id, time=TIME, **fields):
    return {"instrument": "WXT", "id": [id], "trigger_time": time, **fields}


def ids(done):
    assert done.status == 0, done.said
    return [trigger["id"] for trigger in done.triggers]


def test_the_real_alert_has_gbms_newest_ground_position(replay, data):
    folder = data / "more-notices"
    [alert] = replay(*folder.glob("gbm_onboard/fermi*"), folder / "svom/grm_343.xml").alerts
    assert (alert["ra"], alert["dec"], alert["ra_dec_error"]) == (289.0, -3.46, 1.82)


def test_bat_does_not_confirm_itself(replay, data, cases):
    done = replay(cases / "guano-without-schema.json", data / "rates/bat-64ms-2017")
    assert [trigger["stream"] for trigger in done.triggers] == ["bat-guano"]
    assert done.alerts == []


def test_other_missions_notices_are_passed_over_by_name(replay, data):
    done = replay(data / "more-notices")
    assert {"20240508T073801.151", "20240618T054419.949"} < set(ids(done))
    assert "refused" not in done.said
    for word in ("Skipped 2 notices", "dsa110/frb", "a search after a merger"):
        assert word in done.said


def test_foreign_json_does_not_stop_a_folder(replay):
    done = replay(
        burst=json.dumps(wxt("a")),
        frb=json.dumps({"id": 427, "trigger_time": TIME, "dm": 400}),
        neutrino=json.dumps({"mission": "IceCube", "trigger_time": TIME, "id": ["1"]}),
        statistics=json.dumps({"rate_snr": 7, "rate_duration": 1}),
        tally=json.dumps({"counts": 12}),
    )
    assert ids(done) == ["a"]
    assert all(name in done.said for name in ("frb", "neutrino", "IceCube", "2 files (statistics"))


def test_einstein_probe_revises_a_time_without_a_record_number(replay, cases):
    done = replay(cases / "ep-first.json", cases / "ep-time-revised.json")
    assert [trigger["position"]["ra_deg"] for trigger in done.triggers] == [317.45]
    assert "ep-time-revised.json: revises an earlier report of its id" in done.said


@pytest.mark.parametrize(
    ("name", "is_located"),
    [("radius-zero", 0), ("radius-negative", 0), ("duration-zero", 1), ("upper-case-id", 1)],
)
def test_an_odd_field_does_not_cost_einstein_probes_trigger(replay, cases, name, is_located):
    [trigger] = replay(cases / f"ep-{name}.json").triggers
    assert (trigger["id"], "position" in trigger) == ("01709260303", is_located)
    assert "duration_s" not in trigger


def test_a_retraction_with_a_capital_retracts(replay, cases):
    first = json.dumps(wxt("694215995", instrument="BAT-GUANO"))
    assert ids(replay(cases / "guano-capital-retraction.json", first=first)) == []


SCHEMA = {"$schema": "https://gcn.nasa.gov/schema/main/gcn/notices/einstein_probe/wxt/alert.json"}
SAVED = {
    "lines": "\n".join(json.dumps(wxt(id, **SCHEMA)) for id in "12"),
    "array": json.dumps([wxt(id, **SCHEMA) for id in "12"], indent=2),
    "voevents": subthreshold(1, TIME) + subthreshold(2, TIME),
    "both": subthreshold(1, TIME) + json.dumps(wxt("2")).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_stream_of_notices_is_read(replay, way):
    assert ids(replay(saved=SAVED[way])) == ["1", "2"]


def test_a_bad_notice_in_a_stream_costs_only_itself(replay, tmp_path):
    stream = subthreshold(1, "2017-11-06T25:00:00") + subthreshold(2, TIME)
    done = replay(tmp_path / "in/saved", saved=stream)
    assert ids(done) == ["2"]
    assert "saved:1: ISOTime" in done.said


def test_gcns_text_format_is_named(replay):
    text = "From: GCN\n\nTITLE:           GCN/FERMI NOTICE\nNOTICE_TYPE:     Fermi-GBM Alert\n"
    done = replay(mail=text)
    assert (done.status, "GCN's text format" in done.said) == (2, True)


@pytest.mark.parametrize("record", ["", "2"])
def test_a_row_that_would_replace_another_is_refused_with_both_lines(replay, record):
    rows = f"a,{TIME},6,49,{record}\nb,{TIME},1,5,\na,2017-11-06T11:57:30.250,1,7,{record}\n"
    done = replay(table=f"id,time,duration,snr,{record and 'record_number'}\n{rows}")
    assert done.status == 2
    assert "table:4: the id 'a' is also that of line 2" in done.said


def test_exact_repeats_and_numbered_revisions_are_one_trigger(replay):
    rows = f"a,{TIME},1,7,2\n" + f"a,{TIME},1,6,1\n" * 2
    done = replay(table=f"id,time,duration,snr,record_number\n{rows}")
    assert ([trigger["snr"] for trigger in done.triggers], done.warned) == ([7], "")


def test_an_id_that_two_files_share_is_remarked_on(replay):
    done = replay(**{f"t{snr}": f"id,time,duration,snr\na,{TIME},1,{snr}\n" for snr in (6, 7)})
    assert "t7: revises an earlier report of its id" in done.said


def test_the_usual_other_names_of_columns_are_read(replay):
    done = replay(t=f"name,time,duration,snr,type,RAJ2000,DEJ2000\nx,{TIME},6,49,TGF,279.9,43.6\n")
    [trigger] = done.triggers
    assert (trigger["id"], trigger["classification"], done.warned) == ("x", "TGF", "")
    assert (trigger["position"]["ra_deg"], trigger["position"]["dec_deg"]) == (279.9, 43.6)


def test_unused_columns_are_listed_once(replay):
    header = "name,time,duration,snr,RAJ2000,DEJ2000,Note\n"
    rows = "SGR 1935,{0},{1},9,193455+,north,\nSGR 1935,{0},{1}.5,9,193455+,north,\n"
    done = replay(
        "--instrument=Swift-BAT",
        a=header + rows.format(TIME, 1),
        b=header + rows.format(TIME, 2),
        rates="gps,counts,high\n1200000000,1,5\n1200000001,1,5\n",
    )
    assert len(ids(done)) == 4
    assert [line.partition("/in/")[2] for line in done.warned.splitlines()] == [
        "rates: columns not used: high",
        "a and 1 other file: columns not used: name (line 3: 'SGR 1935' is repeated), "
        "RAJ2000 (line 2: '193455+' is not a number), "
        "DEJ2000 (line 2: 'north' is not a number), Note",
    ]


@pytest.mark.parametrize(
    ("column", "time", "step"),
    [("mjd", "58063.498", "86.4"), ("time", TIME[:-4], "1"), ("gps", "1.194E+09", "1e+06")],
)
def test_a_time_coarser_than_its_trigger_is_warned_of(replay, column, time, step):
    done = replay(t=f"id,{column},duration,snr\na,{time},0.1,49\n")
    assert f"`{column}` is given only to {step} s" in done.said
    assert replay(t=f"id,mjd,duration,snr\na,58063.498001,0.1,49\nb,{TIME[:-4]},2,9\n").warned == ""


def test_half_a_position_and_a_guessed_code_page_are_warned_of(replay):
    done = replay(t=f"id,time,duration,snr,ra,dec\ncafé,{TIME},1,9,10,\n".encode("cp1252"))
    assert "only one of `ra` and `dec`" in done.said
    assert "read as Windows-1252, as in 'café'" in done.said


def test_names_in_an_unknown_code_page_are_left_out_with_the_cause(replay):
    name = "Всплеск"
    done = replay(t=f"name,time,duration,snr\n{name},{TIME},1,9\n".encode("cp1251"))
    assert ids(done) == ["20171106T115652.671-1s"]
    assert "is in an unknown code page; save the file as UTF-8" in done.said


def test_a_message_in_an_unknown_code_page_is_refused(replay):
    message = {"id": "Всплеск", "trigger_time": TIME, "rate_duration": 1}
    done = replay(m=json.dumps(message, ensure_ascii=False).encode("cp1251"))
    assert (done.status, "m:1: the id is in an unknown code page" in done.said) == (2, True)


@pytest.mark.parametrize("padding", ["\0", "\u200b"])
def test_invisible_padding_does_not_change_a_class(replay, padding):
    [trigger] = replay(t=f"time,duration,snr,class\n{TIME},1,9,SFLARE{padding}\n").triggers
    assert trigger["classification"] == "SFLARE"


def test_files_that_hold_nothing_usable_are_named(replay):
    rates = "gps,counts_low,counts_high\n1200000000,1,\n1200000001,1,\n"
    done = replay("--instrument=Swift-BAT", t="time,duration,snr\n", rates=rates)
    assert "t: the table has no rows" in done.said
    assert "rates: no bin is live" in done.said


def test_rates_messages_come_in_time_order_without_being_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("pjoint_handlers.formats.documents.MAX_LENGTH", 2**18)
    block = light_curve(10_000, width_s=1.0)
    block.counts[:] = float("nan")  # nulls are quick to trace
    line = wire.encode_rates(block) + b"\n"
    minutes = range(400)  # 16 MB as arrays
    for name in (0, 1):
        with (tmp_path / str(name)).open("wb") as file:
            for n in reversed(minutes[name::2]):
                file.write(line.replace(b"T00:00", b"T%02d:%02d" % divmod(n, 60)))
    inputs = Inputs([tmp_path], settings.load().rules)
    tracemalloc.start()
    try:
        starts_s = [block.start_s for _, block in inputs.blocks()]
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert starts_s == pytest.approx([T0 + 60 * n for n in minutes], abs=1e-3, rel=0)
    assert peak_bytes < 8e6


def test_an_unknown_instruments_rates_are_skipped_only_in_a_folder_with_others(tmp_path):
    def instruments(*paths):
        inputs = Inputs(paths, settings.load().rules)
        return [block.instrument for _, block in inputs.blocks()], inputs.summary()

    for name, instrument in (("a.lc", "KONUS"), ("b.lc", "BAT")):
        columns = [fits.Column(n, "D", array=[0.064, 0.128, 0.192]) for n in ("TIME", "COUNTS")]
        table = fits.BinTableHDU.from_columns(columns, name="RATE")
        table.data["COUNTS"] = 5
        cards = {"TELESCOP": "SWIFT", "INSTRUME": instrument, "TIMEDEL": 0.064, "UTCFINIT": 0}
        table.header.update(cards | {"MJDREFI": 51910, "MJDREFF": 7.428703e-4, "TIMESYS": "TT"})
        table.writeto(tmp_path / name)
    found, (said,) = instruments(tmp_path)
    assert (found, "a.lc" in said and "KONUS" in said) == (["Swift-BAT"], True)
    with pytest.raises(InputError, match="KONUS"):
        instruments(tmp_path, tmp_path / "a.lc")
    (tmp_path / "b.lc").unlink()
    with pytest.raises(InputError, match="KONUS"):
        instruments(tmp_path)
