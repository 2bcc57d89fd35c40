"""What `follow-up` is asked about: a notice or a time, as a seed and the rules to judge it by."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from msgspec import structs

from pjoint.analysis.inputs import Inputs
from pjoint.errors import UsageError
from pjoint.settings import nearest
from pjoint.settings.rules import Pairing, Rules, Stream
from pjoint.significance.scores import CONFIRMING_CHANCE
from pjoint.sky.spread import ASSUMED_ERROR_DEG
from pjoint.values.triggers import StoredTrigger, fold, world_of
from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import MAX_DURATION_S, Position, Tense, Trigger
from pjoint_handlers.sky_maps.file import MapFile
from pjoint_handlers.timescale import from_iso, to_iso

BARE = "bare-time"  # the stream of a time that belongs to none
BARE_SCAN_S = -30.0, 30.0  # as GBM's team scans around an outside trigger

_INSTANT_S = 0.064  # as for a merger or a neutrino


@dataclass(frozen=True, slots=True)
class Question:
    rules: Rules
    seed: StoredTrigger
    files: tuple[Path, ...]  # that hold its reports
    filed: tuple[Trigger, ...]  # those reports
    typed: tuple[Trigger, ...]  # its reports that no file holds
    stream: str | None  # of the tables that name none
    tense: Tense | None
    assumed: tuple[str, ...]


def time_or_file(text: str) -> float | Path:
    if (path := Path(text).expanduser()).exists():
        return path
    try:
        return from_iso(text)
    except ValueError:
        raise UsageError(
            f"{text!r} is neither a file nor a time such as 2017-08-17T12:41:04.4"
        ) from None


def position_at(ra_deg: float, dec_deg: float, error_deg: float | None = None) -> Position:
    """The error is the radius that holds 90%."""
    if not (0 <= ra_deg <= 360 and -90 <= dec_deg <= 90):
        raise UsageError("a position is in degrees: RA from 0 to 360, and Dec from -90 to 90")
    if not (error_deg is None or 0 < error_deg <= 180):
        raise UsageError("a position's error is a radius above 0 and of at most 180 degrees")
    return Position(ra_deg % 360, dec_deg, error_deg)


def question(
    trigger: float | Path,
    rules: Rules,
    *,
    position: Position | Path | None = None,
    duration_s: float | None = None,
    scan_s: tuple[float, float] | None = None,
    stream: str | None = None,
    tense: Tense | None = None,
) -> Question:
    """`trigger` is a time, or a file of one trigger. A `position` may be a map's file."""
    rules, assumed = structs.replace(rules, shifts=0), list[str]()  # shifts serve no result
    if isinstance(position, Path):
        position, remark = _read_map(position)
        assumed += [f"Of its map: {remark}."] if remark else []
    if scan_s and (stream or isinstance(trigger, Path)):
        raise UsageError("--scan is for a bare time; a stream's scan is in the settings")
    if not (duration_s is None or 0 < duration_s <= MAX_DURATION_S):
        raise UsageError(f"the duration must be above 0 and at most {MAX_DURATION_S:g} s")

    files = (trigger,) if isinstance(trigger, Path) else ()
    if isinstance(trigger, Path):
        reports = _reports_in(trigger, rules, stream, tense)
        last = fold(0, reports, rules.streams[reports[0].stream]).trigger
        revision = structs.replace(
            last, position=position, duration_s=duration_s, record_number=last.record_number + 1
        )
        typed = [revision] if position or duration_s else []
    else:
        if stream is None:
            rules = _with_bare_stream(rules, scan_s or BARE_SCAN_S)
        elif stream not in rules.streams:
            meant = nearest(stream, rules.streams)
            raise UsageError(f"there is no stream `{stream}`; did you mean `{meant}`?")
        at_time = Trigger(
            stream=stream or BARE,
            id=to_iso(trigger)[:23],
            time_s=trigger,
            duration_s=duration_s,
            position=position,
            tense=tense or "current",
        )
        reports, typed = [], [at_time]

    filed, reports = tuple(reports), reports + typed
    seed = fold(0, reports, rules.streams[reports[0].stream])
    if not rules.pairings_of(seed.trigger.stream):
        raise UsageError(f"no pairing in the settings follows {seed.trigger.stream} up")
    assumed += _assumptions(seed, rules, is_time=not files)
    stream = stream if files else None
    return Question(rules, seed, files, filed, tuple(typed), stream, tense, tuple(assumed))


def _with_bare_stream(rules: Rules, scan_s: tuple[float, float]) -> Rules:
    """Nobody knows how many such times are asked about, so only the chance may judge one.

    The rate is that at which the threshold on false alarms says no more than the ceiling on the
    chance. Nor is it known to be a burst's time, so other bursts count in its background in full.
    """
    first_s, last_s = scan_s
    if not (isfinite(first_s + last_s) and -MAX_DURATION_S <= first_s < last_s <= MAX_DURATION_S):
        raise UsageError(f"a scan is a first and a later time, within ±{MAX_DURATION_S:g} s")
    alerts = rules.alerts
    stream = Stream(
        instrument="As given",
        rate_per_year=alerts.far_per_year / CONFIRMING_CHANCE,
        gamma_rays=False,
        default_duration_s=_INSTANT_S,
    )
    pairings = (Pairing(seed=BARE, partner=name, scan_s=scan_s) for name in rules.rates)
    return structs.replace(
        rules, streams=rules.streams | {BARE: stream}, pairings=(*rules.pairings, *pairings)
    )


def _reports_in(path: Path, rules: Rules, stream: str | None, tense: Tense | None) -> list[Trigger]:
    """The revisions of the one trigger that a file or a folder holds."""
    if path.is_file() and MapFile.at(path):
        raise UsageError(f"{path} is a sky map: give its time first, and it with --map")
    inputs = Inputs([path], rules, stream, tense=tense, quiet=True)
    found = [inputs.relabelled(each) for saved in inputs.notices() for each in saved.notice.reports]
    found += [report for _, report in inputs.reports()]
    reports = [each for each in found if isinstance(each, Trigger)]
    if not reports:
        why = ["it is a retraction"] if found else inputs.summary()
        raise InputError("; ".join([f"{path} holds no trigger", *why]))
    if len(keys := {(each.stream, each.id, world_of(each.tense)) for each in reports}) > 1:
        raise UsageError(f"{path} holds {len(keys):,} triggers: give one, or use `pjoint replay`")
    if reports[0].stream not in rules.streams:
        raise InputError(f"{path}: the settings have no stream {reports[0].stream!r}")
    return reports


def _read_map(path: Path) -> tuple[Position, str | None]:
    if (file := MapFile.at(path)) is None:
        raise InputError(f"{path} is not a HEALPix sky map in FITS")
    return file.read()


def _assumptions(seed: StoredTrigger, rules: Rules, *, is_time: bool) -> Iterator[str]:
    trigger = seed.trigger
    if is_time and trigger.stream != BARE:
        per_year = rules.streams[trigger.stream].rate_per_year
        yield f"This time was taken for a trigger of {trigger.stream}, one of {per_year:,g} a year."
    if trigger.position and trigger.position.error_deg is None:
        yield f"The position states no error, so one of {ASSUMED_ERROR_DEG:g}° was assumed."
