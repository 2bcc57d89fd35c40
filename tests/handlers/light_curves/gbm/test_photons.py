import tracemalloc
from datetime import date

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

from pjoint_handlers.errors import InputError
from pjoint_handlers.files import read_rates
from pjoint_handlers.timescale import from_iso
from tests.support.gbm import EPOCH_S, FIRST_CHANNELS, Burst, Gbm, bins_of, edited

DAY, T0 = date(2026, 3, 1), from_iso("2026-03-01T12:00:00.1234")


@pytest.fixture
def path(tmp_path):
    gbm = Gbm(bursts=[Burst(T0, 0.1, 20_000)])
    return gbm.triggered(tmp_path, "tte", "n5", T0, span_s=(T0 - 5, T0 + 5))


def test_photons_are_binned_on_the_gps_grid_with_their_dead_time(path):
    events, [block] = fits.getdata(path, "EVENTS"), read_rates(path)
    assert (block.detector, block.bin_width_s, round(block.start_s * 1e6) % 16_000) == (
        "n5",
        0.016,
        0,
    )
    assert 0 < block.start_s - (T0 - 5) < 0.02
    assert 0 < T0 + 5 - block.stop_s < 0.02
    edges = block.start_s - EPOCH_S + 0.016 * np.arange(len(block.counts) + 1) - 5e-7
    counts = np.histogram2d(events["TIME"], events["PHA"], [edges, FIRST_CHANNELS - 0.5])[0]
    live = 1 - (2.6e-6 * counts[:, :7].sum(axis=1) + 10.417e-6 * counts[:, 7]) / 0.016
    assert live.min() < 0.7
    assert_allclose(block.channels, counts[:, :7] / live[:, None], rtol=1e-6)


def test_an_hour_agrees_with_the_next_and_with_a_triggered_file(tmp_path):
    gbm = Gbm()
    early = bins_of(read_rates(gbm.hourly(tmp_path, "n0", DAY, 11, span_s=(T0 - 9, T0 + 1.003))))
    late = bins_of(read_rates(gbm.hourly(tmp_path, "n0", DAY, 12, span_s=(T0 - 1.007, T0 + 9))))
    both = bins_of(read_rates(gbm.triggered(tmp_path, "tte", "n0", T0, span_s=(T0 - 9, T0 + 9))))
    assert len(early.keys() & late.keys()) > 100
    assert early | late == late | early == both


@pytest.mark.parametrize(
    "order",
    [np.r_[:3000, 5000:7000, 3000:5000, 7000:9000], np.r_[:7000, 3000:9000]],
    ids=["late", "repeated"],
)
def test_a_step_back_in_time_neither_loses_nor_doubles_photons(tmp_path, order):
    results = []
    for rows in np.arange(9000), order:
        path = Gbm().triggered(tmp_path, "tte", "n5", T0, span_s=(T0, T0 + 10))
        with edited(path) as units:
            units["EVENTS"].data = units["EVENTS"].data[rows]
        results.append(bins_of(read_rates(path)))
    assert results[0] == results[1]


def test_lost_telemetry_is_a_gap_and_no_dip(path):
    whole = bins_of(read_rates(path))
    with edited(path) as units:
        units["EVENTS"].data = units["EVENTS"].data[np.r_[:1000, 1300:3000]]
    before, after = read_rates(path)
    assert after.start_s - before.stop_s == pytest.approx(0.29, abs=0.06)
    assert bins_of([before, after]).items() <= whole.items()


@pytest.mark.parametrize("edge_s", [0, 10, 100], ids=["file's start", "entry", "exit"])
def test_the_second_in_which_the_voltage_rises_or_falls_is_left_out(tmp_path, edge_s):
    gbm = Gbm(gaps_s=[(T0 + 10, T0 + 100)])
    path = gbm.triggered(tmp_path, "tte", "n5", T0, span_s=(T0, T0 + 110))
    whole = bins_of(read_rates(path))
    with edited(path) as units:
        events = units["EVENTS"].data
        voltage = np.abs(events["TIME"] + EPOCH_S - T0 - edge_s) / 0.5
        units["EVENTS"].data = events[np.random.default_rng(0).random(len(events)) < voltage]
    kept = bins_of(read_rates(path))
    assert kept.items() <= whole.items()
    assert len(whole) - len(kept) == pytest.approx(1 / 0.016, abs=12)


def test_photons_outside_the_good_times_are_left_out(path):
    with edited(path) as units:
        units["GTI"].data["STOP"] -= 7
    [block] = read_rates(path)
    assert 0 <= T0 - 2 - block.stop_s < 0.016


def test_a_few_photons_cannot_claim_a_vast_light_curve(path):
    with edited(path) as units:
        times = units["GTI"].data["START"][0] + 0.09 * np.arange(1e6)
        columns = [fits.Column("TIME", "D", array=times), fits.Column("PHA", "I")]
        units["EVENTS"] = fits.BinTableHDU.from_columns(columns, name="EVENTS")
    with pytest.raises(InputError, match="more than a day"):
        read_rates(path)


def test_the_photons_of_a_file_are_never_held_together(tmp_path):
    path = Gbm(rate_hz=1e5).triggered(tmp_path, "tte", "n0", T0, span_s=(T0, T0 + 25))
    tracemalloc.start()
    read_rates(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < path.stat().st_size / 2
