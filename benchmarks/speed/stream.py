"""What the cases simulate alike."""

import numpy as np

from pjoint_handlers import wire
from pjoint_handlers.messages import RateBlock, Trigger
from pjoint_handlers.timescale import from_iso

T0, BIN_S, BINS = from_iso("2019-01-01T00:00:00Z"), 0.064, 16
EVERY = 1000  # blocks a trigger
DAY_S = 86400
DURATIONS_S = np.geomspace(0.003, 6.573, 26)  # of the paper's seeds
BAT_COUNTS = 86, 104, 100, 55  # in 64 ms
GBM_COUNTS = 78, 52, 42, 44, 10, 12  # in 256 ms, for one detector


def stretches(seeds):
    """For each 1,000 blocks of simulated rates, the trigger of the burst in their middle too."""
    rng = np.random.default_rng(0)
    for number in range(seeds):
        start_s = T0 + number * EVERY * BINS * BIN_S
        counts = rng.poisson(345, (EVERY, BINS)).astype("f4")
        counts[EVERY // 2, 7:10] += 150
        time_s = start_s + (EVERY // 2 * BINS + 7.5) * BIN_S
        seed = Trigger(
            stream="gbm", id=str(number), time_s=time_s, duration_s=0.1, snr=9, tense="injection"
        )
        fields = {"instrument": "Swift-BAT", "bin_width_s": BIN_S, "tense": "injection"}
        rates = (
            RateBlock(start_s=start_s + at * BINS * BIN_S, counts=row, **fields)
            for at, row in enumerate(counts)
        )
        yield wire.encode_trigger(seed), list(map(wire.encode_rates, rates))
