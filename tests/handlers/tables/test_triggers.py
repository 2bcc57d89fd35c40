import pytest
from astropy.time import Time

from pjoint_handlers.errors import InputError
from pjoint_handlers.files import read_triggers
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.timescale import from_iso
from pjoint_handlers.wire import decode_trigger, encode_trigger

NOON = "2017-11-06T12:00:00"


def triggers(tmp_path, text, stream=None):
    (tmp_path / "t").write_text(text)
    return list(read_triggers(tmp_path / "t", stream))


def test_every_optional_column_is_read(tmp_path):
    text = (
        "id,trigger_time,duration_ms,snr,stream,class,ra,dec,error_radius (arcmin),"
        f"record_number,alert_tense\nx,{NOON},64,7,mine,SGR,10,-20,30,2,Test\n"
    )
    expected = Trigger(
        stream="mine",
        id="x",
        time_s=from_iso(NOON),
        duration_s=0.064,
        snr=7,
        classification="SGR",
        position=Position(10, -20, 0.5),
        record_number=2,
        tense="test",
    )
    assert triggers(tmp_path, text) == [expected]
    assert decode_trigger(encode_trigger(expected)) == expected
    assert triggers(tmp_path, text, "yours")[0].stream == "yours"


def test_the_stream_follows_the_snr_and_never_the_partners(tmp_path):
    found = triggers(tmp_path, f"trigger_time,duration_s,snr,bat_snr\n{NOON},1,6,9\n{NOON},2,,9\n")
    assert [(t.stream, t.snr) for t in found] == [("gbm", 6), ("gbm-subthreshold", None)]


def test_a_derived_id_depends_on_time_and_duration_alone(tmp_path):
    mjd = float(Time(f"{NOON}.6715").mjd)
    text = f"time,duration,snr\n{NOON}.6715,0.5,6\n{mjd!r},0.50,7\n{NOON}.6715,2,6\n"
    ids = [t.id for t in triggers(tmp_path, text)]
    assert ids == ["20171106T120000.671-0.5s"] * 2 + ["20171106T120000.671-2s"]


@pytest.mark.parametrize("position", ["0,0,5", "10,20,-1", ",,"])
def test_a_placeholder_is_no_position(tmp_path, position):
    [found] = triggers(tmp_path, f"time,duration,ra,dec,error_radius\n{NOON},1,{position}\n")
    assert found.position is None


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("duration_s", "0", "above 0"),
        ("duration_s", "", "above 0"),
        ("duration_s", "3601", "at most 3600"),
        ("duration (weeks)", "1", "not a unit of time"),
        ("duration_s,snr", "1,-3", "from 0 to"),
        ("duration_s,ra,dec", "1,400,0", "from 0 to 360"),
        ("duration_s,ra,dec", "1,4,91", "from -90 to 90"),
        ("duration_s,record_number", "1,1.5", "whole number"),
        ("duration_s,alert_tense", "1,past", "none of current"),
        ("duration_s,alert_type", "1,retraction", "send it as a message"),
        ("duration_s,id", "1," + "x" * 129, "longer than 128"),
    ],
)
def test_a_value_out_of_range_is_refused(tmp_path, columns, cells, cause):
    with pytest.raises(InputError, match=f"t:2: .*{cause}"):
        triggers(tmp_path, f"trigger_time,{columns}\n{NOON},{cells}\n")


def test_the_authors_catalog(data):
    found = list(read_triggers(data / "catalogs/perera_et_al_2026_gbm_grb_catalog.csv"))
    assert len({t.id for t in found}) == len(found) == 6754
    first = found[0]
    assert first.time_s == pytest.approx(Time("2013-01-01 17:15:58.278037").gps, abs=1e-6, rel=0)
    assert (first.stream, first.duration_s, first.snr) == ("gbm", 4.869, 9.02)
    assert (first.classification, round(first.position.ra_deg, 2)) == ("GRB5", 108.13)


def test_the_onboard_catalog_keeps_only_gbms_own_positions(data):
    found = list(read_triggers(data / "catalogs/gbm_onboard_triggers.csv"))
    assert found[0] == Trigger(
        stream="gbm-onboard",
        id="bn171105026",
        time_s=from_iso("2017-11-05T00:37:05.783"),
        duration_s=0.512,
        classification="TRANSNT",
    )
    located = [t.position for t in found if t.position]
    assert sorted(p.error_deg for p in located) == [3.12, 23.5833, 32.2333, 34.95]
    assert {p.containment for p in located} == {0.68}
