"""Live counts that replace dead bins give what they would have given had they come first."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.rig import BIN_S, Rig, light_curve, piece, trigger

GOOD = light_curve(1200, [(600, 2, 200)])


def dead_between(start_s, stop_s):
    counts = GOOD.counts.copy()
    counts[round(start_s / BIN_S) : round(stop_s / BIN_S)] = np.nan
    return replace(GOOD, counts=counts)


@pytest.fixture
def unspoilt():
    rig = Rig()
    rig.add(GOOD, trigger(600))
    return rig


@pytest.mark.parametrize("restarts", [False, True])
def test_a_seed_in_dead_time_alerts_once_that_is_live(unspoilt, restarts):
    rig = Rig()
    assert rig.add(dead_between(590, 610), trigger(600)) == []
    assert (rig.outcome(), rig.store.tasks.waiting) == ("no_coverage", 0)
    if restarts:
        rig.restart()
    (alert,) = rig.add(piece(GOOD, 590, 610))
    assert (alert.alert_type, rig.pair()) == ("initial", unspoilt.pair())
    assert rig.add(dead_between(590, 610), GOOD) == []


def test_a_shift_in_dead_time_is_measured_once_that_is_live(unspoilt):
    rig = Rig()
    rig.add(dead_between(700, 1200), trigger(600))
    assert np.isnan(rig.shifts()["partner_snr"]).sum() == 1
    rig.add(piece(GOOD, 700))
    np.testing.assert_array_equal(rig.shifts()["partner_snr"], unspoilt.shifts()["partner_snr"])
