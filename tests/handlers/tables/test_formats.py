"""Each format gives the clean table's triggers, and refuses what it cannot be sure of."""

import gzip
import io
import re
import sys
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta

from pjoint import settings
from pjoint.analysis.inputs import Inputs
from pjoint_handlers import files
from pjoint_handlers.errors import InputError
from pjoint_handlers.tables.table import from_astropy
from pjoint_handlers.tables.triggers import TriggerColumns
from tests.support.tables import CLEAN, HEADER, ROWS, TEXTS, parquet, plain, votable, workbook

TIMES = [row[1] for row in ROWS]


def summary(table):
    def of(t):
        sky = round(t.position.ra_deg, 5), round(t.position.dec_deg, 5)
        return t.id, t.stream, round(t.time_s, 4), t.duration_s, t.snr, *sky

    return list(map(of, TriggerColumns(table).distinct()))


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "saved"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        [table] = files.survey([path]).tables
        return table

    return read


@pytest.fixture
def clean(read):
    found = summary(read(CLEAN))
    assert found[1][:2] + found[1][3:] == ("007", "gbm-subthreshold", 0.064, None, 7.5, -0.5)
    return found


def mixins(frame="icrs", scale="utc"):
    sky = SkyCoord([row[4] for row in ROWS], [row[5] for row in ROWS], unit="deg")
    return QTable(
        {
            "name": plain()["name"],
            "time": getattr(Time(TIMES), scale),
            "duration": [6573, 64] * u.ms,
            "snr": MaskedColumn([9.02, 99], mask=[False, True], dtype="f4"),
            "spectrum": [[1.0, 2.0], [3.0, 4.0]],
            "where": sky.transform_to(frame),
        }
    )


SAVED_AS = {
    "utf-8": str.encode,
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "trimmed": lambda text: re.sub(r" +\n", "\n", text).rstrip().encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("kind", TEXTS)
def test_an_archives_text_gives_the_clean_tables_triggers(read, clean, kind, way):
    assert summary(read(SAVED_AS[way](TEXTS[kind]))) == clean


@pytest.mark.parametrize("kind", ["tdat", "ipac", "votable"])
def test_a_code_page_is_treated_as_in_any_text(read, kind):
    reader = TriggerColumns(read(TEXTS[kind].replace("106A", "106é").encode("cp1252")))
    assert next(reader.distinct()).id == "GRB171106é"
    assert "read as Windows-1252" in "".join(reader.warnings)


@pytest.mark.parametrize("kind", ["ascii.ipac", "ascii.tdat", "ascii.ecsv", "parquet", "fits"])
@pytest.mark.filterwarnings("ignore")
def test_what_astropy_writes_gives_the_clean_tables_triggers(read, clean, tmp_path, kind):
    plain().write(tmp_path / "t", format=kind)
    assert summary(read((tmp_path / "t").read_bytes())) == clean


@pytest.mark.parametrize("form", ["tabledata", "binary", "binary2"])
def test_a_votable_in_each_of_its_forms(read, clean, form):
    assert summary(read(votable(form))) == clean


@pytest.mark.parametrize("kind", ["ascii.ecsv", "fits", "parquet", "memory"])
@pytest.mark.parametrize(("frame", "scale"), [("icrs", "utc"), ("galactic", "tt"), ("fk4", "tai")])
def test_times_units_and_frames_are_converted(read, clean, tmp_path, kind, frame, scale):
    if kind == "memory":
        table = from_astropy(mixins(frame, scale))
    else:
        mixins(frame, scale).write(tmp_path / "t", format=kind)
        table = read((tmp_path / "t").read_bytes())
    assert summary(table) == clean


def test_a_table_in_memory_is_checked_like_a_file(clean):
    table = mixins()
    table["duration"] = TimeDelta([6.573, 0.064], format="sec")
    table.rename_column("time", "when")
    found = files.survey([from_astropy(table)], {"time": "when"})
    assert summary(found.tables[0]) == clean
    table["when"][1] = np.ma.masked
    with pytest.raises(InputError, match="table:2: when '' is missing"):
        summary(from_astropy(table, {"time": "when"}))
    table["sun"] = table["where"]
    with pytest.raises(InputError, match="where and sun are each a position"):
        summary(from_astropy(table, {"time": "when"}))


def test_a_table_in_memory_is_an_input_beside_files(tmp_path):
    (tmp_path / "t").write_text("id,time,duration\nc,2017-11-08T00:00:00.125,1\n")
    inputs = Inputs([tmp_path / "t", from_astropy(mixins())], settings.load().rules)
    assert [trigger.id for _, trigger in inputs.reports()] == ["c", "GRB171106A", "007"]
    assert "table: columns not used: spectrum" in inputs.summary()


def test_a_fits_table_in_fk4_is_refused(read, tmp_path):
    table = plain()
    table.meta["RADESYS"] = "FK4"
    table.write(tmp_path / "t.fits")
    with pytest.raises(InputError, match=r"ra '279\.9' is for the equinox B1950"):
        summary(read((tmp_path / "t.fits").read_bytes()))


def test_a_coarse_time_stays_coarse():
    table = QTable({"time": Time([58063.498], format="mjd"), "duration": [0.1]})
    reader = TriggerColumns(from_astropy(table))
    list(reader.distinct())
    assert "only to 86.4 s" in "".join(reader.warnings)


def test_a_workbook_with_a_title_dates_and_a_sheet_of_notes(read, clean):
    rows = [[r[0], datetime.fromisoformat(r[1]), *r[2:], "see below"] for r in ROWS]
    rows[0][5] = timedelta(hours=43.65)  # a typed 43:39:00
    sheet = [["Our candidates"], [], [None, *HEADER], *([None, *row] for row in rows)]
    assert summary(read(workbook(About=[["Made by", "us"]], List=sheet))) == clean


def test_a_second_sheet_of_triggers_is_never_dropped_in_silence(read):
    table = read(workbook(A=[HEADER, *ROWS], B=[["time", "duration"], [58063.5, 1]]))
    assert list(TriggerColumns(table).warnings) == ["only the sheet A is read, not B"]
    with pytest.raises(InputError, match="the sheets A and B could each be meant"):
        read(workbook(A=[HEADER, *ROWS], B=[HEADER, *ROWS]))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([date(2017, 11, 6), 1, 5], "saved:2: time '2017-11-06' is not a time"),
        ([TIMES[0], 1, "=2+3"], "saved:2: snr '=2\\+3' is not a number"),
        ([TIMES[0], 1, "#DIV/0!"], "saved:2: snr '#DIV/0!' is not a number"),
    ],
)
def test_a_cell_without_a_sure_value_is_refused(read, row, cause):
    with pytest.raises(InputError, match=cause):
        summary(read(workbook(A=[["time", "duration", "snr"], row])))


