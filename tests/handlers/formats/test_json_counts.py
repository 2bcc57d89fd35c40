import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.formats.json_counts import from_bins, from_table, to_json
from pjoint_handlers.messages import RateBlock


def block_of(channels):
    counts = channels.sum(axis=1, dtype=np.float64).astype(np.float32)
    return RateBlock(instrument="x", start_s=1e9, bin_width_s=1, counts=counts, channels=channels)


def sums_in_the_first_release(rows):
    return np.float32([math.fsum(row) for row in rows]).tobytes()


def scaled_photons():
    rng = np.random.default_rng(0)
    photons = rng.poisson([78, 52, 42, 44, 10, 1], (20_000, 6))
    return (photons / rng.uniform(0.99, 1, (len(photons), 1))).astype(np.float32)


def any_floats():
    bits = np.random.default_rng(0).integers(np.float32(3e8).view(np.int32), size=(20_000, 3))
    return bits.astype(np.int32).view(np.float32)


def around_powers_of_two():
    bits = (2.0 ** np.arange(-140, 28)).astype(np.float32).view(np.int32)
    return np.add.outer(bits, np.int32([-1, 0, 1])).view(np.float32)


def at_the_limit():
    return np.float32([[1e9 - 64, 64 - part / 1024, part / 1024] for part in range(2000)])


@pytest.mark.parametrize("make", [scaled_photons, any_floats, around_powers_of_two, at_the_limit])
def test_channels_and_their_sums_are_decoded_to_the_same_bits(make):
    block = block_of(make())
    again = wire.decode_rates(message := wire.encode_rates(block))
    assert again.channels.tobytes() == block.channels.tobytes()
    assert again.counts.tobytes() == block.counts.tobytes()
    written, in_full = json.loads(message)["counts"], block.channels.tolist()
    assert sums_in_the_first_release(written) == sums_in_the_first_release(in_full)


def test_a_scaled_count_takes_far_fewer_digits_than_a_double():
    channels = scaled_photons()
    assert len(to_json(channels, np.zeros(len(channels), bool))) < 11.5 * channels.size


@pytest.mark.parametrize(
    ("counts", "dead", "text"),
    [
        ([10, 0], [0, 0], b"[10,0]"),
        ([10, np.nan, 0.5, 100], [0, 1, 0, 0], b"[10,null,0.5,100]"),
        ([[1, 20], [3, 4], [5, np.nan]], [0, 1, 0], b"[[1,20],null,[5,null]]"),
        ([[1, 2]], [1], b"[null]"),
    ],
)
def test_whole_counts_have_no_decimals_and_a_dead_bin_is_one_null(counts, dead, text):
    assert to_json(np.float32(counts), np.array(dead, bool)) == text


COUNTS = st.integers(0, 10**6) | st.floats(0, 1e6)


def tables(size):
    return st.lists(st.lists(COUNTS, min_size=size, max_size=size), min_size=1)


@given(st.integers(1, 4).flatmap(tables))
def test_a_table_is_read_as_its_bins_are(rows):
    for found, expected in zip(from_table(json.dumps(rows).encode()), from_bins(rows), strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    "text",
    [
        *("[[]]", "[[],[]]", "[[1],[]]", "[[1],2]", "[2,[1]]", "[[1,2],null]", "[1,2]", "5", "[]"),
        *("[[1,2],[3],[4,5,6]]", "[[[1]]]", "[[[1],[2]]]", '[["1"]]', "[[true]]", "[[-1]]"),
        *("[[1e10]]", "[[null]]", '[{"a":1}]', '"[]"', "[[6e8,6e8]]", f"[{[1] * 1025}]"),
    ],
    ids=lambda text: text[:20],
)
def test_nothing_else_passes_for_a_table(text):
    with pytest.raises(BadMessage):
        from_table(text.encode())
