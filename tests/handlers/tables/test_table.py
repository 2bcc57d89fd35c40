import gzip

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from astropy.time import Time

from pjoint_handlers import files
from pjoint_handlers.errors import InputError
from pjoint_handlers.tables.table import read_table, spreadsheet_safe
from pjoint_handlers.timescale import from_iso

CLEAN = """\
id,trigger_time,duration_s,snr
café,2017-11-06T11:56:52.671Z,6.573,9.02
b,2017-11-07T17:04:07.263Z,0.009,5.5
"""
TIMES = ["2017-11-06T11:56:52.671", "2017-11-07T17:04:07.263"]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "aligned": CLEAN.replace(",", "   ").replace("T1", " 1").encode(),
    "semicolons": ("sep=;\n" + SEMICOLONS).encode(),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t").encode(),
    "capitals": CLEAN.replace(
        "trigger_time,duration_s", "Trigger Time (UTC), DURATION [s]"
    ).encode(),
    "title": ("Time, duration, and more, of 2017\n,,,\n# snr, id\n" + CLEAN).encode(),
    "commented header": ("# made on 2020-01-01\n# " + CLEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "trailing commas": CLEAN.replace("\n", ",,\n").encode(),
    "quotes": CLEAN.replace("café", '"café"').replace("6.573", '"6.573"').encode(),
    "joined files": CLEAN.replace("\nb,", "\n\ufeffid,trigger_time,duration_s,snr\nb,").encode(),
}


def triggers(tmp_path, content):
    path = tmp_path / "saved"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(files.read_triggers(path))


def assert_clean(found):
    assert [(t.duration_s, t.snr) for t in found] == [(6.573, 9.02), (0.009, 5.5)]
    assert [t.time_s for t in found] == pytest.approx(Time(TIMES).gps, abs=2e-6, rel=0)


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, way):
    found = triggers(tmp_path, SAVED[way])
    assert_clean(found)
    assert [t.id for t in found] == ["café", "b"]
    assert files.survey([tmp_path]).triggers == [tmp_path / "saved"]


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
@pytest.mark.parametrize("time_format", ["isot", "iso", "mjd", "jd", "unix", "gps"])
def test_astropy_tables_keep_their_times_and_units(tmp_path, suffix, time_format):
    time = Time(TIMES)
    time.format = time_format
    path = tmp_path / f"table.{suffix}"
    Table({"TRIGGER_TIME": time, "duration": [6573, 9] * units.ms, "snr": [9.02, 5.5]}).write(path)
    assert files.survey([path]).triggers == [path]
    found = list(files.read_triggers(path))
    assert [(t.duration_s, t.snr) for t in found] == [(6.573, 9.02), (0.009, 5.5)]
    precision_s = 5e-5 if time_format == "jd" else 2e-6
    assert [t.time_s for t in found] == pytest.approx(time.gps, abs=precision_s, rel=0)


def test_times_in_tt_are_converted_and_barycentric_ones_refused(tmp_path):
    table = Table({"time": Time(TIMES).tt, "duration": [6.573, 0.009], "snr": [9.02, 5.5]})
    table.write(tmp_path / "t.fits")
    table.write(tmp_path / "t.ecsv")
    assert_clean(list(files.read_triggers(tmp_path / "t.fits")))
    assert_clean(list(files.read_triggers(tmp_path / "t.ecsv")))
    table["time"] = Time(TIMES, scale="tdb")
    table.write(tmp_path / "tdb.ecsv")
    with pytest.raises(InputError, match="time is in TDB; use UTC"):
        files.read_triggers(tmp_path / "tdb.ecsv")


def test_a_fits_table_of_text_and_single_precision_reads_as_written(tmp_path):
    columns = {"trigger_time": TIMES, "duration_s": np.float32([6.573, 0.009]), "snr": [9.02, 5.5]}
    Table(columns | {"id": [2**60 + 1, 7]}).write(tmp_path / "t.fits")
    found = list(files.read_triggers(tmp_path / "t.fits"))
    assert_clean(found)
    assert [t.id for t in found] == [str(2**60 + 1), "7"]


