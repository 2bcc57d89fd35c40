import json

import numpy as np
import pytest

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.rate_runs import Runs
from pjoint_handlers.timescale import from_iso, to_iso
from pjoint_handlers.wire import decode_rates

T0 = from_iso("2016-12-31T23:59:50Z")  # a leap second follows


def message(at, counts, **fields):
    start = {"instrument": "BAT", "start_time": to_iso(T0 + at * 0.064), "bin_width_s": 0.064}
    return json.dumps(start | {"counts": counts} | fields).encode()


def runs_of(values):
    runs = Runs()
    return [run for at, value in enumerate(values) for run in runs.add(value, at)] + runs.left()


def bins_of(blocks):
    return {
        (block.detector, round((block.start_s - T0) / 0.064) + at): (
            count,
            None if block.channels is None else block.channels[at].tolist(),
        )
        for block in blocks
        for at, count in enumerate(block.counts.tolist())
        if not np.isnan(count)
    }


@pytest.mark.parametrize("seed", range(5))
def test_runs_hold_the_bins_of_their_messages(seed):
    rng, values, ends = np.random.default_rng(seed), [], {"a": 0, "b": 0}
    for _ in range(300):
        detector, bins = str(rng.choice(list(ends))), int(rng.integers(1, 5))
        shape = [(bins,), (bins, 1), (bins, 3)][rng.choice(3, p=[0.1, 0.1, 0.8])]
        counts = [None if rng.random() < 0.2 else row for row in rng.poisson(2, shape).tolist()]
        ends[detector] += int(rng.random() < 0.1)
        values.append(message(ends[detector], counts, detector=detector))
        ends[detector] += bins
    runs = runs_of(values)
    assert len(runs) < 200
    assert sorted(at for run in runs for at in run.sources) == list(range(300))
    assert bins_of(run.block() for run in runs) == bins_of(map(decode_rates, values))


def test_a_run_stays_short_enough_to_keep_its_channels():
    counts = [[1] * 1024, *[None] * 999]
    runs = Runs()
    for at in range(6):
        (run,) = runs.add(message(1000 * at, counts), at)
        assert run.block().channels.shape == (1000, 1024)
    assert runs.left() == []


def test_one_bad_message_fails_its_run():
    (run,) = runs_of([message(0, [[1, 2]]), message(1, [[1, 2], [3]])])
    with pytest.raises(BadMessage, match="number of channels"):
        run.block()
