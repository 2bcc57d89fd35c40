"""Rows of units, lists of bare times, and machine-readable tables."""

import pytest

from pjoint_handlers import files
from pjoint_handlers.errors import InputError
from pjoint_handlers.timescale import from_iso
from tests.support.tables import read_saved, workbook

TIME = "2017-11-06T11:56:52.671"
VIZIER = f'N|Time|Dur|E|F\n |"datime"|ms|keV|Jy\n-|---|---|-|-\n1|{TIME}|512|1|1\n'
WITH_UNITS = {
    "csv": f"id,time,duration,snr\n,UTC,ms,-\na,{TIME},512,9\n",
    "csv comment": f"id,time,duration,snr\n#,(UTC),[ms],\na,{TIME},512,9\n",
    "after a note": f"time,duration,snr\n# from Ana\n#,(ms),\n{TIME},512,9\n",
    "after a rule": f"# time duration snr\n# -----------------\n#      (ms)\n{TIME} 512 9\n",
    "among strange ones": f"id,time,duration,snr,flux\n#name,,ms,sigma,cgs\na,{TIME},512,9,1\n",
    "spelled out": f"time,duration\n#,(milliseconds)\n{TIME},512\n",
    "micro": f"time,duration\n#,(µs)\n{TIME},512000\n",
    "fenced": f"```csv\ntime,duration\n,ms\n{TIME},512\n```\n",
    "quoted rule": f'"time","duration"\n"","ms"\n"----","---"\n"{TIME}","512"\n',
    "only dashes": f"time,duration (ms),snr\n-,-,\n{TIME},512,9\n",
    "decimal commas": f"id;time;duration;snr\n;;s;\na;{TIME};0,512;9\n",
    "left": f"# id time   duration snr\n#    (UTC)  (ms)\na {TIME} 512 9\n",
    "right": f"id  time  duration  snr\n              (ms)\na {TIME} 512 9\n",
    "one each": f"id time duration snr\n- UTC ms -\na {TIME} 512 9\n",
    "after names": f"id time (UTC) duration (ms) snr\na {TIME} 512 9\n",
    "workbook": workbook(A=[["time", "duration"], ["UTC", "ms"], [TIME, 512]]),
    **{f"vizier {bar!r}": VIZIER.replace("|", bar) for bar in "|;\t"},
}


@pytest.mark.parametrize("way", WITH_UNITS)
def test_units_beneath_the_header_are_heeded(tmp_path, way):
    [found], reader = read_saved(tmp_path, WITH_UNITS[way])
    assert (found.time_s, found.duration_s) == (from_iso(TIME), 0.512)
    assert "in seconds" not in reader.assumptions()


@pytest.mark.parametrize(
    "comment", ["# checked in 3 ms", "# (preliminary)", "#                    UTC"]
)
def test_another_comment_gives_no_unit(tmp_path, comment):
    [found], reader = read_saved(tmp_path, f"time,duration\n{comment}\n{TIME},512\n")
    assert found.duration_s == 512
    assert "`duration` is in seconds" in reader.assumptions()


def test_a_unit_under_no_column_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"saved:2: the unit \(ms\) stands under no one column"):
        read_saved(tmp_path, f"time          duration\n#      (ms)\n{TIME} 512\n")


@pytest.mark.parametrize("header", ["", "time\n", "# time\n", "My list, 2017\nTime (UTC)\n"])
@pytest.mark.parametrize("time", [TIME, TIME.replace("T", " "), "58063.49783184028"])
def test_a_list_of_times_is_read(tmp_path, header, time):
    found, _ = read_saved(tmp_path, f"{header}{time}\n2017-11-07T00:00:00\n", "lvk")
    assert [t.duration_s for t in found] == [None, None]
    assert found[0].time_s == pytest.approx(from_iso(TIME), abs=2e-6, rel=0)


def test_a_spreadsheets_serial_number_for_a_date_is_refused_as_that(tmp_path):
    with pytest.raises(InputError, match="saved:2: date '43045' is a number of days"):
        read_saved(tmp_path, "date,time,duration\n43045,11:56:52,1\n")


def test_times_alone_are_not_read_from_a_folder(tmp_path):
    (tmp_path / "log").write_text(f"time,note\n{TIME},dome opened\n")
    assert "only if it is named" in files.survey([tmp_path]).skipped[0][1]


RULE = "-" * 80 + "\n"
MRT = (
    f"Title: Our bursts\n{'=' * 80}\nByte-by-byte Description of file: bursts.txt\n{RULE}"
    f"   Bytes Format Units  Label Explanations\n{RULE}"
    """\
   1-  7 A7     ---    GRB   Name
   9- 20 A12    ---    UT    Time of the trigger
  22- 25 I4     ms     Dur   ?=-1 Duration
  27- 28 I2     h      RAh   ? Hours
  30- 31 I2     min    RAm   ? Minutes
  33- 36 F4.1   s      RAs   ? Seconds
      38 A1     ---    DE-   Sign
  39- 40 I2     deg    DEd   ? Degrees
  42- 43 I2     arcmin DEm   ? Minutes
  45- 46 I2     arcsec DEs   ? Seconds
"""
    f"{RULE}171106A 11:56:52.671  512 18 39 36.0 -00 30 00\n991231  23:00:00.000   -1\n"
)


def test_a_machine_readable_table_has_its_units_nulls_and_split_position(tmp_path):
    (first, second), _ = read_saved(tmp_path, MRT)
    assert (first.id, first.time_s, first.duration_s) == ("171106A", from_iso(TIME), 0.512)
    assert (first.position.ra_deg, first.position.dec_deg) == pytest.approx((279.9, -0.5))
    assert (second.duration_s, second.position) == (None, None)
    assert second.time_s == from_iso("1999-12-31T23:00:00")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MRT.replace("  512 ", "   512"), "saved:18: the cells do not lie in the bytes"),
        (MRT.partition("171106A")[0] + "(End)\n", "describes a table but has no rows"),
        (MRT.replace("1-  7", "1-999999999"), "expands to over 100 times"),
    ],
    ids=["shifted", "readme", "wide"],
)
def test_a_machine_readable_table_is_held_to_its_description(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(tmp_path, text)
