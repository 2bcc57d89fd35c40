"""Two triggers in the forms that archives and programs give them."""

import io

import openpyxl
import pyarrow
import pyarrow.parquet
from astropy.table import MaskedColumn, Table

from pjoint_handlers import files
from pjoint_handlers.tables.triggers import TriggerColumns

HEADER = ["name", "trigger_time", "duration", "snr", "ra", "dec"]
ROWS = [
    ["GRB171106A", "2017-11-06T11:56:52.671", 6.573, 9.02, 279.9, 43.65],
    ["007", "2017-11-07T17:04:07.263", 0.064, None, 7.5, -0.5],
]
CLEAN = "".join(",".join(str(cell or "") for cell in row) + "\n" for row in [HEADER, *ROWS])

_BOXED = """\
|name      |trigger_time           |duration|snr  |ra        |dec      |
{}|GRB171106A|2017-11-06 11:56:52.671|   6.573| 9.02|18 39 36.0|+43 39 00|
|007       |2017-11-07 17:04:07.263|   0.064|     |00 30 00.0|-00 30 00|
"""
_RULE = "+----------+-----------------------+--------+-----+----------+---------+\n"

TEXTS = {
    "browse": "\n\nResults from heasarc_bursts: A Burst Catalog\nCoordinate system:  Equatorial\n"
    + _BOXED.format(""),
    "batch": f"BatchStart\n{_BOXED.format(_RULE)}BatchEnd\n",
    "xamin": "".join(line[1:-1] + "\n" for line in _BOXED.format("").splitlines())
    + "Number of rows: 2\nNumber of columns: 6\n",
    "tdat": """\
<HEADER>
#
#         TABLE: heasarc_bursts
#    TOTAL ROWS: 2
#
table_name = heasarc_bursts
table_description = "The authors' bursts"
#
field[name] = char12  [meta.id;meta.main] (index) // Designation of the Source
field[ra] = float8:.4f_degree [pos.eq.ra;meta.main] (key) // Right Ascension
field[dec] = float8:.4f_degree [pos.eq.dec;meta.main] (key) // Declination
field[trigger_time] = float8:.8f_mjd [time.epoch] (index) // Time of the Trigger
field[duration] = float8:.3f_s [time.duration] (index) // Duration
field[snr] = float4:.2f  [stat.snr] (index) // Signal/Noise Ratio
#
parameter_defaults = name ra dec
line[1] = name trigger_time duration snr ra dec
#
<DATA>
GRB171106A|58063.49783184028|6.573|9.02|279.9|43.65|
007|58064.71119517361|0.064||7.5|-0.5|
<END>
""",
    "ipac": """\
\\catalog = 'bursts'
\\ A comment on the time and the duration
|name      |trigger_time           |duration|snr   |RAJ2000|dec   |
|char      |char                   |double  |double|double |double|
|          |                       |ms      |      |deg    |deg   |
|null      |null                   |null    |-99   |null   |null  |
 GRB171106A 2017-11-06T11:56:52.671     6573   9.02   279.9  43.65 \n\
 007        2017-11-07T17:04:07.263       64    -99     7.5   -0.5 \n""",
    "votable": """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- As a TAP service answers -->
<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">
<RESOURCE type="results"><INFO name="QUERY_STATUS" value="OK"/><COOSYS ID="sky" system="ICRS"/>
<TABLE name="bursts">
<FIELD ID="DataLinkID" name="name" datatype="char" arraysize="*"/>
<FIELD name="trigger_time" datatype="double" unit="mjd"/>
<FIELD name="duration" datatype="float" unit="s"/>
<FIELD name="snr" datatype="float"/>
<FIELD name="_RAJ2000" datatype="double" unit="deg" ref="sky"/>
<FIELD name="RAJ2000" datatype="char" arraysize="*" unit='"h:m:s"'/>
<FIELD name="DEJ2000" datatype="double" unit="deg" ref="sky"/>
<DATA><TABLEDATA>
<TR><TD>GRB171106A</TD><TD>58063.49783184028</TD><TD>6.573</TD><TD>9.02</TD>
<TD>279.9</TD><TD>18 39 36.0</TD><TD>43.65</TD></TR>
<TR><TD>007</TD><TD>58064.71119517361</TD><TD>0.064</TD><TD/>
<TD>7.5</TD><TD>00 30 00.0</TD><TD>-0.5</TD></TR>
</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>
""",
}


def read_saved(folder, content, stream=None, named=None):
    """A file's triggers as a command reads them, and their reader."""
    path = folder / "saved"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    reader = TriggerColumns(files.survey([path], named).tables[0])
    return list(reader.distinct(stream)), reader


def plain():
    columns = dict(zip(HEADER, zip(*ROWS, strict=True), strict=True))
    columns["snr"] = MaskedColumn([9.02, 99], mask=[False, True])
    return Table(columns, units={"duration": "s", "ra": "deg", "dec": "deg"})


def votable(form):
    plain().write(file := io.BytesIO(), format="votable", tabledata_format=form)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), file := io.BytesIO(), compression="zstd")
    return file.getvalue()
