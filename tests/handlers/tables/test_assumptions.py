"""A table's stream, time scale and units: heeded if it gives them, and said if it does not."""

import io

import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

from pjoint_handlers.errors import InputError
from pjoint_handlers.files import read_triggers
from pjoint_handlers.tables.table import from_astropy
from tests.support.tables import read_saved

TIME = Time("2017-11-06T11:56:52.671", precision=6)
ON_TIME = pytest.approx(TIME.gps, abs=2e-6, rel=0)


def fits_table(columns, **keywords):
    table = fits.table_to_hdu(Table(columns | {"duration_s": [1]}))
    table.header.update(keywords)
    table.writeto(file := io.BytesIO())
    return file.getvalue()


def votable(before_table="", before_fields="", mjd=58063.5):
    return (
        f'<VOTABLE version="1.4"><RESOURCE>{before_table}<TABLE>{before_fields}'
        '<FIELD name="mjd" datatype="double"/><FIELD name="dur" datatype="int"/><DATA><TABLEDATA>'
        f"<TR><TD>{mjd}</TD><TD>1</TD></TR></TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"
    )


def param(name, value):
    return f'<PARAM name="{name}" datatype="char" arraysize="*" value="{value}"/>'


def ecsv(**meta):
    Table({"mjd": [58063.5], "dur": [1]}, meta=meta).write(file := io.StringIO(), format="ecsv")
    return file.getvalue()


NOT_GBMS = {
    "its detector is 'Swift/BAT'": "detector,mjd,duration\nn5 nb,58063.5,1\nSwift/BAT,58063.6,1\n",
    "its header names AGILE": "# Mission: AGILE\nmjd,duration\n58063.5,1\n",
    "its header names FERMI LAT": "# Instrument: Fermi LAT\nmjd,duration\n58063.5,1\n",
    "its header names BAT": ecsv(instrument="BAT"),
    "its header names GRM": votable(before_fields=param("instrument", "GRM")),
    "its instrument is 'BAT'": "instrument,mjd,duration\nGBM,58063.5,1\nBAT,58063.6,1\n",
    "its Instrument is 'LAT'": "Mission,Instrument,mjd,duration\nFermi,LAT,58063.5,1\n",
    "its satellite is 'CALET/CGBM'": "satellite,mjd,duration\nCALET/CGBM,58063.5,1\n",
    "Swift's clock": "swift_met,duration\n531662232.6,1\n",
    "its header names SWIFT": fits_table({"mjd": [58063.5]}, TELESCOP="SWIFT"),
    "its header names ECLAIRS": "# Instrument: ECLAIRs\nmjd,duration\n58063.5,1\n",
    "its durations are BAT's": "mjd,bat_t90\n58063.5,1\n",
    "needs a column duration_s": "gps,snr\n1194004630.4,12\n",
    "its mission is 'SVOM'": "stream,mission,mjd,duration\n,SVOM,58063.5,1\n",
}


@pytest.mark.parametrize("sign", NOT_GBMS)
def test_a_table_that_is_not_gbms_needs_its_stream(tmp_path, sign):
    with pytest.raises(InputError, match=f"{sign}.*--stream"):
        read_saved(tmp_path, NOT_GBMS[sign])
    found, reader = read_saved(tmp_path, NOT_GBMS[sign], "svom-grm")
    assert {trigger.stream for trigger in found} == {"svom-grm"}
    assert "stream" not in (reader.assumptions() or "")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("mjd,duration,bat_snr\n58063.5,1,9\n", {"snr": "bat_snr"}),
        ("swift_time,duration\n58063.5,1\n", {"time": "swift_time"}),
    ],
)
def test_a_column_that_is_named_for_bat_needs_its_stream(tmp_path, text, named):
    with pytest.raises(InputError, match=r"are BAT's, in \w+, .*--stream"):
        read_saved(tmp_path, text, named=named)


@pytest.mark.parametrize("name", ["GBM", "Fermi/GBM", "fermi", "GLAST", "n/a"])
def test_gbms_own_names_need_none(tmp_path, name):
    [found], _ = read_saved(tmp_path, f"instrument,mjd,duration,snr\n{name},58063.5,1,7\n")
    assert found.stream == "gbm"


