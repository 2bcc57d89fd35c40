"""Fuzz the readers of files. Anything but an InputError, a warning too, is a finding.

pip install atheris
python -m benchmarks.fuzz_files table|formats|fits|gbm CORPUS_FOLDER -max_total_time=600
"""

import contextlib
import gzip
import io
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

with atheris.instrument_imports(include=["pjoint_handlers"]):
    from pjoint_handlers import files
    from pjoint_handlers.errors import InputError
    from pjoint_handlers.formats.documents import documents
    from pjoint_handlers.tables import astropy_text, votable  # noqa: F401
    from pjoint_handlers.tables.bursts import read_bursts
    from pjoint_handlers.tables.pairs import read_pairs
    from pjoint_handlers.tables.table import read_table
    from pjoint_handlers.tables.triggers import TriggerColumns
    from tests.support import tables
    from tests.support.gbm import Gbm


def table_seeds():
    triggers = (
        "id,trigger_time,duration_s,snr,bat_snr,ra,dec\na,2017-11-06T11:56:52.6Z,.5,7,3,1,2\n"
    )
    yield triggers.encode()
    yield gzip.compress(triggers.replace(",", ";").replace(".", ",").encode("utf-16"))
    yield b"# time counts dt\n58063.5 3 8.64\n58063.5001 4 8.64\n"
    yield b'A title\ngps\tch1\t"ch2"\n1e9\t1\t2\n1000000001\t1\t\n1000000002\t0\t5\n'
    yield b"GRBname|Trig_time_UTC|T90|RA_ground|DEC_ground\nG|2016-12-31T23:59:60|2|N/A|1\n"
    yield b'[{"trigger_time": "x"},\n{"counts": [1]}]'
    yield b'<?xml version="1.0"?><VOEvent><!-- a --></VOEvent>\n{"instrument": "WXT"}'
    ecsv = io.StringIO()
    Table({"time": Time([58063.5], format="mjd"), "duration": [1]}).write(ecsv, format="ascii.ecsv")
    yield ecsv.getvalue().encode()


def format_seeds():
    """The formats that libraries read, and HEASARC's text."""
    yield from (text.encode() for text in tables.TEXTS.values())
    yield from map(tables.votable, ("binary", "binary2"))
    yield tables.workbook(A=[["A title"], tables.HEADER, *tables.ROWS])
    yield tables.parquet(dict(zip(tables.HEADER, zip(*tables.ROWS, strict=True), strict=True)))
    yield b"swift_met,utcf,t90,t90_start,ra,dec\n7e8,-30,2,-1,18h39m36s,-0:30:01\n7e8,,,,,\n"
    sky = SkyCoord([1], [2], unit="deg", frame="galactic")
    table = Table({"time": Time([58063.5], format="mjd"), "duration": [1], "sky": sky})
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("ascii.ecsv", "parquet", "fits"):
            table.write(Path(folder) / kind, format=kind)
            yield (Path(folder) / kind).read_bytes()


def mutate_inside(content, max_size, seed):
    """Change what a workbook holds, and keep the offsets of other binary files."""
    if content.startswith((b"PAR1", b"SIMPLE")):
        return mutate_in_place(content, max_size, seed)
    with contextlib.suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as old:
        names = [name for name in old.namelist() if "theme" not in name]
        chosen = names[seed % len(names)] if seed % 3 else "xl/worksheets/sheet1.xml"
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
            for name in names:
                part = old.read(name)
                new.writestr(name, atheris.Mutate(part, len(part) + 50) if name == chosen else part)
        return packed.getvalue()
    return atheris.Mutate(content, max_size)


