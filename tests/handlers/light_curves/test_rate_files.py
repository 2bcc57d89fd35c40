import gzip
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time, TimeDelta
from numpy.testing import assert_array_equal

from pjoint_handlers.errors import InputError
from pjoint_handlers.files import read_rates, survey
from pjoint_handlers.timescale import from_iso, to_iso

NOON_S = from_iso("2017-11-06T12:00:00")
OGIP = {"TELESCOP": "Sat", "INSTRUME": "Cam", "MJDREF": 58063.5, "TIMESYS": "UTC", "TIMEDEL": 1.0}
BAT = {"TELESCOP": "SWIFT", "INSTRUME": "BAT", "TIMESYS": "TT", "TIMEPIXR": 0.0, "MJDREF": 51910.0}


def write(path, keywords, *more, kind=fits.BinTableHDU, **columns):
    """A light curve. A column is values or a fits.Column; a keyword of None is left out."""
    table = kind.from_columns(
        [
            values
            if isinstance(values, fits.Column)
            else fits.Column(name, "D" if np.ndim(values) == 1 else "2D", array=np.array(values))
            for name, values in columns.items()
        ],
        name="RATE",
    )
    table.header.update({key: value for key, value in keywords.items() if value is not None})
    fits.HDUList([fits.PrimaryHDU(), table, *more]).writeto(path)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "curve"


def read(path):
    """The blocks, once the survey is seen to agree with them."""
    [found], blocks = survey([path]).rates, read_rates(path)
    assert 0 <= blocks[0].start_s - found.start_s < 0.01
    return blocks


def test_bat_channels_are_kept_and_summed_without_overflow_in_one_block_a_stretch(path):
    met = 531_662_400 + 20 + 0.064 * np.array([0, 1, 2, 100, 101])
    counts = np.array([[60_000] * 4, [0] * 4, [1, 2, 3, 4], [5] * 4, [6] * 4], "u2")
    column = fits.Column("COUNTS", "4I", bzero=32768, array=counts)
    write(path, BAT | {"UTCFINIT": -20.0, "TIMEDEL": 0.064}, TIME=met, COUNTS=column)
    first, second = read(path)
    assert (first.instrument, first.bin_width_s, first.start_s) == ("Swift-BAT", 0.064, NOON_S)
    assert to_iso(second.start_s) == "2017-11-06T12:00:06.400000Z"
    assert (first.counts.tolist(), second.counts.tolist()) == ([240_000, 0, 10], [20, 24])
    assert_array_equal(np.r_[first.channels, second.channels], counts)


def test_bats_clock_runs_evenly_through_a_leap_second(path):
    start = 504_921_600 - 2 + 17.0  # two seconds before the leap second that ended 2016
    keywords = BAT | {"UTCFINIT": -17.0, "TIMEDEL": 1.0, "TSTART": start}
    write(path, keywords, TIME=start + np.array([0, 1, 2, 3, 10]), COUNTS=np.ones(5))
    first, second = read(path)
    assert (to_iso(first.start_s), len(first.counts)) == ("2016-12-31T23:59:58.000000Z", 4)
    assert to_iso(second.start_s) == "2017-01-01T00:00:07.000000Z"


@pytest.mark.parametrize("scale", ["TT", "TAI", "UTC"])
@pytest.mark.parametrize(("unit", "unit_s"), [("s", 1), ("ms", 1e-3)])
@pytest.mark.parametrize("stamp_at", [None, 0.0, 1.0])
def test_ogip_time_keywords_agree_with_astropy(path, scale, unit, unit_s, stamp_at):
    keywords = {"MJDREF": None, "MJDREFI": 55197, "MJDREFF": 0.00076601852, "TIMESYS": scale}
    keywords |= {"TIMEUNIT": unit, "TIMEZERO": 3e8 / unit_s, "TIMEDEL": 0.01 / unit_s}
    times = (5 + 0.01 * np.arange(3)) / unit_s
    write(path, OGIP | keywords | {"TIMEPIXR": stamp_at}, TIME=times, RATE=[[100, 200]] * 3)
    epoch = Time(55197, 0.00076601852, format="mjd", scale=scale.lower())
    elapsed = TimeDelta(3e8, 5 - 0.01 * (0.5 if stamp_at is None else stamp_at), format="sec")
    [block] = read(path)
    assert block.start_s == pytest.approx((epoch + elapsed).gps, abs=2e-6, rel=0)
    assert (block.instrument, block.bin_width_s) == ("Sat-Cam", 0.01)
    assert block.counts == pytest.approx([3, 3, 3])


def test_times_in_days_give_a_round_bin_width(path):
    keywords = {"MJDREF": 0.0, "TIMEUNIT": "d", "TIMEDEL": 7.4074074e-7, "TIMEPIXR": 0.0}
    write(path, OGIP | keywords, TIME=58063.5 + np.arange(99) * 0.064 / 86400, COUNTS=np.ones(99))
    [block] = read(path)
    assert (block.start_s, block.bin_width_s, len(block.counts)) == (NOON_S, 0.064, 99)


