"""`follow_up`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time, TimeDelta
from msgspec import json

from pjoint import settings
from pjoint.analysis import one_time
from pjoint.analysis.answer import Answer
from pjoint.analysis.inquiry import Inquiry
from pjoint.analysis.question import position_at, question, time_or_file
from pjoint.analysis.tables import utc
from pjoint.api.arguments import (
    PathLike,
    check_tense,
    inputs_of,
    instant_s,
    path_of,
    rules_of,
    seconds_of,
    sources_of,
)
from pjoint.api.remarks import errors_with_keywords, warn
from pjoint.errors import UsageError
from pjoint.values.pairs import Pair
from pjoint.views import circular, telling
from pjoint_handlers.messages import Position, Tense
from pjoint_handlers.result import encode_result
from pjoint_handlers.timescale import to_iso

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class FollowUp:
    """What the rates show at one trigger. A statistic that lacks rates is None."""

    partner_snr: float | None
    """The paper's statistic."""
    search_snr: float | None
    search_time: Time | None
    """The centre of the boxcar in which `search_snr` peaked."""
    search_duration: units.Quantity | None
    flags: tuple[str, ...]
    _found: one_time.OneTime | Answer = field(repr=False)

    @property
    def result(self) -> dict[str, Any]:
        """The trigger's result, as `pjoint follow-up --json` prints it."""
        result: dict[str, Any] = json.decode(encode_result(self._answer.result))
        return result

    def text(self) -> str:
        """The answer, as `pjoint follow-up` prints it."""
        return telling.whole(self._answer)

    def circular(self) -> str:
        """A draft in the form of a GCN Circular."""
        return circular.draft(self._answer)

    def plot(self) -> "Figure":
        """The light curve with what was searched, and for a whole answer the sky too."""
        from pjoint.views.excess import figure_of, figure_of_answer

        found = self._found
        return figure_of_answer(found) if isinstance(found, Answer) else figure_of(found)

    @property
    def _answer(self) -> Answer:
        if not isinstance(self._found, Answer):
            raise AttributeError("one interval has no result: call follow_up without a duration")
        return self._found


def follow_up(
    time: Time | datetime | PathLike,
    duration_s: float | units.Quantity | TimeDelta | PathLike | Table | None,
    *paths: PathLike | Table,
    config: PathLike | None = None,
    instrument: str | None = None,
    position: SkyCoord | Sequence[float] | PathLike | None = None,
    scan_s: tuple[float, float] | None = None,
    stream: str | None = None,
    tense: Tense | None = None,
    fetch: str | None = None,
) -> FollowUp:
    """`follow_up(trigger, *paths)` does what `pjoint follow-up` does, for a notice or a time.

    A `position` is a SkyCoord, a map's file, or RA, Dec and perhaps a 90% radius, in degrees.
    `fetch` is the URL of an archive, from which it downloads into the first path.

    `follow_up(time, duration_s, *paths)`, with none of the keywords after `instrument`, measures
    just the interval that is centred on `time`. If the rates do not cover it, the ValueError
    says why.
    """
    if duration_s is not None and _is_source(duration_s):
        paths, duration_s = (duration_s, *paths), None
    length_s = None if duration_s is None else seconds_of(duration_s)
    is_plain = all(each is None for each in (position, scan_s, stream, tense, fetch))
    with errors_with_keywords():
        if length_s and is_plain and not isinstance(time, os.PathLike):
            time_s, rules = instant_s(time), rules_of(config)
            inputs = inputs_of(paths, rules, instrument=instrument)
            try:
                found = one_time.follow_up(time_s, length_s, inputs, rules)
            finally:
                warn(inputs.summary())
            return _follow_up(found, found.pair, time_s)

        check_tense(tense)
        about: dict[str, Any] = {"scan_s": scan_s, "stream": stream, "tense": tense}
        about |= {"position": _position(position), "duration_s": length_s}
        answer, failures = _answer(_trigger(time), about, paths, config, instrument, fetch)
    warn([*answer.remarks, *answer.assumed, *failures])
    pair = answer.searched[0].pair if answer.searched else None
    return _follow_up(answer, pair, answer.seed.trigger.time_s)


def _answer(
    trigger: float | Path,
    about: dict[str, Any],
    paths: Sequence[PathLike | Table],
    config: PathLike | None,
    instrument: str | None,
    url: str | None,
) -> tuple[Answer, list[str]]:
    """With a line for each stage of the download that failed."""
    asked = question(trigger, rules_of(config), **about)
    if url is None:
        return Inquiry(asked, sources_of(paths), instrument).last_answer(), []

    from pjoint.archive.client import Archive, Watcher
    from pjoint.archive.for_one import StagedFetch

    if not (isinstance(url, str) and paths and isinstance(paths[0], str | os.PathLike)):
        raise UsageError("`fetch` is an archive's URL, and the first path a folder to download to")
    (out := path_of(paths[0])).mkdir(parents=True, exist_ok=True)
    fetching = settings.load(None if config is None else path_of(config)).fetch
    fetch = StagedFetch(asked, Archive(url, fetching, Watcher()), out, (), say=lambda _: None)
    answer = Inquiry(asked, sources_of(paths), instrument, fetch).last_answer()
    return answer, [f"this answer lacks some files: {each}" for each in fetch.failures]


def _is_source(given: object) -> bool:
    """Whether the second argument is no duration, which may be text such as "0.1 s"."""
    if isinstance(given, str):
        try:
            units.Quantity(given)
        except (TypeError, ValueError):
            return True
    return isinstance(given, os.PathLike | Table)


def _trigger(given: Time | datetime | PathLike) -> float | Path:
    if isinstance(given, os.PathLike):
        (path := path_of(given)).stat()
        return path
    return time_or_file(given) if isinstance(given, str) else instant_s(given)


def _position(given: SkyCoord | Sequence[float] | PathLike | None) -> Position | Path | None:
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        (path := path_of(given)).stat()
        return path
    if isinstance(given, SkyCoord):
        given = given.icrs.ra, given.icrs.dec
    if len(given) not in (2, 3):
        raise UsageError("`position` is RA, Dec and perhaps an error, a SkyCoord, or a map's file")
    return position_at(*(float(units.Quantity(each, units.deg).value) for each in given))


def _follow_up(found: one_time.OneTime | Answer, pair: Pair | None, time_s: float) -> FollowUp:
    if pair is None:
        return FollowUp(None, None, None, None, (), found)
    peak = pair.findings.get(pair.scan.search)
    return FollowUp(
        partner_snr=pair.partner_snr,
        search_snr=pair.search_snr,
        search_time=utc(to_iso(time_s + peak.offset_s(time_s))) if peak else None,
        search_duration=peak.duration_s * units.s if peak else None,
        flags=tuple(pair.flags),
        _found=found,
    )
