"""Gaps, the edges of the South Atlantic Anomaly, flares and particles, in real GBM rates."""

import csv

import numpy as np
import pytest

from pjoint_handlers.timescale import from_iso, to_iso

GRB_090926A = from_iso("2009-09-26T04:20:26.987Z")
GRB_131229A = from_iso("2013-12-29T06:39:24.483Z")


def loudest(pairs, name):
    """Of the seeds whose ids begin so. Some may have no score."""
    return max(float(row["search_snr"] or 0) for id, row in pairs.items() if id.startswith(name))


def replayed(pjoint, folder, seeds, *inputs):
    """The pairs in GBM's rates, by their seeds' ids. A seed is an id, time, duration and stream."""
    lines = [f"{name},{to_iso(time_s)},{span_s},{stream}" for name, time_s, span_s, stream in seeds]
    (table := folder / "seeds.csv").write_text("\n".join(["id,time,duration_s,stream", *lines]))
    (config := folder / "settings.toml").write_text("shifts = 0\n")
    done = pjoint("replay", table, *inputs, "--config", config, "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    with (folder / "out" / "pairs.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["partner"] == "gbm-rates"]
    return {row["seed_id"]: row for row in rows}


def long_seeds(name, times_s):
    return [(f"{name}-{n}", time_s, 16.384, "svom-eclairs") for n, time_s in enumerate(times_s)]


def neutrinos(name, times_s):
    return [(f"{name}-nu{n}", time_s, 0.064, "icecube") for n, time_s in enumerate(times_s)]


def up_to_an_edge(name, edge_s, inward):
    """Seeds that cover the 100 s beside a gap."""
    return [
        *long_seeds(name, edge_s - 8 + inward * np.arange(8, 100, 8)),
        *neutrinos(name, edge_s + inward * np.arange(10, 100, 20)),
    ]


@pytest.fixture(scope="module")
def of_2009(pjoint, more_data, tmp_path_factory):
    seeds = [
        ("ghost", from_iso("2009-09-26T04:19:29Z"), 16.384, "svom-eclairs"),
        ("burst", GRB_090926A, 16.384, "svom-grm"),
        ("scan", GRB_090926A, 2400, "ep-wxt"),
        *up_to_an_edge("entry", GRB_090926A - 1141, -1),
    ]
    return replayed(pjoint, tmp_path_factory.mktemp("2009"), seeds, more_data / "bn090926181")


@pytest.fixture(scope="module")
def of_2013(pjoint, data, tmp_path_factory):
    seeds = [
        ("burst", GRB_131229A, 1.024, "bat-triggers"),
        *long_seeds("particles", GRB_131229A - np.array([3223, 3206, 3150])),
        *neutrinos("flare", [GRB_131229A - 2986]),
        *up_to_an_edge("entry", GRB_131229A + 1535, -1),
        *up_to_an_edge("exit", GRB_131229A + 2959, 1),
    ]
    folder = data / "gbm" / "bn131229277" / "cspec"
    return replayed(pjoint, tmp_path_factory.mktemp("2013"), seeds, folder)


def test_flat_rates_between_a_gap_and_a_burst_are_no_peak(of_2009):
    assert loudest(of_2009, "ghost") < 5
    assert loudest(of_2009, "burst") > 100


def test_a_wide_scan_beside_a_gap_peaks_on_the_burst(of_2009):
    assert 0 < float(of_2009["scan"]["search_offset_s"]) < 16
    assert loudest(of_2009, "scan") > 100


def test_the_curved_decay_after_the_anomaly_is_no_peak(of_2013):
    assert loudest(of_2013, "exit") < 6


def test_entering_the_anomaly_is_no_peak(of_2009, of_2013):
    assert max(loudest(of_2009, "entry"), loudest(of_2013, "entry")) < 6


def test_a_solar_flare_is_flagged_and_real_bursts_are_not(of_2009, of_2013):
    assert "soft_spectrum" in of_2013["flare-nu0"]["flags"]
    assert "soft_spectrum" not in of_2009["burst"]["flags"] + of_2013["burst"]["flags"]


def test_particles_that_come_and_go_over_minutes_are_flagged(of_2013):
    assert ["ramp" in of_2013[f"particles-{n}"]["flags"] for n in range(3)] == [True] * 3