def test_evenly_spaced_bins_need_no_time_column(path):
    [block] = read(write(path, OGIP | {"TIMEZERO": 10.5}, COUNTS=[1, 2]))
    assert (block.start_s, block.counts.tolist()) == (NOON_S + 10, [1, 2])


def test_an_ascii_table_reads_like_a_binary_one(path):
    [block] = read(write(path, OGIP, kind=fits.TableHDU, TIME=[0.5, 1.5], RATE=[7.25, 8]))
    assert (block.start_s, block.counts.tolist()) == (NOON_S, [7.25, 8])


def test_an_ascii_table_with_a_binary_format_is_refused(path):
    write(path, OGIP, kind=fits.TableHDU, TIME=[0.5, 1.5], RATE=[7, 8])
    path.write_bytes(path.read_bytes().replace(b"D25.17", b"DD5.17"))
    with pytest.raises(InputError, match="TFORM1 is not a column format"):
        read_rates(path)


def test_a_change_of_bin_width_starts_a_block(path):
    write(path, OGIP, TIME=[0, 1, 2, 2.25], ENDTIME=[1, 2, 2.25, 2.5], COUNTS=[8, 8, 2, 2])
    assert [(b.start_s - NOON_S, b.bin_width_s) for b in read(path)] == [(0, 1), (2, 0.25)]


@pytest.mark.parametrize(("name", "expected"), [("COUNTS", 10), ("RATE", 8)])
def test_null_and_unexposed_bins_are_dead_and_others_count_as_fully_exposed(path, name, expected):
    column = fits.Column(name, "J", null=-99, array=[8, -99, 0, 1, 8, 8])
    write(path, OGIP, TIME=np.arange(6), X=column, FRACEXP=[1, 1, 0, 0.1, 0.8, 1])
    assert_array_equal(read(path)[0].counts, [8, np.nan, np.nan, np.nan, expected, 8])


def test_bins_not_wholly_in_good_time_are_dead(path):
    edges = [
        fits.Column("START", "D", array=[104, 100]),
        fits.Column("STOP", "D", array=[106, 102.7]),
    ]
    gti = fits.BinTableHDU.from_columns(edges, name="GTI")
    write(path, OGIP | {"TIMEZERO": 100.5}, gti, TIME=np.arange(7), COUNTS=np.ones(7))
    assert_array_equal(read(path)[0].counts, [1, 1, np.nan, np.nan, 1, 1, np.nan])


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        (BAT, "no UTCFINIT"),
        ({"TIMEREF": "SOLARSYSTEM"}, "barycentred"),
        ({"TIMESYS": "TDB"}, "barycentred"),
        ({"TIMESYS": "LOCAL"}, "none of TT"),
        ({"BACKAPP": True}, "background is subtracted"),
        ({"HDUCLAS2": "NET"}, "background is subtracted"),
        ({"MJDREF": None}, "no epoch"),
        ({"MJDREF": 0.0}, "years 1990"),
        ({"TIMEDEL": 0.0}, "bin width of 0 s"),
        ({"TIMEDEL": 0.064}, "not one bin width"),
        ({"TIMEPIXR": "Unknown"}, "not a usable number"),
    ],
)
def test_a_curve_that_would_be_misread_is_refused_even_in_a_folder(path, keywords, cause):
    write(path, OGIP | keywords, TIME=np.arange(20), COUNTS=np.ones(20))
    with pytest.raises(InputError, match=f"curve: .*{cause}"):
        [read_rates(file.path) for file in survey([path.parent]).rates]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_cut_anywhere_is_refused_even_in_a_folder(tmp_path, pack):
    path = write(tmp_path / "curve.lc", OGIP, TIME=np.arange(400), COUNTS=np.arange(400))
    whole = pack(path.read_bytes())
    for size in {*range(12), *range(0, len(whole), 96), *range(len(whole) - 9, len(whole))}:
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"curve\.lc: truncated"):
            [read_rates(file.path) for file in survey([tmp_path]).rates]


@pytest.mark.parametrize(
    ("keyword", "value", "cause"),
    [
        ("NAXIS2", "500000000", "claims more than 512 MiB"),
        ("NAXIS2", "-1", "not a count"),
        ("TFIELDS", "99999", "not a count"),
        ("TFORM2", "'9999999D'", "wider than NAXIS1"),
        ("TFORM2", "'I'", "narrower than NAXIS1"),
        ("TFORM2", "'8A'", "not numeric"),
    ],
)
def test_a_header_that_lies_is_refused(path, keyword, value, cause):
    content = write(path, OGIP, TIME=[0, 1], COUNTS=[1, 2]).read_bytes()
    at = content.index(f"{keyword:8}=".encode())
    path.write_bytes(content[:at] + f"{keyword:8}= {value:70}".encode() + content[at + 80 :])
    with pytest.raises(InputError, match=cause):
        read_rates(path)


