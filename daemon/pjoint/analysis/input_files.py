"""The record that a replay keeps of the files that it read."""

from collections.abc import Iterator
from hashlib import file_digest
from itertools import islice
from pathlib import Path

from pjoint.values.provenance import InputFile, RunProvenance
from pjoint_handlers.files import Inventory

MAX_RATE_FILES = 10_000  # the record is held whole in memory, and printed in the report


def provenance(survey: Inventory, remarks: list[str]) -> RunProvenance:
    if (count := len(survey.rates)) > MAX_RATE_FILES:
        remarks = [*remarks, f"Of {count:,} rate files, the first {MAX_RATE_FILES:,} are listed"]
    return RunProvenance.now(tuple(_input_files(survey)), tuple(remarks))


def _input_files(survey: Inventory) -> Iterator[InputFile]:
    yield from (_described("triggers", path) for path in survey.triggers)
    yield from (_described("notices or messages", file.path) for file in survey.saved)
    yield from (_described("sky maps", file.path) for file in survey.maps)
    tracks = islice(survey.tracks, MAX_RATE_FILES)
    yield from (_described("attitude and orbit", path, digest=False) for path in tracks)
    rates = islice(survey.rates, MAX_RATE_FILES)
    yield from (_described("rates", file.path, digest=False) for file in rates)


def _described(kind: str, path: Path, *, digest: bool = True) -> InputFile:
    name, sha256 = str(path).encode(errors="backslashreplace").decode(), None
    if not path.is_file():
        return InputFile(kind, name)
    if digest:
        with path.open("rb") as file:
            sha256 = file_digest(file, "sha256").hexdigest()
    return InputFile(kind, name, path.stat().st_size, sha256)