TT_MJD, FERMI_EPOCH = float(TIME.tt.mjd), {"MJDREFI": 51910, "MJDREFF": 7.428703703703703e-4}
IN_SCALES = {
    "fits mjd": fits_table({"MJD": [TT_MJD]}, TIMESYS="TT"),
    "fits text": fits_table({"TIME": [TIME.tai.isot]}, TIMESYS="TAI"),
    "fits column": fits_table({"MJD": [TT_MJD]}, TIMESYS="UTC", TCTYP1="TT"),
    "fits mjd and epoch": fits_table({"TRIGGER_MJD": [TT_MJD]}, TIMESYS="TT", **FERMI_EPOCH),
    "fits named utc": fits_table({"TIME_UTC": [TIME.isot]}, TIMESYS="TT"),
    "fits gps": fits_table({"GPS": [TIME.gps]}, TIMESYS="TT"),
    "unit": f"MJD (TT),duration\n{TT_MJD},1\n",
    "gps as a date": "time [GPS],duration\n2017-11-06 11:57:10.671,1\n",
    "comment": f"# TIMESYS = 'TT'\nmjd,duration\n{TT_MJD},1\n",
    "comment in words": f"# Time system: TT\nmjd,duration\n{TT_MJD},1\n",
    "comment beneath": f"mjd,duration\n# TIMESYS = TT\n# Time scale: 64 ms\n{TT_MJD},1\n",
    "votable param": votable(before_fields=param("TIMESYS", "TT"), mjd=TT_MJD),
    "votable without ref": votable(
        '<TIMESYS ID="t" refposition="TOPOCENTER" timescale="TT"/>', mjd=TT_MJD
    ),
    "ipac": f"\\TIMESYS = TT\n|time                      |dur|\n {TIME.tt.isot} 1\n",
    "votable": '<VOTABLE version="1.4"><RESOURCE><TIMESYS ID="t" refposition="TOPOCENTER" '
    'timescale="TT" timeorigin="MJD-origin"/><TABLE><FIELD name="time" datatype="double" ref="t"/>'
    f'<FIELD name="dur" datatype="int"/><DATA><TABLEDATA><TR><TD>{TT_MJD}</TD><TD>1</TD></TR>'
    "</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>",
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("way", IN_SCALES)
def test_a_stated_time_scale_is_heeded(tmp_path, way):
    [found], reader = read_saved(tmp_path, IN_SCALES[way])
    assert found.time_s == ON_TIME
    assert "is in UTC" not in reader.assumptions()


def test_a_column_keeps_the_scale_in_its_name_unless_the_user_gives_another(tmp_path):
    text = f"MJD_TT,duration\n{TT_MJD},1\n"
    [own], _ = read_saved(tmp_path, text, named={"mjd": "MJD_TT"})
    [told], _ = read_saved(tmp_path, text, named={"mjd (UTC)": "MJD_TT"})
    assert (own.time_s, told.time_s - 69.184) == (ON_TIME, ON_TIME)


@pytest.mark.parametrize("column", [[TT_MJD], Time([TIME]).tt], ids=["number", "Time"])
def test_the_scale_in_an_astropy_tables_meta_is_applied_once(column):
    table = Table({"mjd": column, "duration": [1]}, meta={"timesys": "tt"})
    assert next(read_triggers(from_astropy(table))).time_s == ON_TIME


@pytest.mark.parametrize(
    "meta", [{"comments": ["TIMESYS = TT"]}, {"keywords": {"TIMESYS": {"value": "TT"}}}]
)
def test_the_scale_survives_astropys_reading_of_csv_and_ipac(meta):
    table = Table({"mjd": [TT_MJD], "duration": [1]}, meta=meta)
    assert next(read_triggers(from_astropy(table))).time_s == ON_TIME


DOUBTFUL = {
    "MJD is in TDB": fits_table({"MJD": [TT_MJD]}, TIMESYS="TDB"),
    "in barycentred time": fits_table({"MJD": [TT_MJD]}, TIMESYS="TT", TIMEREF="SOLARSYSTEM"),
    "names a zone, but the column is in TT": f"time (TT),duration\n{TIME.isot}Z,1\n",
    r"--column 'mjd \(TT\)=mjd'": f"mjd,timesys,duration\n{TT_MJD},TT,1\n",
}


@pytest.mark.parametrize("cause", DOUBTFUL)
def test_a_scale_that_cannot_be_converted_is_refused(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(tmp_path, DOUBTFUL[cause])


def test_all_that_is_assumed_is_said_and_nothing_else(tmp_path):
    _, bare = read_saved(tmp_path, "time,duration,ra,dec,error_radius\n58063.5,1,2,3,4\n")
    assert bare.assumptions() == (
        "assumed that the stream is `gbm-subthreshold` (see --stream); `time` is an MJD or JD, by "
        "its size; `time` is in UTC; `duration` is in seconds; `ra` is in degrees, or hours if "
        "sexagesimal; `error_radius` is in degrees; `error_radius` holds 90%"
    )
    names = "stream,time,duration_s,ra_deg,dec_deg,error_deg,containment_probability"
    _, full = read_saved(tmp_path, f"{names}\ngbm,{TIME.isot}Z,1,2,3,4,0.5\n")
    assert full.assumptions() is None


def test_a_unit_in_the_name_of_a_radius_is_heeded(tmp_path):
    text = "mjd,duration,ra,dec,err_arcmin\n58063.5,1,2,3,30\n"
    [found], _ = read_saved(tmp_path, text, named={"error_radius": "err_arcmin"})
    assert found.position.error_deg == 0.5
