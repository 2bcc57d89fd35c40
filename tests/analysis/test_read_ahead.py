import os

import pytest

from pjoint.analysis.read_ahead import read_ahead
from pjoint_handlers.errors import InputError
from pjoint_handlers.files import RateFile

ROWS = "time,counts\n2020-01-01T00:00:00,{0}\n2020-01-01T00:00:01,{0}\n"


def rate_files(folder, counts):
    for number, count in enumerate(counts):
        (path := folder / f"{number}.csv").write_text(ROWS.format(count))
        yield RateFile(path, number)


def test_a_damaged_file_is_refused_only_after_those_before_it(tmp_path):
    read = []
    with pytest.raises(InputError, match=r"3\.csv"):
        read.extend(blocks for _, blocks in read_ahead(rate_files(tmp_path, [5, 6, 7, -1, 9, -1])))
    assert [block.counts[0] for [block] in read] == [5, 6, 7]


@pytest.mark.parametrize(("size_bytes", "most"), [(0, 50), (5 << 20, 5)])
def test_only_a_few_files_are_read_before_their_turn(tmp_path, monkeypatch, size_bytes, most):
    monkeypatch.setattr(RateFile, "read", lambda _: [])
    (path := tmp_path / "rates").touch()
    os.truncate(path, size_bytes)
    files = iter([RateFile(path, 0)] * 1000)
    next(read_ahead(files))
    assert 1 < 1000 - len(list(files)) <= most
