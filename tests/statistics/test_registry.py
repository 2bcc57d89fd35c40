import csv
import json

import numpy as np
import pytest

import pjoint
from pjoint.statistics.registry import STATISTICS
from pjoint_handlers import wire
from tests.support.rig import light_curve, trigger
from tests.support.toy_statistic import OneBin


@pytest.fixture
def registered():
    STATISTICS.append(OneBin)
    yield
    STATISTICS.remove(OneBin)


def test_a_new_statistic_reaches_the_results_and_the_shifts(registered, tmp_path):
    block, messages = light_curve(1600, [(800, 1, 400)]), tmp_path / "messages.jsonl"
    messages.write_bytes(wire.encode_trigger(trigger(800.03)) + b"\n" + wire.encode_rates(block))
    found = pjoint.replay(messages, out=tmp_path / "out", shifts=20)

    before, now = block.counts[12_499:12_501]
    expected = pytest.approx((now - before) / np.sqrt(now + before), abs=0.001)
    (result,) = found.results
    assert result == json.loads((tmp_path / "out" / "results.jsonl").read_text())
    assert result["partners"][0]["snrs"]["toy_snr"] == expected

    with (tmp_path / "out" / "pairs.csv").open() as file:
        on_time, *shifted = (float(row["toy_snr"]) for row in csv.DictReader(file))
    assert on_time == expected
    assert (len(shifted), np.std(shifted)) == (20, pytest.approx(1, abs=0.4))
    assert list(found.pairs["toy_snr"]) == [on_time, *shifted]
