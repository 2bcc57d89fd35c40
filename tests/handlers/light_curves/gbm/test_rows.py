from collections import defaultdict
from datetime import date

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pjoint_handlers.files import read_rates
from pjoint_handlers.light_curves.gbm.reader import read_bins
from pjoint_handlers.timescale import from_iso
from tests.support.gbm import EPOCH_S, WIDTHS_S, Burst, Gbm, bins_of, edited

DAY, T0 = date(2026, 3, 1), from_iso("2026-03-01T12:00:00.1234")


@pytest.fixture
def quiet(tmp_path):
    return Gbm().daily(tmp_path, "ctime", "na", DAY, span_s=(T0, T0 + 10))


def test_counts_are_scaled_to_the_exposure_and_leave_out_the_overflow(quiet):
    with edited(quiet) as units:
        units["SPECTRUM"].data["EXPOSURE"][3] = 0.2
    rows, [block] = fits.getdata(quiet, "SPECTRUM"), read_rates(quiet)
    assert (block.instrument, block.detector, block.bin_width_s) == ("Fermi-GBM", "na", 0.256)
    expected = rows["COUNTS"][:, :7] * (0.256 / rows["EXPOSURE"])[:, None]
    assert_allclose(block.channels, expected, rtol=1e-6)
    assert_allclose(block.counts, expected.sum(axis=1), rtol=1e-6)
    assert_allclose(block.channel_edges_kev, fits.getdata(quiet, "EBOUNDS")["E_MIN"], atol=1e-3)


@pytest.mark.parametrize("drift", [1.5e-5, -1.5e-5])
def test_every_bin_of_a_drifting_clock_is_within_a_millisecond_of_its_row(tmp_path, drift):
    path = Gbm(drift=drift).daily(tmp_path, "cspec", "n0", DAY, span_s=(T0, T0 + 7200))
    starts_s = [start_s for start_s, _ in bins_of(read_rates(path))]
    rows_s = fits.getdata(path, "SPECTRUM")["TIME"] + EPOCH_S
    assert_allclose(starts_s, rows_s[-len(starts_s) :], atol=1.001e-3, rtol=0)
    assert len(starts_s) >= len(rows_s) - 1


