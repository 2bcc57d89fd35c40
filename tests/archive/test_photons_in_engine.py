"""What the engine makes of a stretch of photons, before and after its day's counts have come."""

import numpy as np
import pytest

from pjoint.rates.sources import conformed
from pjoint_handlers import files
from pjoint_handlers.messages import RateBlock, Trigger
from pjoint_handlers.timescale import from_iso
from tests.support.gbm import DETECTORS
from tests.support.rig import Rig

MIDNIGHT_S = from_iso("2020-03-02T00:00:00")
SEED_S = MIDNIGHT_S + 20 * 3600
RATES_HZ = np.array([330, 230, 165, 154, 44, 44])


def counts(start_s, stop_s, width_s):
    """Three detectors' noise, with a burst at the seed's time."""
    start_s = start_s // width_s * width_s
    times_s = np.arange(start_s, stop_s, width_s)
    expected = np.outer(1 + (np.abs(times_s - SEED_S) < 0.5), RATES_HZ * width_s)
    for number, detector in enumerate(DETECTORS[:3]):
        channels = np.random.default_rng([number, int(start_s)]).poisson(expected).astype("f4")
        yield RateBlock(
            instrument="Fermi-GBM",
            detector=detector,
            start_s=start_s,
            bin_width_s=width_s,
            counts=channels.sum(axis=1),
            channels=channels,
        )


def test_a_seed_with_only_photons_is_ranked_against_the_day_before():
    """Its photons reach 461 s, as a long seed's do, and yet are not taken for its background."""
    rig, held_s = Rig(shifts=0), 2 * 3600
    rig.add(*counts(SEED_S - 24 * 3600, SEED_S - 24 * 3600 + held_s, 0.256))
    rig.add(Trigger(stream="lvk", id="1", time_s=SEED_S))
    rig.add(*counts(SEED_S - 461, SEED_S + 461, 0.016))
    pair = rig.pair(partner="gbm-rates")
    count = pair.counts["search_snr"]
    assert (pair.peak.bin_width_s, count.reached) == (0.016, 0)
    assert count.samples * count.step_s == pytest.approx(held_s, rel=0.1)


def test_no_real_photon_counts_twice_when_the_coarse_counts_follow(data):
    def read(kind):
        paths = [next((data / "gbm/bn131229277" / kind).glob(f"*_{d}_*")) for d in ("n9", "na")]
        return [conformed(block, rig.rules) for path in paths for block in files.read_rates(path)]

    def totals(of):
        """In each width: the counts of 100 s around the burst, and of 100 s where photons end."""
        rates, found = of.engine.rates["gbm-rates"], []
        for width_s in 1.024, 4.096:
            for first_s in time_s - 50, photons[0].stop_s - 50:
                window = rates.window("real", width_s, first_s, first_s + 100)
                found.append(np.nanmean(window.detector_counts))
        return found

    time_s, rig, coarse_only = from_iso("2013-12-29T06:39:24.483"), Rig(shifts=0), Rig(shifts=0)
    photons, coarse = read("tte"), read("cspec")
    rig.add(Trigger(stream="svom-grm", id="1", time_s=time_s, duration_s=1.0), *photons)
    first = rig.pair(partner="gbm-rates").findings
    assert first["search_snr"].bin_width_s == 0.016
    rig.add(*coarse)
    coarse_only.add(*coarse)
    assert rig.pair(partner="gbm-rates").findings == first
    assert totals(rig) == pytest.approx(totals(coarse_only), rel=0.001)
