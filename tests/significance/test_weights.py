import numpy as np
import pytest

from benchmarks.populations import POPULATIONS
from pjoint.significance.census import Census
from tests.support.rig import NOW, Rig, trigger


@pytest.mark.parametrize("name", POPULATIONS)
def test_weights_average_1_whatever_the_settings_assume(name):
    like, traits = POPULATIONS[name]
    rng, rig = np.random.default_rng(1), Rig(shifts=0)
    for number, fields in enumerate(traits(rng, 1000)):
        seed = trigger(-rng.uniform(0, 1e7), str(number), **{"stream": like, "snr": None} | fields)
        rig.engine.add(seed, NOW)
    census = Census(rig.rules, rig.store.triggers)
    weights = [census.around(seed).weight for seed in rig.store.triggers.in_time_order()]
    assert np.mean(weights) == pytest.approx(1, abs=0.05)
    assert 0.6 <= min(weights) < 0.65 < 1.3 < max(weights)


@pytest.mark.parametrize(
    ("fields", "weight"),
    [
        ({"stream": "gbm", "snr": 9}, 0.6 + 0.4 * 0.5 / (520 / 5600)),
        ({"stream": "lvk"}, 1),
        ({"stream": "lvk", "far_hz": 1e-15, "classification": "BNS"}, 0.6 + 0.4 * 5 / 0.1),
        ({"stream": "lvk", "far_hz": 1e-15, "p_astro": 0.2}, 0.6 + 0.4 * 0.2 / 0.1),
        ({"stream": "icecube", "p_astro": 0.8}, 0.6 + 0.4 * 0.8 / 0.4),
        ({"stream": "svom-grm", "snr": 50}, 1),
        ({"stream": "svom-grm", "classification": "sgr"}, 0.604),
    ],
)
def test_the_settings_stand_in_for_a_stream_without_a_past(fields, weight):
    rig = Rig(shifts=0)
    rig.add(trigger(0, **{"snr": None} | fields))
    (result,) = rig.engine.publish_results(NOW, 1)
    assert result.seed_weight == pytest.approx(weight, abs=0.001)


def test_forgotten_triggers_still_count_in_the_mean():
    rig = Rig(shifts=0, pairings=[{"seed": "gbm", "partner": "gecam"}])
    rig.add(*(trigger(-5000 * n, f"old{n}", snr=30) for n in range(1, 41)))
    assert rig.store.triggers.delete_unscored(NOW + 1) == 0  # they are in the background
    rig.store.triggers.db.execute("UPDATE pairs SET tally = NULL")
    assert rig.store.triggers.delete_unscored(NOW + 1) == 40
    rig.add(trigger(0, snr=30))
    assert Census(rig.rules, rig.store.triggers).around(rig.seed()).weight == pytest.approx(1)