def fits_seeds():
    time = fits.Column("TIME", "D", "s", array=5e8 + np.arange(12))
    counts = fits.Column("COUNTS", "2I", bzero=32768, null=7, array=np.ones((12, 2), "u2"))
    rate, fracexp, width = (
        fits.Column(name, "E", array=np.ones(12)) for name in ("RATE", "FRACEXP", "TIMEDEL")
    )
    edges = [fits.Column("START", "D", array=[5e8]), fits.Column("STOP", "D", array=[6e8])]
    swift = {"TELESCOP": "SWIFT", "UTCFINIT": -20.0, "TSTART": 5e8, "TIMEDEL": 1.0}
    ogip = {"TIMESYS": "TT", "TIMEZERO": 1.0, "TIMEUNIT": "s", "TIMEPIXR": 0.5}
    for kind, columns, keywords in (
        (fits.BinTableHDU, [time, counts], swift),
        (fits.BinTableHDU, [time, rate, fracexp, width], ogip),
        (fits.BinTableHDU, [time, fits.Column("DURATION", "E", array=np.ones(12))], {}),
        (fits.TableHDU, [time, rate], {"TIMESYS": "UTC"}),
    ):
        table = kind.from_columns(columns)
        table.header.update(keywords | {"MJDREFI": 51910, "MJDREFF": 0.0007})
        gti = [fits.BinTableHDU.from_columns(edges, name="GTI")] if keywords is ogip else []
        fits.HDUList([fits.PrimaryHDU(), table, *gti]).writeto(file := io.BytesIO())
        yield file.getvalue()


def gbm_seeds():
    """Short files with a switch of width, a switch back, and a gap."""
    time_s = 1.4e9
    gbm = Gbm(triggers_s=[time_s], gaps_s=[(time_s + 0.4, time_s + 0.6)], rate_hz=150)
    with tempfile.TemporaryDirectory() as folder:
        for kind, start_s, stop_s in (
            ("ctime", -1, 1),
            ("ctime", 599.8, 601.5),
            ("cspec", 599, 612),
            ("tte", 0, 1),
        ):
            span_s = time_s + start_s, time_s + stop_s
            yield gbm.triggered(folder, kind, "n0", time_s, span_s=span_s).read_bytes()


def mutate_in_place(content, max_size, seed):
    """Change a few bytes of a card or a row, and keep all else where FITS expects it."""
    random = np.random.default_rng(seed)
    filled = [at for at in range(0, len(content), 80) if content[at : at + 80].strip(b" \0")]
    if not filled or seed % 20 == 0:
        return atheris.Mutate(content, max_size)
    size = int(random.choice([2, 8, 20]))
    at = int(random.choice(filled) + random.choice([0, 10, 11, 30 - size, random.integers(60)]))
    return (
        content[:at]
        + atheris.Mutate(content[at : at + size], size).ljust(size)
        + content[at + size :]
    )


def read_every_way(content):
    path.write_bytes(content)
    for read in readers:
        with contextlib.suppress(InputError):
            read(path)


def read_rates(path):
    for block in files.read_rates(path):
        assert np.isfinite(block.stop_s)
        assert block.bin_width_s > 0
        assert not (np.isinf(block.counts) | (block.counts < 0)).any()


def read_triggers(path):
    list(TriggerColumns(read_table(path)).distinct())


if __name__ == "__main__":
    target, corpus = sys.argv.pop(1), Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    seeds = {"table": table_seeds, "fits": fits_seeds, "gbm": gbm_seeds, "formats": format_seeds}[
        target
    ]
    for number, content in enumerate(seeds()):
        (corpus / f"seed{number}").write_bytes(content)
    readers = [lambda p: files.survey([p]), read_rates, read_triggers]
    if target == "table":
        readers += [read_pairs, read_bursts, lambda p: list(documents(p))]
    if target == "formats":  # the rest reads the same cells, which `table` covers
        readers = [lambda p: [list(TriggerColumns(t).distinct()) for t in files.survey([p]).tables]]
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        mutate = mutate_inside if target == "formats" else mutate_in_place
        options = {} if target == "table" else {"custom_mutator": mutate}
        atheris.Setup([*sys.argv, "-timeout=10"], read_every_way, **options)
        atheris.Fuzz()