@pytest.mark.parametrize(
    "written",
    [
        *("2017-11-06 12:00:00", "2017/11/6 12:00:00 UTC", "2017-11-06t12:00:00z"),
        *("2017-11-06T07:00:00-05:00", "2017-11-06 13:00:00 +0100", "20171106T12:00:00.000"),
        *("58063.5", "2458064.0"),
    ],
)
def test_spellings_of_a_time(tmp_path, written):
    [found] = triggers(tmp_path, f"time,duration\n{written},1\n")
    assert found.time_s == from_iso("2017-11-06T12:00:00")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,06/11/2017 11:56:52,1,5", "year first"),
        ("a,2017-11-06 11:56,1,5", "with seconds"),
        ("a,2017-02-30 11:56:00,1,5", "not a possible time"),
        ("a,531662232.0,1,5", "unknown zero"),
        ("a,43045.5,1,5", "spreadsheet's serial number for 2017-11-06"),
        ("a,1989-12-31T12:00:00,1,5", "years 1990"),
        ('a,58063.5,"1,234",5', "decimals or thousands"),
        ("a,58063.5,1_0,5", "not a finite number"),
        ("a,58063.5,1,inf", "not a finite number"),
        ("a,58063.5,1", "3 cells, but the header on line 1 has 4"),
        ("a,58063.5,1,5,5", "5 cells"),
        ('"a,58063.5,1,5', "stray quote"),
        ("#12,58063.5,1,5", "a comment, or an id"),
    ],
)
def test_a_doubtful_row_is_refused_with_its_file_line_and_cause(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"saved:4: .*{cause}"):
        triggers(tmp_path, CLEAN + row)


def test_a_point_that_may_group_thousands_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"saved:4: the point in '1\.234'"):
        triggers(tmp_path, SEMICOLONS + "c;58063,5;1.234;5\n")
    (tmp_path / "rates").write_text("gps;counts\n1000000000;1.200\n1000000001;990\n")
    with pytest.raises(InputError, match=r"rates:2: the point in '1\.200'"):
        files.read_rates(tmp_path / "rates")


def test_an_unknown_code_page_matters_only_in_a_cell_that_is_used(tmp_path):
    assert_clean(triggers(tmp_path, ("Всплески\n" + CLEAN.replace("é", "e")).encode("cp1251")))
    with pytest.raises(InputError, match=r"saved:2: id .* save the file as UTF-8"):
        triggers(tmp_path, CLEAN.replace("café", "Всплеск").encode("cp1251"))


def test_rows_keep_their_line_numbers_past_comments_and_quoted_line_breaks(tmp_path):
    (path := tmp_path / "t").write_text('# c\nsnr,Note\n1,"a\n#b"\n\n# c\n#DIV/0!,c\n')
    table = read_table(path)
    assert table.columns == ("snr", "Note")
    assert list(table.rows()) == list(table.rows()) == [(3, ["1", "a\n#b"]), (7, ["#DIV/0!", "c"])]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(CLEAN.encode())[:-3], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated or damaged UTF-16"),
        (CLEAN + "x" * 70_000, "saved:4: line longer than 65,536"),
        (CLEAN.replace(",snr", ",Duration_S"), "more than one column is named duration_s"),
        (b"PK\3\4 and so on", "save the table as CSV"),
        ("# %ECSV 1.0\n# ---\n# datatype: [\n" + CLEAN, "ECSV header is damaged"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_a_damaged_table_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        triggers(tmp_path, content)


def test_a_gzip_bomb_is_refused(tmp_path):
    comments = gzip.compress((b"#" * 60_000 + b"\n") * 100)
    with pytest.raises(InputError, match="expands to over 100 times its size"):
        triggers(tmp_path, gzip.compress(CLEAN.encode()) + comments * 10)


def test_formulas_are_defused_and_numbers_are_not():
    for formula in ("=A1", "+1+1", "-2+3", "@SUM(A1)", "\t=1", " =1", "-inf"):
        assert spreadsheet_safe(formula) == "'" + formula
    for harmless in ("-0.78", "+1e-5", "-.5", "GRB-1", ""):
        assert spreadsheet_safe(harmless) == harmless
