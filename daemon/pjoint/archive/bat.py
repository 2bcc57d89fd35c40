"""Swift/BAT's rates: a file for each observation, and a TAP table of when those were made."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from itertools import chain, groupby

from pjoint.archive.client import Archive
from pjoint.archive.search import Found, Search
from pjoint.archive.spans import Span
from pjoint.errors import Failure
from pjoint_handlers.formats.cells import UNIX_EPOCH_MJD, from_mjd
from pjoint_handlers.timescale import from_unix

ROOT = "/FTP/swift/data/obs"

_PRODUCTS = ("brtms", "brt1s")  # 64 ms bins or, where an observation lacks those, 1 s
MARGIN_S = 300.0  # in case rates reach beyond the table's times, as into a slew
_QUERY_S = 30 * 86400.0  # some thousands of rows


@dataclass(frozen=True, slots=True, order=True)
class Observation:
    obsid: str
    month: str  # of its start, as in the archive's folders
    span: Span


def find(search: Search) -> None:
    """Observations interleave, and the table does not say which holds a time: all are taken."""
    reaches = search.reaches
    groups = [list(near) for _, near in groupby(reaches, lambda span: span[0] // _QUERY_S)]
    ranges = [(near[0][0], near[-1][1]) for near in groups]
    ask = partial(_observations, search.archive)
    listed = search.each("Asking for observations", ask, {span: span for span in ranges})
    wanted = {
        observation
        for observation in chain.from_iterable(listed)
        if reaches.overlaps(observation.span[0] - MARGIN_S, observation.span[1] + MARGIN_S)
    }
    spans = {observation: observation.span for observation in sorted(wanted)}
    files = list(search.each("Finding files", partial(_file, search), spans))
    search.found += filter(None, files)
    if (lacking := files.count(None)) and (search.found or search.confirms_tree(ROOT)):
        search.remarks.append(f"{lacking:,} of {len(wanted):,} observations have no rates")


def _observations(archive: Archive, span: Span) -> list[Observation]:
    first, last = _mjd(span[0] - MARGIN_S), _mjd(span[1] + MARGIN_S)
    rows = archive.rows(
        "SELECT obsid, start_time, stop_time FROM swiftmastr "
        f"WHERE start_time <= {last:.6f} AND stop_time >= {first:.6f}"
    )
    if rows is not None:
        return [_observation(*row) for row in rows]
    if span[1] - span[0] < MARGIN_S:
        raise Failure(f"the TAP service will not send all observations of MJD {first:.3f}")
    middle_s = sum(span) / 2
    return _observations(archive, (span[0], middle_s)) + _observations(archive, (middle_s, span[1]))


def _observation(obsid: object, start_mjd: float, stop_mjd: float) -> Observation:
    digits = obsid.decode() if isinstance(obsid, bytes) else str(obsid)
    day = date(1858, 11, 17) + timedelta(days=int(start_mjd))
    return Observation(
        digits.strip().zfill(11), f"{day:%Y_%m}", (from_mjd(start_mjd), from_mjd(stop_mjd))
    )


def _file(search: Search, observation: Observation) -> Found | None:
    obsid, month = observation.obsid, observation.month
    if not re.fullmatch("[0-9]{11}", obsid):  # it becomes part of a path
        raise Failure(f"the TAP service gave {obsid!r} as an observation's id")
    for product in _PRODUCTS:
        path = search.folder / month / f"sw{obsid}{product}.lc.gz"
        if path.exists():
            return Found(path, observation.span)
        folder = f"{ROOT}/{month}/{obsid}/bat/rate"
        if remote := search.archive.file(f"{folder}/{path.name}"):
            return Found(path, observation.span, remote)
    return None


def _mjd(time_s: float) -> float:
    """Good to the leap seconds, which the margin covers."""
    return UNIX_EPOCH_MJD + (time_s - from_unix(0)) / 86400
