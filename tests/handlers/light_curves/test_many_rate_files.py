import tracemalloc
from pathlib import Path

from pjoint.analysis import input_files
from pjoint_handlers.files import Inventory, RateFile
from pjoint_handlers.light_curves.rate_files import RateFiles


def test_files_come_by_their_start_and_else_as_they_were_found():
    files = RateFiles(RateFile(Path(f"{n}.lc"), -(n // 2)) for n in range(5))
    assert [file.path.stem for file in files] == [file.path.stem for file in files] == [*"42301"]


def test_the_names_of_many_files_are_not_held_in_memory():
    path = Path("long" * 100)
    tracemalloc.start()
    files = RateFiles(RateFile(path, -n) for n in range(5000))
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < 50 * len(files)
    assert next(iter(files)) == RateFile(path, -4999)


def test_a_replays_record_says_when_it_lists_only_the_first_files(monkeypatch):
    monkeypatch.setattr(input_files, "MAX_RATE_FILES", 2)
    rates = RateFiles(RateFile(Path(name), 0) for name in "abc")
    record = input_files.provenance(Inventory(rates=rates), [])
    assert [file.path for file in record.files] == ["a", "b"]
    assert record.remarks == ("Of 3 rate files, the first 2 are listed",)
