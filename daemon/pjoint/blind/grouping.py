"""One trigger for each transient: the loudest of the boxcars that belong together.

Whether a boxcar is a trigger depends only on those within `REACH_S` of it. So any stretch of time
can be searched by itself, and gives the triggers that a longer search would.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pjoint.blind.scan import LoudBoxcar

# Few bursts are quiet for longer between two pulses: about 4% of BATSE's (Drago and Pagliara 2007,
# ApJ 665, 1227).
QUIET_S = 40.0
REACH_S = 300.0  # so a flare that lasts for longer may give a trigger every five minutes
_TOUCHING_S = 1.0  # closer boxcars are always one, so no two triggers share the second of their id

# Assumed. Pulses of one burst light the detectors a little differently, as its spectrum changes.
_UNLIKE_SHARE = 0.5
_UNLIKE_SIGMA = 4.0  # above the χ² that noise leaves


@dataclass(frozen=True, slots=True)
class Transient:
    loudest: LoudBoxcar
    span_s: tuple[float, float]  # from the start of its first boxcar to the end of its last


def transients(loud: Iterable[LoudBoxcar]) -> Iterator[Transient]:
    """In order of time."""
    distinct = {(each.time_s, each.duration_s): each for each in loud}  # two rows may share one
    in_order = [distinct[key] for key in sorted(distinct)]
    for own in in_order:
        near = [each for each in in_order if abs(each.time_s - own.time_s) <= REACH_S]
        if span_s := _span_unless_outdone(own, near):
            yield Transient(own, span_s)


def _span_unless_outdone(own: LoudBoxcar, near: list[LoudBoxcar]) -> tuple[float, float] | None:
    """Follows the pulses outward from one boxcar, and gives None on meeting a louder one."""
    start_s, stop_s = own.start_s, own.stop_s
    for other in sorted(near, key=lambda each: _gap_s(own, each)):
        is_in_reach = start_s - QUIET_S <= other.stop_s and other.start_s <= stop_s + QUIET_S
        if is_in_reach and (_gap_s(own, other) < _TOUCHING_S or _are_alike(own, other)):
            if _rank(other) > _rank(own):
                return None
            start_s, stop_s = min(start_s, other.start_s), max(stop_s, other.stop_s)
    return start_s, stop_s


def _gap_s(one: LoudBoxcar, other: LoudBoxcar) -> float:
    return max(one.start_s - other.stop_s, other.start_s - one.stop_s)


def _rank(boxcar: LoudBoxcar) -> tuple[float, float, float]:
    """Of two that are equally loud, the earlier wins, and then the shorter."""
    return boxcar.snr, -boxcar.time_s, -boxcar.duration_s


def _are_alike(one: LoudBoxcar, other: LoudBoxcar) -> bool:
    """Whether they light the same detectors, as pulses from one direction do.

    If so, the one's SNRs are a multiple of the other's, but for noise of variance 1. The χ² of
    that fit is the smaller eigenvalue of their products, with one degree of freedom fewer than
    there are detectors. Unless it is clearly too high, they are taken to be alike.
    """
    names = sorted(one.by_detector.keys() & other.by_detector.keys())
    if (freedom := len(names) - 1) < 1:
        return True
    snrs = np.array([[each.by_detector[name] for name in names] for each in (one, other)])
    products = snrs @ snrs.T
    unexplained = np.linalg.eigvalsh(products)[0] - freedom - _UNLIKE_SIGMA * np.sqrt(2 * freedom)
    return bool(unexplained < _UNLIKE_SHARE * products.diagonal().min())
