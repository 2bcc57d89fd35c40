from types import SimpleNamespace

import numpy as np

from pjoint.analysis.pair_rows import PairRows
from pjoint.values.shifts import Shifts
from pjoint.values.status import CODE
from pjoint_models import store


def test_each_shift_has_the_false_alarm_rate_that_the_model_gives_its_score():
    model, shifts = store.shipped(), Shifts.unmeasured(np.arange(3000.0))
    shifts.put("status", slice(1, None), CODE["scored"])
    shifts.put("partner_snr", slice(None), np.linspace(-1, 12, len(shifts)))
    seed = SimpleNamespace(trigger=SimpleNamespace(snr=6.5))
    p_joints, fars_hz = PairRows(seed, True, "bat-rates", None, shifts, model).shifted_scores()
    assert {tail.p_joint for tail in model.contents.tails} & set(p_joints)  # one on a threshold
    expected = [far[0] if far else np.nan for far in map(model.far, p_joints)]
    np.testing.assert_array_equal(fars_hz, expected)
    assert np.isnan(fars_hz[0])
