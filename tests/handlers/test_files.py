import gzip
import json
import os

import pytest

from pjoint_handlers import files
from pjoint_handlers.errors import InputError

TRIGGERS = "trigger_time,duration_s\n2017-11-06T12:00:00,1\n"
MESSAGE = {"id": "é", "trigger_time": "2017-11-06T12:00:00Z", "rate_duration": 1}
VOEVENT = '<?xml version="1.0" encoding="{}"?>\n<voe:VOEvent xmlns:voe="x">café</voe:VOEvent>'
OTHERS = {
    "README.md": TRIGGERS,
    "notes": "Our data\nEach row has an id, time, duration, and so on,\nas we, too, said, before\n",
    "index.csv": "file,note\na,b\n",
    "pairs.csv": "seed_id,seed_time,duration_s,seed_snr,partner_snr\na,58063.5,1,6,2\n",
    "alerts.jsonl": json.dumps(MESSAGE | {"members": []}),
    "schema.json": json.dumps({"properties": {"trigger_time": {"type": "string"}}}),
    "bursts.txt": "GRBname | Trig_time_UTC | T90\nGRB1 | N/A | 2\n",
    "page.html": "<html></html>",
    "picture": "\0\1\2\3" * 9,
    "one line": "x" * 100_000,
    "empty": "",
    "cut.json": '[{"a": 1},',
    "loose.json": '{"a": NaN}',
    "notice.txt": "TITLE:           GCN/FERMI NOTICE\nNOTICE_TYPE:     Fermi-GBM Alert\n",
}


def fill(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def names(paths):
    return [path.name for path in paths]


def test_files_are_told_by_content_and_taken_once(tmp_path):
    inputs = {
        "deep/a": TRIGGERS,
        "b": VOEVENT.format("UTF-8"),
        "c": json.dumps(MESSAGE | {"$schema": "https://gcn.nasa.gov/schema/x.json"}, indent=1),
        "d": json.dumps({"alert_datetime": "2024-07-25T15:50:35Z"}),
        "e": json.dumps(MESSAGE),
        "f": '{"counts": [1, 2]}',
        "late": "gps,counts\n1200000000,1\n1200000001,1\n",
    }
    fill(tmp_path, inputs | OTHERS)
    (tmp_path / "soon").write_bytes(gzip.compress(b"gps,counts\n1100000000,1\n1100000001,1\n"))
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    found = files.survey([tmp_path, tmp_path / "deep/../e"])
    assert names(found.triggers) == ["a"]
    assert {saved.path.name: set(saved.counts) for saved in found.saved} == {
        **{name: {"notice"} for name in "bcd"},
        "e": {"trigger"},
        "f": {"rates"},
    }
    assert names(file.path for file in found.rates) == ["soon", "late"]
    assert names(path for path, _ in found.skipped) == sorted([*OTHERS, "pipe"])
    assert "pjoint crossmatch" in dict(found.skipped)[tmp_path / "bursts.txt"]


@pytest.mark.parametrize("name", [name for name in OTHERS if name != "README.md"])
def test_a_named_file_of_another_kind_is_refused(tmp_path, name):
    fill(tmp_path, OTHERS)
    with pytest.raises(InputError, match=f"{name}: .*; expected a FITS light curve"):
        files.survey([tmp_path, tmp_path / name])


@pytest.mark.parametrize(
    ("header", "lacking"),
    [
        ("trigger_time,note", "duration_s"),
        ("time,snr", "duration_s"),
        ("duration_s,snr", "trigger_time"),
    ],
)
def test_a_trigger_table_that_lacks_a_column_is_not_skipped(tmp_path, header, lacking):
    fill(tmp_path, {"t": f"{header}\n58063.5,1\n"})
    with pytest.raises(InputError, match=f"t: needs a column {lacking}"):
        [list(files.read_triggers(table)) for table in files.survey([tmp_path]).tables]


def test_a_named_table_of_unknown_columns_is_told_how_to_name_them(tmp_path):
    fill(tmp_path, {"t": "When,Length,snr\n58063.5,1,7\n"})
    with pytest.raises(InputError, match=r"are When, Length, snr; .* --column trigger_time=NAME"):
        files.survey([tmp_path / "t"])
    assert files.survey([tmp_path / "t"], {"trigger_time": "When", "duration_s": "Length"}).tables


def test_a_hidden_folder_is_entered_only_if_named(tmp_path):
    fill(tmp_path, {".old/t": TRIGGERS})
    assert files.survey([tmp_path]).skipped == [(tmp_path / ".old", "a hidden folder")]
    found = files.survey([tmp_path, tmp_path / ".old"])
    assert (names(found.triggers), found.skipped) == (["t"], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('nts": [1]}\n{"counts": [1, 2]}', "m:1: JSON is malformed"),
        (json.dumps(MESSAGE) + '\n{"id": "b"}', "m:2: a trigger needs `trigger_time`"),
        (f"[{json.dumps(MESSAGE)},", "not closed"),
    ],
)
def test_damage_among_our_own_messages_stops_even_a_folder(tmp_path, text, cause):
    fill(tmp_path, {"m": text})
    with pytest.raises(InputError, match=cause):
        files.survey([tmp_path])


def test_the_real_folders(data):
    found = files.survey(data / name for name in ("rates", "catalogs", "notices"))
    assert (len(found.rates), len(found.triggers), len(found.saved)) == (272, 2, 106)
    assert names(path for path, _ in found.skipped) == [
        "sw00059158012brtmc.lc.gz",
        "sw00059158012sat.fits.gz",
        "bat_summary_general.txt",
        "index.csv",
    ]
    for file in found.rates:
        assert 0 <= files.read_rates(file.path)[0].start_s - file.start_s < 1
