"""What retention forgets of a trigger still counts in its stream's rate and span."""

import numpy as np
import pytest

from pjoint_handlers.messages import Retraction
from tests.support.rig import T0, Rig, trigger

DAY_S = 86400
PAIRINGS = [{"seed": "gbm-onboard", "partner": "svom-grm"}]


def svom(at_s, id, **fields):
    return trigger(at_s, id, stream="svom-grm", **fields)


def test_a_stream_busier_than_stated_has_the_same_false_alarm_rates_under_retention():
    times_s = np.sort(np.random.default_rng(0).uniform(0, 365 * DAY_S, 200)).tolist()

    def alerts_of_a_year(*, forgetting):
        rig, alerts = Rig(pairings=PAIRINGS, streams={"svom-grm": {"rate_per_year": 50}}), []
        for number, at_s in enumerate(times_s):
            now_s = T0 + at_s
            rig.engine.add(svom(at_s, str(number)), now_s)
            if number % 20 == 19:
                rig.engine.add(trigger(at_s, str(number), stream="gbm-onboard"), now_s)
            rig.engine.settle()
            alerts += rig.engine.publish(now_s)
            if forgetting:
                rig.store.triggers.delete_unscored(now_s - 60 * DAY_S)
        assert bool(rig.store.triggers.with_id("0")) != forgetting
        return [alert.far for alert in alerts], rig.background().live_s

    fars_hz, _ = whole = alerts_of_a_year(forgetting=False)
    assert fars_hz[-1] / fars_hz[0] == pytest.approx(200 / 50, rel=0.1)
    assert alerts_of_a_year(forgetting=True) == whole


def test_a_forgotten_trigger_counts_once_if_it_comes_again_and_not_at_all_if_retracted():
    rig = Rig(pairings=PAIRINGS)
    rig.add(svom(1, "again"), svom(2, "retracted"), svom(3, "flash", classification="TGF"))
    assert rig.store.triggers.delete_unscored(np.inf) == 3
    rig.add(svom(1, "again"), Retraction(stream="svom-grm", id="retracted"), svom(4, "new"))
    for event in (rig.seed("new"),) * 2:
        found = sorted(rig.store.triggers.around("svom-grm", event, 10))
        assert [(round(s - T0), kind) for s, kind, *_ in found] == [
            (1, None),
            (3, "TGF"),
            (4, None),
        ]
        rig.store.triggers.delete_unscored(np.inf)
