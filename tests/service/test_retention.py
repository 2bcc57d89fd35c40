"""Making room for rates spares what waiting seeds need."""

from math import inf
from types import SimpleNamespace

import pytest

from pjoint import settings
from pjoint.service.retention import Retention
from tests.support.rig import NOW, T0, Rig, light_curve, trigger

DAY_S = 86400
CAUGHT_UP = SimpleNamespace(seen_s=inf, horizon_s=lambda full: inf, is_behind=lambda input_: False)


def test_days_that_come_late_and_detector_by_detector_are_whole_when_the_last_has_come():
    rig = Rig(pairings=[{"seed": "svom-grm", "partner": "gbm-rates"}])
    retention = Retention(settings.load(max_rates_mb=1), CAUGHT_UP)
    rates, detectors = rig.engine.rates["gbm-rates"], rig.rules.rates["gbm-rates"].detectors

    def window(day):
        return rates.window("real", 0.256, T0 + day * DAY_S + 1, T0 + day * DAY_S + 3999)

    for day in range(7):
        now_s = T0 + (day + 2) * DAY_S
        fields = {"instrument": "Fermi-GBM", "width_s": 0.256, "start_s": T0 + day * DAY_S}
        rig.engine.add(trigger((day + 1) * DAY_S + 300, str(day + 1), stream="svom-grm"), now_s)
        for number, detector in enumerate(detectors):
            rig.engine.add(light_curve(4000, seed=number, detector=detector, **fields), now_s)
            retention.prune(rig.engine, now_s := now_s + 600, busy=False)
            assert rig.store.pages.size_bytes() <= 1e6
        rig.engine.settle()
        assert window(day).arrived.all()
        assert rig.outcome(str(day + 1)) == "waiting"
    assert window(0) is None
    assert rates.live_s("real", T0 - 1, NOW) == pytest.approx(7 * 4000)


def test_deleting_simulated_rates_does_not_end_a_real_seeds_wait():
    rig = Rig()
    rig.add(trigger(300), light_curve(600, tense="injection"))
    rig.drop_rates()
    alerts = rig.add(light_curve(600, [(300, 3, 200)]))
    assert [alert.members[0].ref_ID for alert in alerts] == ["1"]
