import numpy as np
import pytest
from astropy.coordinates import Angle
from astropy.io import fits
from astropy.time import Time

from pjoint import settings
from pjoint.values.triggers import fold
from pjoint_handlers.errors import InputError
from pjoint_handlers.files import read_triggers, survey
from pjoint_handlers.formats import fits as own_fits
from pjoint_handlers.formats import mission_time
from pjoint_handlers.messages import Position, Trigger
from pjoint_handlers.tables.table import read_table
from pjoint_handlers.tables.triggers import TriggerColumns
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
        ("duration_s", "3601", "at most 3600"),
        ("duration (weeks)", "1", "not a unit of time"),
        ("duration_s,snr", "1,-3", "from 0 to"),
        ("duration_s,ra,dec", "1,400,0", "from 0 to 360"),
        ("duration_s,ra,dec", "1,4,91", "from -90 to 90"),
        ("duration_s,ra,dec", "1,25:00:00,0", "0 to 24 hours"),
        ("duration_s,ra,dec", "1,12:60:00,0", "more than 59 minutes"),
        ("duration_s,ra (deg),dec", "1,12:30:00,0", "may be in hours"),
        ("duration_s,ra_deg,dec", "1,12 30 00,0", "may be in hours"),
        ("duration_s,ra,dec", "1,4,2h30m", "no right ascension"),
        ("t90,t90_start", "1,5e8", "within 3600 s"),
        ("duration_s,record_number", "1,1.5", "whole number"),
        ("duration_s,alert_tense", "1,past", "none of current"),
        ("duration_s,alert_type", "1,retraction", "send it as a message"),
        ("duration_s,id", "1," + "x" * 129, "longer than 128"),
    ],
)
def test_a_value_out_of_range_is_refused(tmp_path, columns, cells, cause):
    with pytest.raises(InputError, match=f"t:2: .*{cause}"):
        triggers(tmp_path, f"trigger_time,{columns}\n{NOON},{cells}\n")


def warned(tmp_path, text, stream=None):
    (tmp_path / "t").write_text(text)
    reader = TriggerColumns(read_table(tmp_path / "t"))
    return list(reader.distinct(stream)), "; ".join(reader.warnings)


def test_a_blank_duration_is_the_streams_default_and_is_said(tmp_path):
    [found], said = warned(tmp_path, f"time,duration,stream\n{NOON}.25,,ep-wxt\n")
    assert fold(1, [found], settings.load().rules.streams["ep-wxt"]).duration_s == 2400
    assert said == "`duration` is blank: the stream's default is used"


@pytest.mark.parametrize("stream", ["gbm", "gbm-onboard", "bat-triggers"])
@pytest.mark.parametrize(("start", "centre_s"), [("", 4), ("-1.5", 2.5)])
def test_t90_runs_on_from_the_trigger_or_from_its_own_start(tmp_path, stream, start, centre_s):
    [found] = triggers(tmp_path, f"time,T90,T90_start\n{NOON},8,{start}\n", stream)
    event = fold(1, [decode_trigger(encode_trigger(found))], settings.load().rules.streams[stream])
    assert (event.trigger.time_s, event.duration_s) == (from_iso(NOON), 8)
    assert event.centre_s == from_iso(NOON) + centre_s


@pytest.mark.parametrize(
    ("ra", "dec"),
    [
        ("18 39 36.5", "-00 30 01"),
        ("18:39:36.5", "-0:30:01"),
        ("18h39m36.5s", "-00d30m01s"),
        ("279d54m07.5s", "−00°30′01″"),
        ("18 39.608333333", "-00 30.016666667"),
    ],
)
def test_sexagesimal_positions(tmp_path, ra, dec):
    [found] = triggers(tmp_path, f"time,duration,RAJ2000,DEJ2000\n{NOON},1,{ra},{dec}\n")
    expected = Angle("18h39m36.5s").deg, Angle("-0d30m01s").deg
    assert (found.position.ra_deg, found.position.dec_deg) == pytest.approx(expected, abs=1e-8)


def test_a_t90_without_a_start_is_said_to_begin_at_the_trigger(tmp_path):
    assert not warned(tmp_path, f"time,T90,T90_start\n{NOON},8,0\n")[1]
    said = warned(tmp_path, f"time,T90 [s]\n{NOON},8\n")[1]
    assert said.endswith("--column 'duration=T90 [s]'")
    for role, start_offset_s in ("duration", None), ("t90", 0):
        reader = TriggerColumns(read_table(tmp_path / "t", {role: "T90 [s]"}))
        assert [found.start_offset_s for found in reader.distinct()] == [start_offset_s]
        assert not reader.warnings


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Obs.date,Obs.time (h:m:s),RAJ2000,DEJ2000", "2017-11-06,12:00:00.000"),
        ("DATE-OBS,TIME-OBS,RA_OBJ,DEC_OBJ", "2017-11-06T00:00:00.000,12:00:00.000"),
        ("Date,UT,R.A. (J2000),Decl. (J2000)", "2017/11/06,12:00:00.000"),
        ("TRIG_MJD,RA_OBJ,DEC_OBJ", "58063.50000000"),
    ],
)
def test_the_times_and_positions_of_journals_and_fits_headers(tmp_path, names, cells):
    [found], said = warned(tmp_path, f"Dur,{names}\n0.1,{cells},10,-20\n")
    assert (found.time_s, found.duration_s, said) == (from_iso(NOON), 0.1, "")
    assert (found.position.ra_deg, found.position.dec_deg) == (10, -20)
    assert not TriggerColumns(read_table(tmp_path / "t")).unused()


