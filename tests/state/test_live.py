"""Live time is the measure of the union of live bins, between the first seed and the last."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pjoint_handlers.files import read_rates
from pjoint_handlers.messages import RateBlock
from tests.support.rig import T0, Rig, light_curve, trigger

WIDTHS_MS = (64, 1000, 1600, 4096)
SPAN_MS = 3 * 3_600_000


def rig_of(detectors):
    source = {"instrument": "x", "bin_widths_s": [w / 1000 for w in WIDTHS_MS]}
    return Rig(
        rates={"x": source | ({"detectors": detectors} if any(detectors) else {})},
        pairings=[{"seed": "gbm", "partner": "x"}],
        ring_h=0.1,
    )


@pytest.mark.parametrize("detectors", [[""], ["a", "b"]])
@settings(max_examples=30)
@given(seed=st.integers(0, 10_000))
def test_live_time_is_the_measure_of_the_union_of_live_bins(detectors, seed):
    rng, rig = np.random.default_rng(seed), rig_of(detectors)
    curves, live = [], np.zeros(SPAN_MS + 2 * max(WIDTHS_MS), bool)  # a flag a millisecond
    for width_ms in WIDTHS_MS:
        for detector in detectors:
            counts = np.ones(SPAN_MS // width_ms, "f4")
            for at in rng.integers(len(counts), size=20):
                counts[at : at + rng.choice([1, 3, 200])] = np.nan
            curves.append((width_ms, int(rng.integers(width_ms)), detector, counts))
    for _ in range(rng.integers(1, 12)):
        width_ms, phase_ms, detector, counts = curves[rng.integers(len(curves))]
        first = int(rng.integers(len(counts)))
        counts = counts[first : first + rng.integers(1, len(counts) // 2)]
        start_ms = phase_ms + first * width_ms
        live[start_ms:][: len(counts) * width_ms] |= np.repeat(counts == 1, width_ms)
        named = {"detector": detector} if detector else {}
        fields = {"start_s": T0 + start_ms / 1000, "bin_width_s": width_ms / 1000, **named}
        for _ in range(rng.integers(1, 3)):
            rig.add(RateBlock(instrument="x", counts=counts, **fields))
            [rig.restart, rig.drop_rates, rig.engine.flush, list][rng.integers(4)]()
    rig.engine.flush()
    for start_ms, stop_ms in [(0, len(live)), *np.sort(rng.integers(SPAN_MS, size=(3, 2)))]:
        found_s = rig.store.pages.live_s("x", "real", T0 + start_ms / 1000, T0 + stop_ms / 1000)
        assert found_s == pytest.approx(np.count_nonzero(live[start_ms:stop_ms]) / 1000, abs=0.003)


def test_three_products_of_the_same_time_are_live_time_once():
    rig = Rig()
    rig.add(trigger(-9000, "first"), trigger(4000, "scored"), trigger(20_000, "last"))
    rig.add(*(light_curve(8000, width_s=width_s) for width_s in (0.064, 1.0, 1.6)))
    assert rig.background().live_s == pytest.approx(8000, abs=0.003)


def test_rates_before_the_first_seed_and_after_the_last_are_not_live_time():
    rig, rates = Rig(), light_curve(3000, width_s=1.0)
    rates.counts[1200:1700] = 0
    rig.add(trigger(1000, "first"), trigger(2000, "last"), rates)
    assert rig.background().live_s == pytest.approx(500, abs=0.003)


def test_bats_three_real_products_together_are_as_live_as_each(data):
    def live_s(*products):
        folder, rig = data / "rates/bat-all-products", Rig()
        blocks = [b for name in products for b in read_rates(next(folder.glob(f"*{name}*")))]
        start_s = min(block.start_s for block in blocks) - T0
        rig.add(*blocks, trigger(start_s - 5e5, "first"), trigger(start_s + 5e5, "last"))
        rig.add(trigger(max(blocks, key=lambda b: len(b.counts)).start_s + 150 - T0, "scored"))
        return rig.background().live_s

    alone_s = [live_s(name) for name in ("brtms", "brt1s", "brtqd")]
    assert alone_s == pytest.approx([6710] * 3, rel=0.005)
    assert max(alone_s) <= live_s("brtms", "brt1s", "brtqd") < 1.005 * max(alone_s)
