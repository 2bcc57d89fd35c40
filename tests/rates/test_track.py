"""Pointings from a track: simulated, and against the GBM team's own figures."""

import csv
from itertools import permutations

import numpy as np
import pytest
from astropy.io import fits
from msgspec import structs
from scipy.spatial.transform import Rotation

from pjoint import settings
from pjoint.demo.spacecraft import ORBIT, simulated_axes, simulated_track
from pjoint.instruments.anomaly import below_deg, is_in_anomaly
from pjoint.instruments.sun import sun
from pjoint.partners.registry import open_rates
from pjoint.state.store import Store
from pjoint_handlers.files import read_track
from pjoint_handlers.timescale import from_iso
from tests.support.rig import T0
from tests.support.track import MET_ZERO_S, write_poshist

RULES = settings.load().rules
HOUR_S = 3600 * round(T0 / 3600)


def holding(*blocks, store=None):
    rates = open_rates(RULES, (store or Store.in_memory()).pages)["gbm-rates"]
    for block in blocks:
        rates.insert_track(block)
    return rates


def track(start_s, stop_s, tense="current", step_s=1.0, **fields):
    whole = simulated_track(HOUR_S + start_s, HOUR_S + stop_s, tense, step_s)
    return structs.replace(whole, **fields)


def unit(longitude_deg, latitude_deg):
    lon, lat = np.radians([longitude_deg, latitude_deg])
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def apart_deg(one, other):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other))


def test_between_samples_whatever_their_signs_and_across_an_hour():
    block = track(-300, 300, step_s=7.0)
    block.quaternions[::2] *= -1
    rates, times_s = holding(block), HOUR_S + np.arange(-290, 290, 1.7)
    found = [rates.pointing("real", time_s) for time_s in times_s]
    assert np.array([p.axes for p in found]) == pytest.approx(simulated_axes(times_s), abs=3e-4)
    positions_km = np.array([p.position_km for p in found])
    assert positions_km == pytest.approx(ORBIT.positions_km(times_s), abs=0.1)


def test_a_gap_and_both_ends_are_predicted_for_three_days():
    rates = holding(track(0, 5000), track(5030, 10_000))
    assert not any(rates.pointing("real", HOUR_S + at_s).is_predicted for at_s in (0, 5000, 10_000))
    for at_s in -71 * 3600, -0.1, 5015, 10_000.1, 73 * 3600:
        found = rates.pointing("real", HOUR_S + at_s)
        assert found.is_predicted
        assert apart_deg(-found.earth, ORBIT.positions_km(np.array([HOUR_S + at_s]))[0]) < 0.01
    assert [rates.pointing("real", HOUR_S + at_h * 3600) for at_h in (-74, 76)] == [None, None]


@pytest.mark.filterwarnings("error")
def test_what_is_no_orbit_predicts_nothing():
    block = track(0, 600)
    still = np.tile([7000.0, 0, 0], (601, 1))
    shuffled = np.random.default_rng(0).permutation(block.positions_km)
    for positions_km in still, shuffled, 2 * block.positions_km:
        rates = holding(structs.replace(block, positions_km=positions_km))
        assert rates.pointing("real", HOUR_S + 700) is None
    assert holding(block.cut(0, 3)).pointing("real", HOUR_S + 10) is None


def test_a_rough_track_nearby_does_not_hide_a_good_one_further_off():
    rates = holding(track(0, 10_000), track(80_000, 80_030, quick_look=True))
    assert rates.pointing("real", HOUR_S + 100_000).is_predicted


def test_order_and_repeats_change_nothing_and_the_best_sample_stands():
    def turned(block, by_deg):
        attitudes = Rotation.from_quat(block.quaternions) * Rotation.from_euler("z", by_deg, True)
        return structs.replace(block, quaternions=attitudes.as_quat())

    best = track(-50, 50, version=1)
    quick = turned(track(-100, 100, step_s=1.024, quick_look=True, version=2), 5)
    blocks = best, quick, turned(track(-50, 50), 1), turned(track(-50, 50), 2)
    stored = set()
    for order in permutations(blocks):
        rates = holding(*order, store=(store := Store.in_memory()))
        assert [rates.insert_track(block) for block in order] == [None] * 4
        stored.add(tuple(store.triggers.db.execute("SELECT * FROM tracks ORDER BY hour")))
    assert len(stored) == 1
    for at_s in np.arange(-99, 99, 0.7):
        time_s = HOUR_S + at_s
        off_deg = apart_deg(
            rates.pointing("real", time_s).axes[:, 0], simulated_axes(np.array([time_s]))[0, :, 0]
        )
        assert off_deg < 0.01 if abs(at_s) <= 50 else off_deg > 0.01


def test_only_a_simulated_seed_uses_a_simulated_track():
    rates = holding(track(0, 600, "injection"))
    assert [rates.pointing(world, HOUR_S + 9) for world in ("real", "test")] == [None, None]
    rates.insert_track(track(1000, 1600))
    assert rates.pointing("real", HOUR_S + 9).is_predicted
    assert not any(rates.pointing("injection", HOUR_S + at_s).is_predicted for at_s in (9, 1009))


def test_the_sun_is_where_astropy_has_it():
    """Its `get_sun` gave this, with aberration."""
    assert apart_deg(sun(from_iso("2017-08-17T12:41:04Z")), unit(146.8500, 13.3361)) < 0.01


