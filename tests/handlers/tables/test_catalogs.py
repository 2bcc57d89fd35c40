"""Made-up rows under the real headers of published lists."""

import pytest

from pjoint_handlers.errors import InputError
from pjoint_handlers.timescale import from_iso
from tests.support.tables import read_saved

YEAR_S = 365.25 * 86_400
GWOSC = {
    "first": "id,commonName,version,catalog.shortName,GPS,network_matched_filter_snr,far\n"
    "GW1-v1,GW1,1,A,1194004630.4,11,4\nGW1-v2,GW1,2,B,1194004630.4,12,2\n",
    "second": "name,shortName,gps,version,catalog,network_matched_filter_snr,far\n"
    "GW1,GW1-v1,1194004630.4,1,A,11,4\nGW1,GW1-v2,1194004630.4,2,B,12,2\n",
}


@pytest.mark.parametrize("interface", GWOSC)
def test_gwoscs_versions_revise_one_merger(tmp_path, interface):
    found, _ = read_saved(tmp_path, GWOSC[interface])
    assert [(t.stream, t.id, t.record_number, t.snr, t.far_hz) for t in found] == [
        ("lvk", "GW1", 1, 11, 4 / YEAR_S),
        ("lvk", "GW1", 2, 12, 2 / YEAR_S),
    ]


def test_the_users_naming_and_stream_outrank_the_catalogs(tmp_path):
    found, _ = read_saved(tmp_path, GWOSC["second"], "chime", {"id": "shortName"})
    assert [(t.stream, t.id) for t in found] == [("chime", "GW1-v1"), ("chime", "GW1-v2")]


def test_icecat_has_its_errors_as_a_circle_and_its_rate_by_the_year(tmp_path):
    [found], _ = read_saved(
        tmp_path,
        "NAME,RUNID,EVENTID,START,EVENTMJD,RA,DEC,RA_ERR_PLUS,RA_ERR_MINUS,DEC_ERR_PLUS,"
        "DEC_ERR_MINUS,FAR\nIC1,1,2,2017-11-06 12:00:00.000001,58063.5,10,60,3,6,1,2,0.5\n",
    )
    assert (found.stream, found.id, found.far_hz) == ("icecube", "IC1", 0.5 / YEAR_S)
    assert found.time_s == from_iso("2017-11-06T12:00:00.000001")
    assert (found.position.error_deg, found.position.containment) == (pytest.approx(3), 0.9)


@pytest.mark.parametrize(
    ("name", "far_hz"),
    [("far", None), ("far (mag)", None), ("far_hz", 2), ("FAR [Hz]", 2)]
    + [(f"far ({unit})", 2 / YEAR_S) for unit in ("1/yr", "1 / yr", "yr^-1", "per year")],
)
def test_a_false_alarm_rate_is_read_only_with_its_unit(tmp_path, name, far_hz):
    [found], reader = read_saved(tmp_path, f"gps,snr,{name}\n1194004630.4,12,2\n", "lvk")
    assert found.far_hz == far_hz
    assert ("it needs a unit" in "".join(reader.unused())) == (far_hz is None)


def test_an_events_joint_rate_is_not_its_seeds_own(tmp_path):
    text = "event_id,time,far_hz,seed_stream,duration_s,alert_id\ne,58063.5,1e-9,bat-guano,1,a\n"
    [found], _ = read_saved(tmp_path, text)
    assert (found.stream, found.far_hz) == ("bat-guano", None)


GRBWEB = """\
# Format:
# GRB_name    GRB_name_Fermi  T0        ra          decl        pos_error     T90   T90_start  'T100'  mjd (T0)
#                             (UTC)     (°, J2000)  (°, J2000)  (°, 1-sigma)  (s)   (UTC)      (s)     (day)

  GRB171106C* GRB171106999    23:59:58  10.0        -5.0        2.0           8.0   0:00:01.5  11.5    58063.99997685
  GRB171106B  None            1:00:00   20.0        5.0         -999          -999  -999       -999    58063.04166667
  GRB171106A  None            0:30:00   -999        -999        -999          9000  0:30:00    9000    58063.02083333
"""  # noqa: E501


def test_grbweb_has_starts_as_times_of_day_and_a_null_of_its_own(tmp_path):
    (late, bare, long), reader = read_saved(tmp_path, GRBWEB)
    start_s = late.time_s + late.start_offset_s
    assert start_s == pytest.approx(from_iso("2017-11-07T00:00:01.5"), abs=2e-6, rel=0)
    assert (late.position.error_deg, round(late.position.containment, 2)) == (2, 0.39)
    assert (bare.duration_s, bare.position.ra_deg, bare.position.error_deg) == (None, 20, None)
    assert (long.duration_s, long.position) == (None, None)
    assert "line 7: T90 '9000' must be above 0 and at most 3600 s" in "".join(reader.warnings)


SWIFT = (
    "GRB|Time [UT]|BAT RA (J2000)|BAT Dec (J2000)|BAT 90% Error Radius [arcmin]|BAT T90 [sec]|"
    "Comments|References\n"
    "171107A|n/a|n/a|n/a|n/a|n/a\n"
    '171106B|04:37:31.2|10|-5|3|~1 to ~3|a 60" telescope\n'
    "050101|23:00:00|20|5|1.5|8\n"
).replace("|", "\t")


def test_an_odd_cell_of_swifts_table_costs_no_other_burst(tmp_path):
    found, reader = read_saved(tmp_path, SWIFT)
    assert [(t.stream, t.time_s, t.duration_s, t.position.error_deg) for t in found] == [
        ("bat-triggers", from_iso("2017-11-06T04:37:31.2"), None, 0.05),
        ("bat-triggers", from_iso("2005-01-01T23:00:00"), 8, 0.025),
    ]
    said = "".join(reader.warnings)
    assert "left out, as on line 2: Time [UT] 'n/a' is missing" in said
    assert "as on line 3: BAT T90 [sec] '~1 to ~3' is not a number" in said


def test_any_other_table_must_have_whole_rows(tmp_path):
    with pytest.raises(InputError, match="saved:2: 6 cells, but the header on line 1 has 8"):
        read_saved(tmp_path, SWIFT.replace("BAT T90", "T90"))


@pytest.mark.parametrize(
    ("column", "name"),
    [("name", "GRB 171106A"), ("trigger_name", "bn171106500"), ("GRB", "171106")],
)
def test_a_bursts_name_gives_the_date_and_that_is_said(tmp_path, column, name):
    [found], reader = read_saved(tmp_path, f"{column},time,duration\n{name},12:00:00,1\n")
    assert found.time_s == from_iso("2017-11-06T12:00:00")
    assert f"the dates are those in the names of `{column}`" in reader.assumptions()


def test_a_trigger_number_is_no_date(tmp_path):
    with pytest.raises(InputError, match="needs a column date"):
        read_saved(tmp_path, "id,time,duration\n171106,12:00:00,1\n")