@pytest.mark.parametrize(
    ("width_s", "decimals"), [(0.064, 6), (0.064, 2), (1 / 64, 3), (0.01, 3), (1.6, 1), (1.024, 1)]
)
def test_a_plain_table_shows_its_bin_width_through_rounded_times(path, width_s, decimals):
    bins = np.r_[0:700, 1000:1500]
    rows = (f"{NOON_S + n * width_s:.{decimals}f},{n},1,9\n" for n in bins)
    path.write_text("gps,counts_low,Counts High,counts_err\n" + "".join(rows))
    first, second = read(path)
    assert first.bin_width_s == second.bin_width_s == width_s
    assert (first.instrument, first.start_s) == ("", NOON_S)
    assert_array_equal(np.r_[first.counts, second.counts], bins + 1)


def test_a_plain_table_may_state_widths_and_instruments_in_any_order(path):
    path.write_text(
        "time,instrument,bin_width (ms),rate\n2017-11-06 12:00:01,A,500,\n"
        "2017-11-06 12:00:00,B,2000,4\n2017-11-06 12:00:00.5,A,500,10\n"
    )
    b, a = read(path)
    assert (b.instrument, b.bin_width_s, b.counts.tolist()) == ("B", 2, [8])
    assert (a.instrument, a.start_s, a.bin_width_s) == ("A", NOON_S + 0.5, 0.5)
    assert_array_equal(a.counts, [5, np.nan])


def test_a_clock_that_outruns_the_stated_width_never_misplaces_a_bin(path):
    times = np.arange(5000) * 1.0005
    blocks = read(write(path, OGIP | {"TIMEPIXR": 0.0}, TIME=times, COUNTS=np.ones(5000)))
    placed = np.concatenate([b.start_s - NOON_S + np.arange(len(b.counts)) for b in blocks])
    assert np.abs(placed - times).max() < 0.03


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gps,counts\n1e9,1\n1e9,2\n", "curve:3: the same time as line 2"),
        ("gps,counts\n1e9,1\n1000000001,-2\n", "curve:3: counts '-2' is outside"),
        ("gps,counts\n1e9,1\n", "one row does not show a bin width"),
        ("time,counts\n0,1\n1,1\n", "curve:2: .*unknown zero"),
        ("gps,counts,counts_1\n1e9,1,1\n", "a channel or their sum"),
    ],
)
def test_an_unclear_plain_table_is_refused(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        read_rates(path)


def test_reading_files_does_not_import_astropy(tmp_path):
    write(tmp_path / "curve", OGIP, TIME=[0, 1], COUNTS=[1, 2])
    (tmp_path / "table").write_text("gps,counts\n1e9,1\n1000000001,2\n")
    script = (
        "import sys; from pjoint_handlers.files import *;"
        "print(len([read_rates(r.path) for r in survey(sys.argv[1:]).rates]),"
        " 'astropy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path]) == b"2 False\n"


@pytest.mark.parametrize(("product", "width_s"), [("brtms", 0.064), ("brt1s", 1), ("brtqd", 1.6)])
def test_bats_real_products_agree_with_astropy(data, product, width_s):
    path = data / f"rates/bat-all-products/sw00059158012{product}.lc.gz"
    rows, header = fits.getdata(path, header=True)
    totals = sum(rows[name].reshape(len(rows), -1).sum(axis=1) for name in rows.names[1:])
    times_s = Time(978_307_200 + header["UTCFINIT"], rows["TIME"], format="unix").gps
    blocks = read_rates(path)
    assert {(b.instrument, b.bin_width_s) for b in blocks} == {("Swift-BAT", width_s)}
    assert len(blocks) == 1 + np.count_nonzero(np.diff(rows["TIME"]) > 1.5 * width_s)
    assert_array_equal(np.concatenate([b.counts for b in blocks]), totals)
    placed_s = np.concatenate([b.start_s + width_s * np.arange(len(b.counts)) for b in blocks])
    assert np.abs(placed_s - times_s).max() < 2e-6


def test_bats_quadrants_are_summed_channel_by_channel(path):
    quadrants = {f"QUAD{n}_COUNTS": [[n, 10 * n]] * 3 for n in range(4)}
    keywords = BAT | {"UTCFINIT": -20.0, "TIMEDEL": 1.6}
    [block] = read(write(path, keywords, TIME=5e8 + 1.6 * np.arange(3), **quadrants))
    assert (block.channels.tolist(), block.counts.tolist()) == ([[6, 60]] * 3, [66] * 3)
