import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks import trials
from benchmarks.calibration import Population
from benchmarks.false_alarms import START_S, random_seeds
from benchmarks.monitor import MODEL, TAILS, WINDOW, Tail, alarms, delay, false_alarms
from pjoint.engine.background import DRIFT_SIGMA, drift_sigma
from pjoint.engine.tally import ABOVE, SHIFTED, SNR_EDGES, TAIL, TAIL_SNR, Totals
from pjoint_handlers.messages import RateBlock
from pjoint_models.contents import Provenance
from pjoint_models.fitting import fit
from pjoint_models.model import Model
from pjoint_models.study import Options

REAL = TAILS["as in the 2017 rates"]


def sigma_of(rows, model=MODEL):
    return drift_sigma(Totals.of([rows.tobytes()]), Totals.of([rows[-WINDOW:].tobytes()]), model)


@pytest.mark.parametrize("name", TAILS)
def test_a_steady_background_is_quiet_for_decades(rng, name):
    assert false_alarms(rng, TAILS[name], years=30) == 0


@pytest.mark.parametrize(("name", "most"), [("as in the 2017 rates", 170), ("clumped", WINDOW)])
def test_a_doubled_tail_is_caught_within_a_window(rng, name, most):
    assert np.median([delay(rng, TAILS[name], 2) for _ in range(15)]) < most


def test_a_tail_that_was_always_double_the_models_is_caught(rng):
    """Before there is any long run to compare with."""
    runs = (Tail(1.1, factor=2).tallies(rng, 2 * WINDOW) for _ in range(20))
    assert sum(any(alarms(rows)) for rows in runs) >= 18


def test_a_tail_that_vanishes_is_caught(rng):
    rows = REAL.tallies(rng, 10 * WINDOW)
    rows[-WINDOW:, [SHIFTED + TAIL, SHIFTED + ABOVE[0]]] = 0
    assert max(sigma_of(rows).values()) < -DRIFT_SIGMA


def test_one_seed_in_a_storm_is_no_drift(rng):
    rows = REAL.tallies(rng, 100 * WINDOW)
    rows[-1, SHIFTED + TAIL] = 100
    assert abs(sigma_of(rows)["long_run"]) < 2


def test_a_background_below_a_models_upper_limit_is_no_drift(rng):
    limits = tuple(replace(tail, is_limit=True) for tail in MODEL.contents.tails)
    model = Model.of(replace(MODEL.contents, tails=limits))
    assert sigma_of(Tail(1.1, 0.1).tallies(rng, WINDOW), model) == {
        "model": pytest.approx(0, abs=1e-3)
    }


def test_a_small_models_counting_error_is_no_drift(rng):
    sample = Population().sample(rng, 2000)
    model = fit(sample, Provenance("paper", ""), options=Options(bootstraps=2))
    doubled = 2 * model.tail_fraction(0.5) / MODEL.tail_fraction(0.5)
    assert 0 < sigma_of(Tail(1.1, doubled).tallies(rng, WINDOW), model)["model"] < DRIFT_SIGMA


def test_the_engine_sounds_the_alarm_when_glitches_double_the_tail(rng):
    apart_s, count = 1500, 3 * WINDOW
    counts = rng.poisson(5400, apart_s * (count + 1)).astype(np.float32)
    recent = counts[-apart_s * WINDOW :]
    recent += 450 * (rng.random(len(recent)) < 0.002)
    block = RateBlock(instrument="Swift-BAT", start_s=START_S, bin_width_s=1.0, counts=counts)
    seeds = trials.seeds(START_S + apart_s * np.arange(1, count + 1), 1.0, np.full(count, 5.2))

    engine = trials.Rates([block]).follow_up(seeds[:-WINDOW], MODEL)
    before = trials.background(engine)
    for seed in seeds[-WINDOW:]:
        engine.add(seed, trials.NOW_S)
    engine.finish()
    after = trials.background(engine)

    steady, whole = (sum(b.shifted_snrs[SNR_EDGES.index(TAIL_SNR) + 1 :]) for b in (before, after))
    assert (whole - steady) / (steady / 2) == pytest.approx(2, abs=0.5)
    assert abs(before.drift_sigma["long_run"]) < DRIFT_SIGMA < after.drift_sigma["long_run"]
    assert after.drifting


def test_the_real_rates_sound_no_alarm(rng, rates):
    engine = rates.follow_up(random_seeds(rng, rates, 1000, np.full(1000, 5.2)), MODEL)
    query = """SELECT tally FROM triggers JOIN pairs USING (serial)
        WHERE tally NOT NULL ORDER BY centre_s"""
    rows = np.array([np.frombuffer(body) for (body,) in engine.store.triggers.db.execute(query)])
    assert len(rows) > 3 * WINDOW
    assert list(alarms(rows, model=None)) == []
