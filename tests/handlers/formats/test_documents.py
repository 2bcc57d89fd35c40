import json
from xml.etree import ElementTree

import pytest

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import documents as module
from pjoint_handlers.formats.documents import documents

OBJECT = {"id": 'é}"{', "more": [{"a": 1}, {}]}
LINE = json.dumps(OBJECT)
VOEVENT = '<?xml version="1.0" encoding="{}"?>\n<voe:VOEvent xmlns:voe="x">café</voe:VOEvent>'
XML = VOEVENT.format("UTF-8")


def split(tmp_path, text, encoding="utf-8"):
    (tmp_path / "m").write_bytes(text.encode(encoding))
    return [(line, value.decode()) for line, value in documents(tmp_path / "m")]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_a_notice_is_handed_on_in_utf8(tmp_path, encoding):
    [(_, text)] = split(tmp_path, "\n" + VOEVENT.format(encoding), encoding)
    assert ElementTree.fromstring(text.encode()).text == "café"


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (f"{LINE}\r\n\r\n{LINE}", [1, 3]),
        (LINE * 2, [1, 1]),
        (f"{LINE}\n\ufeff{LINE}", [1, 2]),
        (f"{json.dumps(OBJECT, indent=1)}\n" * 2, [1, 10]),
        (json.dumps([OBJECT] * 2, indent=0), [2, 11]),
    ],
)
def test_objects_come_with_their_lines(tmp_path, text, lines):
    found = [(line, json.loads(value)) for line, value in split(tmp_path, text, "utf-16")]
    assert found == [(line, OBJECT) for line in lines]


@pytest.mark.parametrize(
    "first",
    [
        *(XML, XML[:-9], XML.replace("café", "<!-- </voe:VOEvent> --><![CDATA[<VOEvent>]]>")),
        *(LINE, '{"counts": [1,', '{"a": "b', '{\n "a": {\n  "b": 1', "some words"),
    ],
)
@pytest.mark.parametrize("second", [XML, XML.partition("\n")[2], LINE])
def test_no_document_hides_the_next_even_if_it_is_cut_short(tmp_path, first, second):
    assert [text for _, text in split(tmp_path, f"{first}\n{second}\n")] == [first, second]


def test_only_a_document_has_a_limit_and_not_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MAX_LENGTH", 100)
    found = split(tmp_path, "[" + ",\n".join([LINE, XML] * 50) + "]")
    assert [text for _, text in found] == [LINE, XML] * 50
    assert found[-1][0] == 149
    with pytest.raises(InputError, match="m:2: a document of over 100 characters"):
        split(tmp_path, LINE + "\n" + json.dumps({"a": "b" * 200}))