@pytest.mark.parametrize(
    ("name", "day", "cause"),
    [
        ("night", "2017-11-06", "--column date=NAME"),
        ("date", "", "t:2: date '' is missing"),
        ("date", "06/11/2017", "year first"),
        ("date", "171106", "year first"),
        ("date", "2017-11-06T03:00:00", "year first"),
    ],
)
def test_a_time_of_day_needs_a_plain_date(tmp_path, name, day, cause):
    with pytest.raises(InputError, match=cause):
        triggers(tmp_path, f"time,{name},duration\n12:00:00,{day},1\n")


def test_a_date_beside_a_whole_time_is_unused(tmp_path):
    [found] = triggers(tmp_path, f"date,time,duration\n2020-01-01,{NOON},1\n")
    assert found.time_s == from_iso(NOON)
    assert TriggerColumns(read_table(tmp_path / "t")).unused() == ("date",)


def test_fermis_mission_time(tmp_path):
    [found], said = warned(tmp_path, "fermi_met,duration\n524666471.475,2\n")
    assert (found.time_s, said) == (pytest.approx(from_iso("2017-08-17T12:41:06.475"), 1e-15), "")
    with pytest.raises(InputError, match="before Fermi's launch"):
        triggers(tmp_path, "fermi_met,duration\n12.5,2\n")


def test_a_total_of_mission_times_is_no_trigger(tmp_path):
    with pytest.raises(InputError, match="t:4: name 'Total' is a spreadsheet's summary"):
        triggers(tmp_path, "name,fermi_met,t90\na,5e8,1\nb,6e8,1\nTotal,11e8,2\n")


def test_swifts_mission_time_allows_for_its_clock(tmp_path):
    # GRB 240825A, then a time whose correction is given, then one beyond the measured drift.
    text = "swift_met,utcf,duration\n746294013.888,,1\n746294013.888,-30,2\n"
    (modelled, given), said = warned(tmp_path, text, "bat-triggers")
    assert modelled.time_s == pytest.approx(from_iso("2024-08-25T15:52:59.832"), abs=0.005)
    assert given.time_s == pytest.approx(from_iso("2024-08-25T15:53:03.888"), abs=1e-6)
    assert not said
    assert "is extrapolated" in warned(tmp_path, text + "800000000.5,,1\n", "bat-triggers")[1]


def test_swifts_drift_is_that_in_the_headers_of_its_rate_files(data):
    """These files, of 2017 and of November 2024, played no part in the fit."""
    errors_s = []
    for path in sorted(data.glob("rates/bat-*-20*/*.gz")):
        header = next(own_fits.extensions(path, 1)).header
        met_s, utcf_s = header.number("TSTART"), header.number("UTCFINIT")
        errors_s.append(mission_time.from_swift(met_s) - mission_time.from_swift(met_s, utcf_s))
    assert len(errors_s) > 250
    assert np.abs(errors_s).max() < 0.002


def test_a_named_column_displaces_the_guess(tmp_path):
    text = "Our list\nTag,time,TSTART,Width,snr,Rho\na,2020-01-01T00:00:00,524666471.475,64,1,7\n"
    (tmp_path / "t").write_text(text)
    (tmp_path / "rates").write_text("gps,width,counts\n1200000000,1,1\n")
    named = {"id": "tag", "fermi_met": "TSTART", "duration (ms)": "Width", "snr": "Rho"}
    found = survey([tmp_path], named)
    reader = TriggerColumns(found.tables[0])
    [trigger] = reader.distinct()
    assert (trigger.id, trigger.duration_s, trigger.snr) == ("a", 0.064, 7)
    assert trigger.time_s == pytest.approx(from_iso("2017-08-17T12:41:06.475"), abs=1e-6)
    assert (reader.unused(), len(found.rates)) == (("time", "snr"), 1)


def test_a_named_fits_column_keeps_its_epoch(tmp_path):
    table = fits.BinTableHDU(np.rec.fromrecords([(524666471.475, 2)], names="TSTART,LENGTH"))
    table.header.update(MJDREFI=51910, MJDREFF=7.428703703703703e-4, TIMESYS="TT")
    table.writeto(tmp_path / "t")
    [found] = survey([tmp_path], {"time": "TSTART", "duration": "LENGTH"}).tables
    assert next(read_triggers(found)).time_s == pytest.approx(
        from_iso("2017-08-17T12:41:06.475"), abs=1e-5
    )


@pytest.mark.parametrize(
    ("named", "cause"),
    [
        ({"snr": "sigma"}, "no table has a column sigma"),
        ({"x": "snr"}, "the part before = is pjoint's name"),
        ({"time": "x", "mjd": "time"}, "names one thing twice"),
    ],
)
def test_a_naming_that_cannot_hold_is_refused(tmp_path, named, cause):
    (tmp_path / "t").write_text(f"time,duration,x\n{NOON},1,2\n")
    with pytest.raises(InputError, match=cause):
        survey([tmp_path], named)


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