def test_parquet_with_arrows_own_types(read, clean):
    name, _, _, snr, ra, dec = map(list, zip(*ROWS, strict=True))
    moments = pa.array(map(datetime.fromisoformat, TIMES), pa.timestamp("ns"))
    columns = {
        "name": pa.array(name).dictionary_encode(),
        "time": moments.cast(pa.timestamp("ns", "Asia/Tokyo")),
        "duration": pa.array([6573, 64], pa.duration("ms")),
        "snr": pa.array(snr, pa.float32()),
        "spectrum": [[1, 2], None],
        "detectors": [["n0", "n1"], []],
    }
    assert summary(read(parquet(columns | {"ra": ra, "dec": dec}))) == clean


@pytest.mark.parametrize("extra", ["xlsx", "parquet"])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, extra):
    content = workbook(A=[HEADER]) if extra == "xlsx" else parquet({"time": TIMES})
    (tmp_path / "t").write_bytes(content)
    for module in ("openpyxl", "pyarrow", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    advice = f"pip install 'pjoint[{extra}]'"
    assert advice in files.survey([tmp_path]).skipped[0][1]
    with pytest.raises(InputError, match=re.escape(advice)):
        files.survey([tmp_path / "t"])


VO = TEXTS["votable"]
ECSV = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: time, datatype: string}\n"
ECSV += "# - {name: duration, datatype: float64}\ntime duration\n58063.5 1\n"
LAUGHS = "".join(f"# a{n + 1}: &a{n + 1} {{<<: [{f'*a{n}, ' * 9}]}}\n" for n in range(12))


def clock(system):
    system = f'<TIMESYS ID="t" refposition="TOPOCENTER" {system}/><TABLE'
    return VO.replace("<TABLE ", system + " ").replace('"trigger_time"', '"trigger_time" ref="t"')


