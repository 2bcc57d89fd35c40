"""Boxcars of 65 to 262 s, as in the scan of Einstein Probe's seeds."""

import csv

import numpy as np
import pytest

from benchmarks import long_boxcars
from benchmarks.gbm_peaks import BURSTS, curves, swept
from pjoint_handlers import wire
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.timescale import from_iso, to_iso

T0, WIDTH_S = from_iso("2026-03-01T00:00:00Z"), 4.096


def test_they_find_a_smooth_burst_of_minutes_that_shorter_ones_miss(pjoint, rng, tmp_path):
    times_s = (np.arange(2000) + 0.5) * WIDTH_S
    rate_hz = 1000 + 1000 * np.exp(-(((times_s - 4100) / 120) ** 2) / 2)
    for detector in "n0", "n1", "n3":
        counts = rng.poisson(rate_hz * WIDTH_S).astype("f4")
        block = RateBlock(
            instrument="Fermi-GBM",
            detector=detector,
            start_s=T0,
            bin_width_s=WIDTH_S,
            counts=counts,
        )
        (tmp_path / f"{detector}.json").write_bytes(wire.encode_rates(block))
    # Like a notice, it has no duration. One that did would have its own interval swept too.
    (seeds := tmp_path / "seeds.csv").write_text(f"id,time,stream\n1,{to_iso(T0 + 4000)},ep-wxt\n")

    def scanned(durations_s):
        (config := tmp_path / "scan.toml").write_text(
            'shifts = 0\n[[pairings]]\nseed = "ep-wxt"\npartner = "gbm-rates"\n'
            f"scan_s = [-150, 150]\nscan_durations_s = {list(durations_s)}\n"
        )
        out = tmp_path / f"out-{len(durations_s)}"
        done = pjoint("replay", seeds, *tmp_path.glob("n*.json"), "--config", config, "--out", out)
        assert done.returncode == 0, done.stderr
        with (out / "pairs.csv").open() as file:
            return next(csv.DictReader(file))

    default = scanned(long_boxcars.SHORT_S)
    longer = scanned(long_boxcars.SHORT_S + long_boxcars.LONG_S)
    assert float(default["search_snr"]) < 7 < 15 < float(longer["search_snr"])
    assert float(longer["search_duration_s"]) > 64
    assert float(longer["search_offset_s"]) == pytest.approx(100, abs=40)


@pytest.mark.parametrize("name", ["bn090926181", "bn190525032"])
def test_the_bends_of_an_orbit_are_no_peaks(data, more_data, name):
    curve = dict(curves(BURSTS[name].files((data, more_data), "cspec")))[WIDTH_S]
    for duration_s in long_boxcars.LONG_S:
        times_s, found = swept(curve, long_boxcars.scan([duration_s], 0))
        assert np.nanmax(found.snr[np.abs(times_s - BURSTS[name].trigger_s) > duration_s]) < 6
