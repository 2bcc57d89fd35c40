"""What may follow a gzip's members, and what may not be wrong with them."""

import gzip
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pjoint_handlers import files
from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import source
from tests.support.archive import bat_file

CONTENT = random.Random(1).randbytes(150_000)
WHOLE = gzip.compress(CONTENT)


@pytest.fixture(scope="module")
def expand(tmp_path_factory):
    def read(packed):
        (path := tmp_path_factory.getbasetemp() / "packed.gz").write_bytes(packed)
        return source.all_bytes(path)

    return read


@given(
    members=st.lists(st.tuples(st.integers(0, 150_000), st.integers(0, 9)), min_size=1, max_size=4),
    tail=st.binary(max_size=40).filter(lambda tail: b"\x1f\x8b" not in tail),
)
def test_every_member_is_read_and_what_follows_the_last_is_not(expand, members, tail):
    packed = b"".join(gzip.compress(CONTENT[:size], 1) + bytes(zeros) for size, zeros in members)
    assert expand(packed + tail) == b"".join(CONTENT[:size] for size, _ in members)


def test_a_member_may_begin_anywhere_in_a_piece_of_the_file(expand):
    for size in range(2**16 - 60, 2**16):
        packed = gzip.compress(CONTENT[:size], 0) + gzip.compress(b"more")
        assert expand(packed + b"?") == CONTENT[:size] + b"more"


def test_a_rate_file_with_bytes_after_its_gzip_is_read(tmp_path):
    path = bat_file(tmp_path, 1, 1.2e9, 60)
    (before,) = files.read_rates(path)
    path.write_bytes(path.read_bytes() + b"left over from an earlier, longer file")
    (after,) = files.read_rates(path)
    assert after.counts.tolist() == before.counts.tolist()


@pytest.mark.parametrize(
    ("packed", "cause"),
    [
        (WHOLE[:-3], "truncated"),
        (WHOLE + WHOLE[:5], "truncated"),
        (WHOLE + WHOLE[:999], "truncated"),
        (WHOLE[:-8] + bytes(4) + WHOLE[-4:] + b"tail", "damaged"),
        (WHOLE[:-4] + bytes(4), "damaged"),
        (WHOLE + WHOLE[:500] + b"?" + WHOLE[501:], "damaged"),
    ],
    ids=["trailer", "second header", "second member", "checksum", "length", "second checksum"],
)
def test_damage_within_a_member_is_still_refused(expand, packed, cause):
    with pytest.raises(InputError, match=cause):
        expand(packed)
