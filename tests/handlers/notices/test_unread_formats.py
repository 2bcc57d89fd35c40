"""A notice in a format that pjoint does not read is refused by that format's name."""

import json

import pytest

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.kinds import read_reports
from pjoint_handlers.notices import read_notice

AVRO = b"Obj\x01\x04\x14avro.codec\x08null\x16avro.schema\xc2:" + b'{"type": "record"}\0\x9f'
PARTS = {"role": "observation", "What": {}, "WhereWhen": {}}
FORMATS = [
    (AVRO, "Avro"),
    (json.dumps({"ivorn": "ivo://example.org/a", **PARTS}).encode(), "a VOEvent written as JSON"),
    (json.dumps({"voe:VOEvent": {"@ivorn": "a", **PARTS}}).encode(), "a VOEvent written as JSON"),
]


@pytest.mark.parametrize("read", [read_notice, read_reports])
@pytest.mark.parametrize(("value", "name"), FORMATS, ids=["avro", "parts", "root"])
def test_on_a_topic(read, value, name):
    with pytest.raises(BadMessage, match=name):
        read(value)


def test_in_a_folder(pjoint, tmp_path):
    for number, (value, _) in enumerate(FORMATS):
        (tmp_path / f"{number}.dat").write_bytes(value)
    (tmp_path / "a.csv").write_text("trigger_time,duration_s,snr\n2020-01-01T00:00:00,1,9\n")
    done = pjoint("replay", tmp_path, "--out", tmp_path / ".out")
    said = done.stdout + done.stderr
    assert (done.returncode, said.count("Avro"), said.count("written as JSON")) == (0, 1, 2)


@pytest.mark.parametrize(
    ("file", "name"), [("lvk-alert.avro", "Avro"), ("voevent-as-json.json", "written as JSON")]
)
def test_in_a_named_file(pjoint, cases, tmp_path, file, name):
    done = pjoint("replay", cases / "notices" / file, "--out", tmp_path / "out")
    assert (done.returncode, name in done.stderr) == (2, True)


def test_a_trigger_message_may_carry_the_voevent_that_it_came_from():
    own = {"id": "a", "trigger_time": "2020-01-01T00:00:00", "rate_duration": 1, "voevent": PARTS}
    assert read_reports(json.dumps(own | {"ivorn": "ivo://example.org/a"}).encode())[0].id == "a"
