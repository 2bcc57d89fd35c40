"""Bursts that the search must not miss, and rates that it must not understate."""

import numpy as np
import pytest

from benchmarks.chances import read
from pjoint_handlers.messages import Trigger
from pjoint_handlers.timescale import from_iso
from pjoint_models.contents import YEAR_S
from tests.engine.test_detectors import DETECTORS, gbm
from tests.engine.test_search import HARD, NOTICE, burst, flat, pair_of, rates
from tests.support.rig import Rig, light_curve, piece, trigger


def decaying(start_s, rise_s, decay_s, peak_hz):
    def rate_hz(t):
        fall = np.exp(-np.maximum(t - start_s - rise_s, 0) / decay_s)
        return np.clip((t - start_s) / rise_s, 0, 1) * fall * peak_hz * HARD

    return rate_hz


def test_grb_171106498_alerts_from_gbms_own_trigger_on_its_rise(data):
    time_s = from_iso("2017-11-06T11:56:49.272Z")
    seed = Trigger(id="1", stream="gbm-onboard", time_s=time_s, duration_s=0.128, snr=None)
    assert Rig(shifts=0).add(*read(data / "rates" / "bat-64ms-2017"), seed)


def test_a_merger_that_lands_in_a_long_burst_is_as_rare_as_the_burst_is_long():
    block = light_curve(72 * 3600, [(36 * 3600, 60, 3000)], width_s=1.0)
    block.counts[36 * 3600 - 30 : 36 * 3600 + 30] += np.linspace(3000, 0, 60).round()
    rig = Rig(shifts=0)
    rig.add(block, trigger(36 * 3600 + 20, stream="lvk", duration_s=None, snr=None))
    assert rig.pair().score.far_hz * YEAR_S > 2500 * 50 / (72 * 3600) / 2


def test_known_bursts_stay_in_the_background_of_a_messenger():
    times_s = [3000, 6000, 9000]
    block = light_curve(12_000, [(at_s, 1, 3000) for at_s in times_s], width_s=1.0)
    neutrino = trigger(6005, stream="icecube", duration_s=None, snr=None)
    block.counts[6000] -= 1000
    alone, rig = Rig(shifts=0), Rig(shifts=0)
    alone.add(block, neutrino)
    rig.add(block, neutrino, *(trigger(t + 0.5, str(t), duration_s=1.0, snr=20) for t in times_s))
    assert rig.pair().score.far_hz == alone.pair().score.far_hz


def test_features_as_long_as_the_seeds_count_against_it_however_far_away():
    flares = [flat(at_s, 40, 30_000) for at_s in range(1000, 30_000, 7000)]
    flares.append(flat(15_000, 40, -3000))
    rig = Rig(shifts=0)
    rig.add(rates(30_000, *flares), trigger(15_000, duration_s=0.064, **NOTICE))
    assert rig.pair().score.far_hz * YEAR_S > 170 * 5 * 40 / 30_000 / 3


def test_a_burst_before_the_switch_to_fine_bins_is_the_one_reported():
    rig = Rig(shifts=0)
    blocks = gbm({"n0", "n1"}, detectors=DETECTORS[:3], switch_s=1026.048)
    rig.add(*blocks, seed := trigger(1026, stream="icecube", duration_s=None, snr=None))
    peak = rig.pair(partner="gbm-rates").peak
    assert (peak.snr > 15, peak.detectors) == (True, ("n0", "n1"))
    assert peak.offset_s(seed.time_s) == pytest.approx(-1.5, abs=0.3)


def test_a_louder_seed_does_not_make_a_pair_less_significant():
    block = rates(18_000, burst(7000, 0.192, 14))
    (faint,), (louder,) = (
        Rig(shifts=0).add(block, trigger(7000, duration_s=0.192, snr=snr)) for snr in (6.0, 6.2)
    )
    assert faint.p_joint < 0.5 < louder.p_joint < 0.9
    assert faint.significant
    assert (louder.significant, louder.far <= faint.far) == (True, True)


@pytest.mark.parametrize("part", [(441, None), (0, 461)])
def test_a_decaying_burst_near_a_gap_is_not_taken_for_a_step(part):
    block = rates(900, decaying(450, 1, 5, 10_000))
    assert pair_of(piece(block, *part), 451).search_snr > 20


@pytest.mark.parametrize("part", [(441, None), (0, 461)])
def test_a_step_near_a_gap_is_still_vetoed(part):
    assert pair_of(piece(rates(900, flat(950.4, 1000, 4000)), *part), 451).search_snr < 4
