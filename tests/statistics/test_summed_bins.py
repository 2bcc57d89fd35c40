"""Rates in channels, of which some bins come as sums."""

import numpy as np
import pytest
from msgspec import structs

import pjoint
from pjoint_handlers import wire
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.timescale import from_iso, to_iso

T0, BIN_S, MIDDLE = from_iso("2020-03-01T00:00:00.017Z"), 0.064, 4000


def followed_up(folder, added, summed=slice(0, 0), duration_s=BIN_S):
    """`added` are counts in each channel of the middle bin, and `summed` the bins without any."""
    channels = np.random.default_rng(0).poisson(1350 * BIN_S, (2 * MIDDLE, 4)).astype("f4")
    channels[MIDDLE] += added
    block = RateBlock(
        instrument="Swift-BAT",
        start_s=T0,
        bin_width_s=BIN_S,
        counts=channels.sum(axis=1),
        channels=channels,
    )
    sums = structs.replace(block.cut(summed.start, summed.stop), channels=None)
    parts = block.cut(0, summed.start), sums, block.cut(summed.stop, None)
    folder.mkdir()
    for number, part in enumerate(part for part in parts if len(part.counts)):
        (folder / f"{number}.json").write_bytes(wire.encode_rates(part))
    return pjoint.follow_up(to_iso(T0 + (MIDDLE + 0.5) * BIN_S), duration_s, folder)


@pytest.mark.parametrize(
    "summed",
    [
        slice(MIDDLE + 312, MIDDLE + 313),
        slice(MIDDLE + 1, MIDDLE + 2),
        slice(MIDDLE + 1, 2 * MIDDLE),
    ],
    ids=["one bin 20 s away", "the next bin", "all later bins"],
)
def test_a_spike_stays_vetoed_beside_summed_bins(tmp_path, summed):
    found = followed_up(tmp_path / "rates", [500, 0, 0, 0], summed)
    assert "spike" in found.flags
    assert found.search_snr < 4


def test_a_summed_bin_far_away_leaves_a_burst_its_channels(tmp_path):
    burst = [20, 40, 90, 90]
    alone = followed_up(tmp_path / "alone", burst)
    beside = followed_up(tmp_path / "beside", burst, slice(MIDDLE + 312, MIDDLE + 313))
    assert beside.search_snr == pytest.approx(alone.search_snr, rel=0.02)
    assert alone.search_snr > 10


@pytest.mark.parametrize("half", [0, 20, 3000])
def test_a_burst_in_summed_bins_is_still_found(tmp_path, half):
    summed = slice(MIDDLE - half, MIDDLE + half + 1)
    assert followed_up(tmp_path / "rates", [40, 80, 180, 180], summed).search_snr > 20
