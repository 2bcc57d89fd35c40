"""`pjoint.follow_up`."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time, TimeDelta

import pjoint
from pjoint_handlers import wire
from pjoint_handlers.timescale import to_iso
from tests.support.desk import write_files
from tests.support.rig import T0, light_curve

TIME = to_iso(T0 + 600)
MOMENT = datetime(2020, 3, 1, 0, 10, 0, 17000, UTC)


@pytest.fixture(scope="module")
def rates(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("files")) / "rates.json"


@pytest.fixture(scope="module")
def found(rates):
    return pjoint.follow_up(TIME, 0.1, rates)


def test_it_measures_what_a_replay_does(found, rates):
    with pytest.warns(UserWarning, match="no coverage"):
        row = pjoint.replay(rates.parent, shifts=0).pairs[1]
    assert (found.partner_snr, found.search_snr) == (row["partner_snr"], row["search_snr"])
    assert found.search_snr > 5
    assert (found.search_time - row["seed_time"]).sec == pytest.approx(row["search_offset_s"])
    assert found.search_duration == row["search_duration_s"] * u.s


@pytest.mark.parametrize(
    ("time", "duration"),
    [
        (Time(TIME), 100 * u.ms),
        (Time(T0 + 600, format="gps").tt, TimeDelta(0.1 * u.s)),
        (MOMENT.astimezone(timezone(timedelta(hours=9))), np.float32(0.1)),
        (MOMENT.replace(tzinfo=None), 0.1),
    ],
)
def test_any_spelling_of_the_interval_gives_the_same(found, rates, time, duration):
    same = pjoint.follow_up(time, duration, str(rates))
    assert (same.partner_snr, same.search_time) == (found.partner_snr, found.search_time)


def test_rates_may_be_a_table_in_memory(found):
    counts = light_curve(1200, [(600, 3, 80), (700, 3, 30)]).counts[5000:14000]
    times = Time(T0, 0.064 * np.arange(5000, 14000), format="gps")
    same = pjoint.follow_up(TIME, 0.1, QTable({"time": times, "counts": counts}))
    assert same.partner_snr == found.partner_snr


def test_the_figure_has_the_burst_in_the_marked_interval_and_shows_in_a_notebook(found):
    (axes,) = (figure := found.plot()).axes
    curve, searched, _ = axes.patches
    rates_hz, edges_s, _ = curve.get_data()
    assert abs(edges_s[rates_hz.argmax()] + 0.032) < 0.1
    assert np.median(rates_hz) == pytest.approx(5400, rel=0.03)
    assert (searched.get_x(), searched.get_width()) == (-0.05, 0.1)
    assert f"search_snr {found.search_snr:.1f}" in axes.get_title("left")
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_simulated_rates_say_so_in_the_figure(tmp_path):
    (tmp_path / "r.json").write_bytes(wire.encode_rates(light_curve(700, tense="injection")))
    figure = pjoint.follow_up(TIME, 1, tmp_path).plot()
    assert figure.axes[0].get_title("left").startswith("SIMULATED Swift-BAT")


def test_no_data_is_an_error_and_never_a_quiet_snr(rates, tmp_path):
    with pytest.raises(ValueError, match=r"they span 2020-03-01T00:00:00Z to 2020-03-01T00:20:00Z"):
        pjoint.follow_up("2021-03-01", 1, rates)
    with pytest.raises(ValueError, match="none of the files holds rates"):
        pjoint.follow_up(TIME, 1, rates.with_name("triggers.csv"))
    (paused := light_curve(700)).counts[9000:] = np.nan
    (tmp_path / "r.json").write_bytes(wire.encode_rates(paused))
    with pytest.raises(ValueError, match="dead time"):
        pjoint.follow_up(TIME, 1, tmp_path)


def test_two_instruments_at_once_are_refused(rates, tmp_path):
    other = light_curve(700, width_s=0.256, instrument="Fermi-GBM", detector="n0")
    (tmp_path / "gbm.json").write_bytes(wire.encode_rates(other))
    with pytest.raises(ValueError, match="give the files of one"):
        pjoint.follow_up(TIME, 1, rates, tmp_path)
    assert abs(pjoint.follow_up(TIME, 1, tmp_path).search_snr) < 4


@pytest.mark.parametrize(
    ("time", "duration", "error", "cause"),
    [
        (58909.0, 1, TypeError, "astropy Time"),
        ("noon", 1, ValueError, "not a time"),
        (Time([TIME, TIME]), 1, ValueError, "single time"),
        (Time(TIME[:-1], scale="tdb"), 1, ValueError, "UTC, TAI or TT"),
        (TIME, 0, ValueError, "above 0"),
        (TIME, np.nan, ValueError, "above 0"),
        (TIME, 1 * u.m, ValueError, "not convertible"),
    ],
)
def test_a_wrong_interval_is_refused(rates, time, duration, error, cause):
    with pytest.raises(error, match=cause):
        pjoint.follow_up(time, duration, rates)
