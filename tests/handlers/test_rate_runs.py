import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pjoint_handlers.decoding import read_time, read_times
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.rate_runs import runs
from pjoint_handlers.timescale import from_iso, to_iso
from pjoint_handlers.wire import decode_rates

T0 = from_iso("2016-12-31T23:59:50Z")  # a leap second follows
AROUND_A_LEAP = "2016-12-31T23:59:58Z", "2016-12-31T23:59:59Z", "2017-01-01T00:00:00Z"


def message(at, counts, **fields):
    start = {"instrument": "BAT", "start_time": to_iso(T0 + at * 0.064), "bin_width_s": 0.064}
    return json.dumps(start | {"counts": counts} | fields).encode()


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
        shape = {"a": (bins,), "b": (bins, 3)}[detector]
        counts = [None if rng.random() < 0.2 else row for row in rng.poisson(2, shape).tolist()]
        ends[detector] += int(rng.random() < 0.1)
        values.append(message(ends[detector], counts, detector=detector))
        ends[detector] += bins
    blocks, places = zip(*runs(values), strict=True)
    assert len(blocks) < 60
    assert sorted(at for some in places for at in some) == list(range(300))
    assert bins_of(blocks) == bins_of(map(decode_rates, values))


def test_a_leap_second_is_a_seam():
    values = [message(0, [1], start_time=time, bin_width_s=1) for time in AROUND_A_LEAP]
    assert [run.places for run in runs(values)] == [[0, 1], [2]]


def test_no_run_is_so_long_that_it_loses_its_channels():
    values = [message(1000 * at, [[1] * 1024, *[None] * 999]) for at in range(6)]
    with pytest.raises(BadMessage, match="too many channels"):
        runs(values)
    assert runs(values[:1])[0].block.channels.shape == (1000, 1024)


def test_unlike_channels_do_not_go_together():
    with pytest.raises(BadMessage, match="number of channels"):
        runs([message(0, [[1, 2]]), message(1, [[1, 2, 3]])])


@given(st.lists(st.floats(from_iso("2000-01-01T00:00:00Z"), from_iso("2099-01-01T00:00:00Z"))))
def test_many_times_are_read_as_each_is(times_s):
    texts = [*AROUND_A_LEAP, *map(to_iso, times_s)]
    assert read_times(texts, "time").tolist() == [read_time(text, "time") for text in texts]


@pytest.mark.parametrize(
    "text", ["2017-02-29T00:00:00Z", "2017-01-01T24:00:00Z", "2017-01-01T23:59:60Z", "2017-01-01"]
)
def test_an_impossible_time_is_refused_among_others(text):
    with pytest.raises(BadMessage, match="not a possible time"):
        read_times([*AROUND_A_LEAP, text], "time")
