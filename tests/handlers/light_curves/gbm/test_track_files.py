"""Position histories and TRIGDAT, as files."""

import numpy as np
import pytest
from astropy.io import fits

from pjoint_handlers.errors import InputError
from pjoint_handlers.files import read_rates, read_track, survey
from tests.support.rig import T0
from tests.support.track import track_blocks, write_poshist, write_trigdat

START_S = round(T0)


def steady(starts_s, width_s):
    """Each detector and channel has a rate of its own."""
    per_row = 16 * (20 + np.arange(112).reshape(14, 8)) * width_s / 1.024
    return np.tile(per_row.round(), (len(starts_s), 1, 1))


@pytest.fixture
def history(tmp_path):
    return write_poshist(tmp_path / "glg_poshist_all_200301_v00.fit", track_blocks(T0, T0 + 98))


@pytest.fixture
def trigdat(tmp_path):
    return write_trigdat(tmp_path / "glg_trigdat_all_bn200301000_v01.fit", START_S, steady)


def test_a_compressed_position_history_gives_back_its_samples(tmp_path):
    (given,) = track_blocks(T0, T0 + 98)
    given.in_anomaly[40:60] = True
    (read,) = read_track(write_poshist(tmp_path / "glg_poshist_all_200301_v03.fit.gz", [given]))
    assert read.times_s.tolist() == given.times_s.tolist()
    assert read.quaternions.tolist() == given.quaternions.tolist()
    assert read.positions_km == pytest.approx(given.positions_km, abs=1e-3)
    assert read.in_anomaly.tolist() == given.in_anomaly.tolist()
    assert (read.version, read.quick_look, read.unread) == (3, False, None)


def test_impossible_rows_are_left_out_and_said(history):
    with fits.open(history, "update") as file:
        rows = file[1].data
        rows["QSJ_1"][3], rows["QSJ_2"][4], rows["POS_X"][5], rows["POS_Z"][6] = (
            np.nan,
            2,
            1e20,
            np.inf,
        )
        rows["POS_X"][7] = rows["POS_Y"][7] = rows["POS_Z"][7] = 0
        rows["SCLK_UTC"][[8, 9]] = 0, np.nan
    (read,) = read_track(history)
    assert (read.times_s - START_S).tolist() == [0, 1, 2, *range(10, 100)]
    assert read.unread == (
        "rows of its track are left out: 2 with an impossible time, 2 with a quaternion whose "
        "length is not 1, 3 with a position that is in no orbit of the Earth"
    )


def test_a_file_without_a_sound_row_is_refused(history):
    with fits.open(history, "update") as file:
        for axis in "XYZ":
            file[1].data[f"POS_{axis}"] /= 1000
    with pytest.raises(InputError, match=r"no usable row.*100 with a position"):
        read_track(history)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["history", "trigdat"])
def test_damage_is_an_input_error_or_leaves_a_possible_track(kind, request):
    path, rng = request.getfixturevalue(kind), np.random.default_rng(0)
    whole = path.read_bytes()
    for size in (2880, 4000, len(whole) - 2880):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            read_track(path)
    for _ in range(60):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(len(whole), size=8)] = rng.integers(256, size=8)
        path.write_bytes(damaged.tobytes())
        try:
            (read,) = read_track(path)
            [file.read() for file in survey([path]).rates]
        except InputError:
            continue
        assert (np.diff(read.times_s) > 0).all()
        assert np.isfinite(read.quaternions).all()


def test_a_folder_gives_the_latest_version_of_each(tmp_path, history, trigdat):
    later = write_poshist(tmp_path / "glg_poshist_all_200301_v01.fit.gz", read_track(history))
    earlier = write_trigdat(tmp_path / "glg_trigdat_all_bn200301000_v00.fit", START_S, steady)
    found = survey([tmp_path])
    assert set(found.tracks) == {later, trigdat}
    assert [file.path for file in found.rates] == [trigdat]
    assert [path for path, _ in found.skipped] == [history, earlier]


def test_each_kind_says_what_it_lacks(history, tmp_path):
    with pytest.raises(InputError, match="holds no rates"):
        read_rates(history)
    fits.PrimaryHDU().writeto(tmp_path / "other.fit")
    with pytest.raises(InputError, match="neither a position history"):
        read_track(tmp_path / "other.fit")


def test_trigdats_rows_become_counts_of_their_own_width_and_detector(trigdat):
    blocks = read_rates(trigdat)
    assert {block.bin_width_s for block in blocks} == {0.064, 0.256, 1.024, 8.192}
    assert len({block.detector for block in blocks}) == 12
    for block in blocks:
        raw = steady([0], block.bin_width_s)[0, int(block.detector[1], 16), :7]
        assert block.quick_look
        assert block.channels[1] == pytest.approx(raw * 1.03, rel=0.03)  # with the dead time


def test_real_trigdat_has_the_counts_of_ctime(more_data):
    folder = more_data / "bn090926181"
    ctime = read_rates(folder / "ctime/glg_ctime_n7_bn090926181_v00.pha")
    starts_s = np.concatenate([b.start_s + b.bin_width_s * np.arange(len(b.counts)) for b in ctime])
    before = np.concatenate([np.zeros((1, 7)), *(np.nan_to_num(b.channels) for b in ctime)])
    before = before.cumsum(axis=0)[:-1]
    quick = read_rates(folder / "glg_trigdat_all_bn090926181_v01.fit")
    for width_s, within in (1.024, 0.01), (8.192, 0.003):
        blocks = [b for b in quick if (b.detector, b.bin_width_s) == ("n7", width_s)]
        if width_s == 8.192:  # it begins at the Anomaly's exit, with the voltage still rising
            assert np.isnan([blocks[0].counts[0], blocks[-1].counts[-1]]).all()
            blocks[0], blocks[-1] = blocks[0].cut(1, None), blocks[-1].cut(0, -1)
        spans = [starts_s.searchsorted([b.start_s - 0.03, b.stop_s - 0.03]) for b in blocks]
        expected = sum(before[stop] - before[first] for first, stop in spans)
        assert sum(b.channels.sum(axis=0) for b in blocks) == pytest.approx(expected, rel=within)