@settings(max_examples=25)
@given(st.sampled_from(["ctime", "cspec"]), st.floats(0, 4.096))
def test_no_count_is_lost_or_made_at_a_switch_wherever_it_falls(tmp_path_factory, kind, phase_s):
    time_s, (fine_s, coarse_s) = T0 + phase_s, WIDTHS_S[kind]
    gbm = Gbm(triggers_s=[time_s], bursts=[Burst(time_s - 0.05, 0.1, 5000)])
    path = gbm.triggered(tmp_path_factory.mktemp("gbm"), kind, "n0", T0, span_s=(T0 - 20, T0 + 630))
    rows, (bins, _) = fits.getdata(path, "SPECTRUM"), read_bins(path)
    assert bins.counts.sum(dtype=float) == pytest.approx(rows["COUNTS"].sum(), abs=1e-2)
    assert set(bins.widths_us / 1e6) == {fine_s, coarse_s}
    slips_s = (bins.starts_us[1:] - bins.stops_us[:-1]) / 1e6
    assert np.abs(slips_s[: len(slips_s) // 2]).max() <= 0.002  # at the trigger
    assert np.abs(slips_s).max() < fine_s / 4
    assert not any(np.isnan(block.counts).any() for block in read_rates(path))


def test_an_odd_row_is_shared_evenly_among_the_fine_bins_that_it_covers(quiet):
    with edited(quiet) as units:
        rows = units["SPECTRUM"].data
        edges = rows["TIME"][0] + np.r_[0, 0.256, 0.416, 0.512 + 0.064 * np.arange(len(rows) - 2)]
        rows["TIME"], rows["ENDTIME"], rows["EXPOSURE"] = edges[:-1], edges[1:], np.diff(edges)
        rows["COUNTS"][1:3] = [[100] * 8, [600] * 8]
    coarse, fine = read_rates(quiet)
    assert fine.start_s == pytest.approx(coarse.stop_s, abs=1e-6, rel=0)
    assert fine.channels[:4, 0] == pytest.approx([40, 40, 20 + 200, 400])


@pytest.mark.parametrize(
    ("column", "value"),
    [("QUALITY", 1), ("EXPOSURE", -0.1), ("EXPOSURE", 0.1), ("EXPOSURE", np.nan), ("EXPOSURE", 9)],
)
def test_a_row_of_bad_quality_or_exposure_is_dead(quiet, column, value):
    with edited(quiet) as units:
        units["SPECTRUM"].data[column][5] = value
    [block] = read_rates(quiet)
    assert np.flatnonzero(np.isnan(block.counts)).tolist() == [5]


def test_a_burst_that_takes_most_of_the_exposure_is_not_dead(quiet):
    with edited(quiet) as units:
        units["SPECTRUM"].data["COUNTS"][5] = [10_000] * 7 + [0]
        units["SPECTRUM"].data["EXPOSURE"][5] = 0.074
    assert read_rates(quiet)[0].counts[5] == pytest.approx(70_000 * 0.256 / 0.074, rel=1e-4)


def test_rows_between_good_times_are_dead_and_those_beyond_them_are_left_out(quiet):
    [whole] = read_rates(quiet)
    with edited(quiet) as units:
        times = units["SPECTRUM"].data["TIME"]
        starts = fits.Column("START", "D", array=[times[2], times[11] + 0.1])
        stops = fits.Column("STOP", "D", array=[times[10], times[20] + 0.1])
        units["GTI"] = fits.BinTableHDU.from_columns([starts, stops], name="GTI")
    [block] = read_rates(quiet)
    assert np.flatnonzero(np.isnan(block.counts)).tolist() == [8, 9]
    assert_allclose(block.counts[[0, -1]], whole.counts[[2, 19]])


def test_a_detector_that_is_switched_off_leaves_no_dip(quiet):
    with edited(quiet) as units:
        units["SPECTRUM"].data["COUNTS"][9:14] = np.array([[1], [0], [0], [0], [2]])
    counts = np.concatenate([block.counts for block in read_rates(quiet)])
    assert np.isnan(counts).sum() == 3
    assert np.nanmin(counts) > 200


@pytest.mark.parametrize(
    "shares",
    [(0.8, 0.01, 0, 0), (0.3, 0.05), (0, 0.68, 0.86)],
    ids=["strays after a fall", "strays alone", "rise"],
)
def test_rows_in_which_the_voltage_falls_or_rises_leave_no_dip(tmp_path, shares):
    path = Gbm(rate_hz=1500).daily(tmp_path, "ctime", "na", DAY, span_s=(T0, T0 + 10))
    with edited(path) as units:
        counts = units["SPECTRUM"].data["COUNTS"]
        counts[:] = 50
        counts[15 : 15 + len(shares)] = 50 * np.array(shares)[:, None] + 0.5
    counts = np.concatenate([block.counts for block in read_rates(path)])
    assert np.nanmin(counts) >= 7 * 50
    assert (counts > 0).sum() >= 25


def test_no_real_row_beside_the_anomaly_is_low(data, more_data):
    """Against the next row inward, in all detectors. The rates change by up to 4% a row."""
    shares = []
    for folder in (data / "gbm/bn131229277/cspec", *more_data.glob("bn*/c*")):
        totals = defaultdict(list)
        for path in folder.iterdir():
            for (start_s, _), counts in bins_of(read_rates(path)).items():
                totals[start_s] += [sum(counts)] if counts else []
        starts_s = sorted(start_s for start_s, each in totals.items() if each)
        means = np.array([np.mean(totals[start_s]) for start_s in starts_s])
        lasts = np.flatnonzero(np.diff(starts_s) > 600)
        shares += [means[0] / means[1], *means[lasts] / means[lasts - 1]]
        shares += [*means[lasts + 1] / means[lasts + 2]]
    assert len(shares) == 12
    assert min(shares) > 0.96


@pytest.mark.parametrize(("column", "error_s"), [("TIME", -1e4), ("ENDTIME", 1e4)])
def test_one_wrong_time_costs_one_row(quiet, column, error_s):
    whole = bins_of(read_rates(quiet))
    with edited(quiet) as units:
        units["SPECTRUM"].data[column][5] += error_s
    del whole[sorted(whole)[5]]
    assert bins_of(read_rates(quiet)) == whole


def test_the_south_atlantic_anomaly_is_a_gap(tmp_path):
    gbm = Gbm(gaps_s=[(T0 + 10, T0 + 900)])
    before, after = read_rates(gbm.daily(tmp_path, "ctime", "n0", DAY, span_s=(T0, T0 + 910)))
    assert (before.stop_s - T0, after.start_s - T0) == pytest.approx((10, 900), abs=0.256)


def test_rows_that_are_repeated_or_out_of_order_count_once(quiet):
    expected = bins_of(read_rates(quiet))
    with edited(quiet) as units:
        rows = units["SPECTRUM"].data
        units["SPECTRUM"].data = rows[np.r_[10 : len(rows), 0:15]]
    blocks = read_rates(quiet)
    assert bins_of(blocks) == expected
    assert sum(len(block.counts) for block in blocks) == len(expected)


@pytest.mark.parametrize("kind", ["ctime", "cspec"])
def test_files_agree_on_every_bin_that_they_share_wherever_they_end(tmp_path, kind):
    gbm, fine_s = Gbm(triggers_s=[T0]), WIDTHS_S[kind][0]
    whole = bins_of(read_rates(gbm.daily(tmp_path, kind, "n0", DAY, span_s=(T0 - 60, T0 + 660))))
    for cut_s in (T0 + switch_s + fine_s * n for switch_s in (0, 600) for n in range(-4, 8, 2)):
        for span_s in (cut_s - 30, cut_s), (cut_s, cut_s + 30):
            part = bins_of(read_rates(gbm.triggered(tmp_path, kind, "n0", T0, span_s=span_s)))
            assert len(part) > 4
            assert part.items() <= whole.items()


def test_the_last_digit_of_an_exposure_does_not_set_two_files_apart(quiet):
    expected = bins_of(read_rates(quiet))
    with edited(quiet) as units:
        units["SPECTRUM"].data["EXPOSURE"] += 2e-7
    assert bins_of(read_rates(quiet)) == expected
