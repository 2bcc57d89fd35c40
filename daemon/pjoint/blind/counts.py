"""The files that a blind search is given: which hold GBM's counts or attitude, and of what time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec import structs

from pjoint.analysis.remarks import Remarks
from pjoint.rates.sources import conformed
from pjoint.settings.rules import Rules
from pjoint_handlers import files, wire
from pjoint_handlers.errors import BadMessage, InputError
from pjoint_handlers.formats import fits, source
from pjoint_handlers.light_curves.gbm.product import INSTRUMENT
from pjoint_handlers.light_curves.gbm.reader import is_count_file
from pjoint_handlers.light_curves.gbm.track import holds_track
from pjoint_handlers.messages import RateBlock, Tense, TrackBlock
from pjoint_handlers.saved_stream import SavedStream

RATES = "gbm-rates"

_OVERRUN_S = 60.0  # by which a file's rows may outlast the span that its header states
_LONGEST_FILE_S = 26 * 3600.0  # if that states none
_NOT_COUNTS = "it holds no counts of GBM's detectors"


@dataclass(frozen=True, slots=True)
class CountFile:
    """One of GBM's files, or one of pjoint's messages. All that it holds lies within its span."""

    path: Path
    start_s: float
    stop_s: float
    has_rates: bool
    has_track: bool
    messages: SavedStream | None = None

    def read(self, rules: Rules, tense: Tense | None) -> Iterator[RateBlock | TrackBlock]:
        """`tense` relabels all that is real."""
        for block in self._blocks():
            if tense and block.tense in ("current", "archival"):
                block = structs.replace(block, tense=tense)
            try:
                yield conformed(block, rules) if isinstance(block, RateBlock) else block
            except BadMessage as error:
                raise InputError(f"{self.path}: {error}") from None

    def _blocks(self) -> Iterator[RateBlock | TrackBlock]:
        if self.messages:
            yield from _of_gbm(self.messages)
            return
        if self.has_track:
            yield from files.read_track(self.path)
        if self.has_rates:
            for block in files.read_rates(self.path):
                if block.stop_s > self.stop_s:
                    raise InputError(f"{self.path}: its rows go on after the TSTOP of its header")
                yield block


def count_files(paths: Sequence[Path], remarks: Remarks) -> list[CountFile]:
    """In order of their start. Of GBM's own files only the headers are read."""
    survey = files.survey(paths)
    for path, reason in survey.skipped:
        remarks.skip(path, reason)
    rates_s = {file.path: file.start_s for file in survey.rates}
    found = {saved.path: _of_messages(saved) for saved in survey.saved}
    for path in rates_s | survey.tracks:
        found[path] = _of_fits(path, rates_s.get(path), survey.tracks.get(path))
    for path in (*survey.triggers, *(each.path for each in survey.maps), *found):
        if not found.get(path):
            remarks.skip(path, _NOT_COUNTS)
    return sorted(filter(None, found.values()), key=lambda file: (file.start_s, file.path))


def _of_fits(path: Path, rates_s: float | None, track_s: float | None) -> CountFile | None:
    """From the times at which its rates and its track begin, if it has them."""
    if source.first_bytes(path, len(fits.MAGIC)) != fits.MAGIC:
        return None
    with fits.opened(path) as file:
        header = file.primary
    if not (is_count_file(header) or holds_track(header)):
        return None
    is_stated = "TSTART" in header and "TSTOP" in header
    length_s = header.number("TSTOP") - header.number("TSTART") if is_stated else _LONGEST_FILE_S
    starts_s = [start_s for start_s in (rates_s, track_s) if start_s is not None]
    stop_s = max(starts_s) + length_s + _OVERRUN_S
    return CountFile(path, min(starts_s), stop_s, rates_s is not None, track_s is not None)


def _of_messages(saved: SavedStream) -> CountFile | None:
    found = [(each.start_s, each.stop_s, isinstance(each, RateBlock)) for each in _of_gbm(saved)]
    if not found:
        return None
    starts_s, stops_s, are_rates = zip(*found, strict=True)
    return CountFile(
        saved.path, min(starts_s), max(stops_s), any(are_rates), not all(are_rates), saved
    )


def _of_gbm(saved: SavedStream) -> Iterator[RateBlock | TrackBlock]:
    for kind in "track", "rates":
        for line, value in saved.of_kind(kind):
            try:
                block = wire.decode_track(value) if kind == "track" else wire.decode_rates(value)
            except BadMessage as error:
                raise InputError(f"{saved.path}:{line}: {error}") from None
            if block.instrument.casefold() in (INSTRUMENT.casefold(), RATES):
                yield block