REFUSED = {
    "BatchStart has no BatchEnd": TEXTS["batch"].replace("BatchEnd", ""),
    "truncated: a tdat": TEXTS["tdat"].replace("<END>", ""),
    "saved:20: 5 cells end in a bar": TEXTS["tdat"].replace("|9.02|", "|"),
    "saved:20: snr 'high' is not a number": TEXTS["tdat"].replace("9.02", "high"),
    "saved:8: the cells do not lie between": TEXTS["ipac"].replace("   -0.5", "-0.5000"),
    "saved:8: truncated": TEXTS["ipac"][:-25],
    "damaged VOTable": VO[:-40],
    "W30.*'9,02'": VO.replace("9.02", "9,02"),
    "E21": VO.replace("<TD>9.02</TD>", ""),
    "W46": VO.replace('arraysize="*"', 'arraysize="3"'),
    "query failed": VO.replace('value="OK"', 'value="ERROR"'),
    "is in TDB": clock('timescale="TDB" timeorigin="MJD-origin"'),
    "in days from JD 2455197.5": clock('timescale="UTC" timeorigin="2455197.5"'),
    "B1950": VO.replace("ICRS", "eq_FK4").replace("_RAJ2000", "ra"),
    "entities": VO.replace("<VOTABLE", '<!DOCTYPE VOTABLE [<!ENTITY a "b">]><VOTABLE'),
    "damaged Parquet": parquet({"time": TIMES})[:-9],
    "unknown type": ECSV.replace("string", "U999999999"),
    "saved:8: duration '-1'": ECSV + "58063.6 -1\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_damage_and_doubt_are_refused_with_their_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        list(TriggerColumns(read(REFUSED[cause])).distinct())


def test_a_service_that_cut_its_table_short_is_quoted(read):
    table = read(VO.replace("</TABLE>", '</TABLE><INFO name="QUERY_STATUS" value="OVERFLOW"/>'))
    assert "cut the table short" in "".join(TriggerColumns(table).warnings)


@pytest.mark.parametrize("form", ["BINARY", "BINARY2", "FITS", "PARQUET"])
def test_a_link_in_a_votable_is_not_followed(read, tmp_path, form):
    (tmp_path / "rows").write_bytes(b"")
    link = f'<{form}><STREAM href="{(tmp_path / "rows").as_uri()}"/></{form}>'
    with pytest.raises(InputError, match="follows no link"):
        read(re.sub("<TABLEDATA>.*</TABLEDATA>", link, VO, flags=re.DOTALL))


def with_sheet(rows, before=b"</sheetData>"):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(A=[HEADER]))) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(before, rows + before))
    return packed.getvalue()


def repeated(text, rows):
    indices = pa.array(np.zeros(rows, np.int32))
    return parquet({"time": pa.DictionaryArray.from_arrays(indices, [text])})


SWELLING = {
    "rows claimed": lambda: VO.replace("<TABLE ", '<TABLE nrows="9999999999" '),
    "width claimed": lambda: VO.replace('arraysize="*"', 'arraysize="999999999"'),
    "one long string": lambda: ECSV + "x" * 60_000 + " 1\n" + "x 1\n" * 10_000,
    "one long quote": lambda: ECSV + '"' + "x\n" * 30_000 + '" 1\n' + "x 1\n" * 10_000,
    "shape claimed": lambda: ECSV.replace("string", "string, subtype: 'json[99999,99999]'"),
    "aliases": lambda: ECSV.replace("# datatype:", "# a0: &a0 {b: c}\n" + LAUGHS + "# datatype:"),
    "zip": lambda: with_sheet(b" " * (33 << 20)),
    "many tags": lambda: with_sheet(b"<row>%s</row>" % (b"<c/>" * 2_000_000)),
    "far row": lambda: with_sheet(b'<row r="99999999999"><c><v>1</v></c></row>'),
    "many rows": lambda: repeated("x", 5_000_000),
    "repeated string": lambda: repeated("x" * 1_000_000, 10_000),
}


@pytest.mark.parametrize("way", SWELLING)
def test_a_small_file_cannot_swell(read, way):
    content = SWELLING[way]()
    assert len(content) < 200_000
    with pytest.raises(InputError, match=r"expands to over 100 times|has over [\d,]+ (parts|rows)"):
        read(content)


def test_a_workbooks_styles_are_counted_before_they_are_read(read, monkeypatch):
    content = with_sheet(b"<xf/>" * 600_000, before=b"</cellXfs>")
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(InputError, match="more cell styles than Excel allows"):
        read(content)


def test_counts_are_read_from_these_formats_too(tmp_path):
    counts = Table({"gps": [1.2e9, 1.2e9 + 1], "counts": [3, 4]})
    counts.write(tmp_path / "t", format="votable")
    [block] = next(iter(files.survey([tmp_path]).rates)).read()
    assert (block.start_s, block.counts.tolist()) == (1.2e9, [3, 4])