def at_trigger(more_data, burst):
    """The pointing by a burst's TRIGDAT, and that file's header."""
    (path,) = more_data.parent.glob(f"*data/**/glg_trigdat_all_{burst}_v*")
    header = fits.getheader(path)
    return holding(*read_track(path)).pointing("real", MET_ZERO_S + header["TRIGTIME"]), header


@pytest.mark.parametrize("burst", ["bn080916009", "bn090926181", "bn131229277", "bn190525032"])
def test_the_axes_at_a_trigger_are_the_official_ones(more_data, burst):
    found, header = at_trigger(more_data, burst)
    assert apart_deg(found.axes[:, 0], unit(header["RA_SCX"], header["DEC_SCX"])) < 0.02
    assert apart_deg(found.axes[:, 2], unit(header["RA_SCZ"], header["DEC_SCZ"])) < 0.02
    assert not found.in_anomaly


@pytest.mark.parametrize("burst", ["bn090926181", "bn131229277"])
def test_source_and_earth_are_where_the_official_responses_have_them(more_data, burst):
    found, _ = at_trigger(more_data, burst)
    headers = [fits.getheader(path, 2) for path in more_data.glob(f"responses/*{burst}*.rsp")]
    assert len(headers) == 12
    for header in headers:
        source = found.axes.T @ unit(header["RA_OBJ"], header["DEC_OBJ"])
        assert apart_deg(source, unit(header["SRC_AZ"], header["SRC_EL"])) < 0.2
        assert apart_deg(found.axes.T @ found.earth, unit(header["GEO_AZ"], header["GEO_EL"])) < 0.2


def test_the_earth_is_where_the_official_map_has_it_by_either_kind_of_file(data, tmp_path):
    path = data / "gbm/other/glg_trigdat_all_bn190525032_v01.fit"
    history = write_poshist(tmp_path / "glg_poshist_all_190525_v00.fit", read_track(path))
    for each in path, history:
        found = holding(*read_track(each)).pointing("real", from_iso("2019-05-25T00:45:47.652Z"))
        assert apart_deg(found.earth, unit(198.80, -14.51)) < 0.2


@pytest.fixture(scope="module")
def day(more_data):
    return read_track(more_data / "poshist/glg_poshist_all_151013_v00.fit.gz")[0]


def worst_deg(rates, day, rows):
    found = (rates.pointing("real", time_s) for time_s in day.times_s[rows])
    return max(apart_deg(-p.earth, km) for p, km in zip(found, day.positions_km[rows], strict=True))


def test_a_real_orbit_is_predicted_twenty_hours_ahead_and_back(day):
    errors_deg = []
    for first in range(0, 10_000, 250):
        rates = holding(day.cut(first, first + 3600))
        errors_deg.append(worst_deg(rates, day, np.arange(first + 75_600, 86_500, 600)))
        rates = holding(day.cut(82_900 - first, 86_500 - first))
        errors_deg.append(worst_deg(rates, day, np.arange(0, 10_900 - first, 600)))
    assert max(errors_deg) < 0.5


def test_a_track_as_rough_as_trigdat_predicts_only_as_far_as_it_can(day):
    """Its positions are up to a second old, and in steps of 250 m."""
    rows_s = np.r_[-135:-8:8.192, -8:62:1.024, 66:480:8.192]
    errors_deg = []
    for trigger_s in np.random.default_rng(0).uniform(day.start_s + 200, day.stop_s - 9000, 40):
        rows = day.times_s.searchsorted(trigger_s + rows_s) - 1
        rough = structs.replace(
            day,
            times_s=trigger_s + rows_s,
            quaternions=day.quaternions[rows],
            positions_km=(day.positions_km[rows] * 4).round() / 4,
            in_anomaly=None,
        )
        rates, later = holding(rough), rows[-1] + np.arange(60, 7200, 120)
        reached = [row for row in later if rates.pointing("real", day.times_s[row])]
        assert 10 < len(reached) < len(later)
        errors_deg.append(worst_deg(rates, day, reached))
    assert max(errors_deg) < 0.5


def test_three_days_either_way_fermi_is_where_its_triggers_say(day, more_data):
    rates, errors_deg = holding(day), []
    with (more_data / "catalogs/gbm_triggers.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["trigger_name"].startswith("bn1510")]
    for row in rows:
        found = rates.pointing("real", time_s := from_iso(row["trigger_time"]))
        if found and found.is_predicted:
            stated = unit(float(row["geo_long"]), float(row["geo_lat"]))
            errors_deg.append(apart_deg(unit(*below_deg(time_s, found.position_km)), stated))
    assert len(errors_deg) > 10
    assert max(errors_deg) < 0.5


def test_the_outline_of_the_anomaly_agrees_with_the_flags(day):
    rows = np.arange(0, len(day.times_s), 5)
    inside = [is_in_anomaly(day.times_s[row], day.positions_km[row]) for row in rows]
    assert np.mean(inside != day.in_anomaly[rows]) < 0.001
    rates = holding(day)
    assert [rates.pointing("real", day.times_s[row]).in_anomaly for row in (14_000, 15_000)] == [
        0,
        1,
    ]
