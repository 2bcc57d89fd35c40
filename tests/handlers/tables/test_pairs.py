import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pjoint_handlers.errors import InputError
from pjoint_handlers.tables.pairs import read_pairs
from pjoint_handlers.timescale import from_iso


def pairs(tmp_path, text):
    (tmp_path / "pairs").write_text(text)
    return read_pairs(tmp_path / "pairs")


@pytest.mark.parametrize(
    "text", ["rho2_gbm,rho2_bat\n64,2.25\n36,N/A\n", "BAT_SNR;SNR\n1,5;8\n;6\n"]
)
def test_squares_and_snrs_read_alike(tmp_path, text):
    found = pairs(tmp_path, text)
    assert_array_equal(found.seed_snr, [8, 6])
    assert_array_equal(found.partner_snr, [1.5, np.nan])
    assert found.shift_s is found.in_background is found.seed_id is found.time_s is None


def test_the_columns_of_a_replay_stay_aligned_over_many_rows(tmp_path):
    header = "seed_id,seed_time,seed_snr,partner,shift_s,status,partner_snr,in_background,tense\n"
    rows = (f"s{n},2017-11-06T12:00:00Z,6,bat,{n},scored,-{n},{n % 2},test\n" for n in range(1234))
    found = pairs(tmp_path, header + "".join(rows))
    assert_array_equal(found.shift_s, np.arange(1234))
    assert_array_equal(found.partner_snr, -np.arange(1234))
    assert_array_equal(found.in_background, np.arange(1234) % 2 == 1, strict=True)
    assert found.seed_id == [f"s{n}" for n in range(1234)]
    assert set(found.time_s) == {from_iso("2017-11-06T12:00:00")}
    assert (found.partner[-1], found.status[-1], found.tense[-1]) == ("bat", "scored", "test")


def test_a_header_alone_is_an_empty_table(tmp_path):
    found = pairs(tmp_path, "id,snr,bat_snr\n")
    assert (found.seed_snr.shape, found.seed_id) == ((0,), [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rho2_gbm,rho2_bat\n1,2\n3,-4\n", "pairs:3: rho2_bat '-4' is negative"),
        ("snr,bat_snr\n1,2\ninf,4\n", "pairs:3: snr 'inf' is not a finite"),
        ("snr,bat_snr,in_background\n1,2,maybe\n", "pairs:2: .* neither 1 nor 0"),
        ("snr,other\n1,2\n", "needs rho2_gbm and rho2_bat.* columns are snr, other"),
    ],
)
def test_what_cannot_be_scored_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        pairs(tmp_path, text)


def test_a_spreadsheets_total_is_no_pair(tmp_path):
    (tmp_path / "t").write_text("name,snr,bat_snr\na,6,1\nb,7,2\nTotal,13,3\n")
    assert read_pairs(tmp_path / "t").seed_snr == pytest.approx([6, 7, float("nan")], nan_ok=True)
