"""A light curve as the parts of a small SVG. A thousand figures would take minutes to draw."""

from itertools import groupby
from typing import NamedTuple

from pjoint_handlers.alert import Member
from pjoint_handlers.timescale import from_iso

HEIGHT = 100


class Plot(NamedTuple):
    """Across, the unit is a bin; down, `HEIGHT` spans the counts."""

    bins: int
    path: str
    boxcar_start: float
    boxcar_width: float
    start_s: float  # from the boxcar's centre
    stop_s: float
    scale: str


def plot(member: Member) -> Plot | None:
    curve = member.light_curve
    live = [counts for counts in curve.counts if counts is not None] if curve else []
    if not (curve and live):
        return None
    low, high, width_s = min(live), max(live), curve.bin_width_s
    path = ""
    for is_dead, run in groupby(enumerate(curve.counts), lambda bin_: bin_[1] is None):
        if not is_dead:
            steps = [
                (at, round(HEIGHT * (high - (counts or 0)) / (high - low or 1)))
                for at, counts in run
            ]
            path += "M{} {}".format(*steps[0]) + "".join(f"V{down}h1" for _, down in steps)
    start_s = from_iso(curve.start_time) - from_iso(member.trigger_time)
    boxcar_s = member.rate_duration or width_s
    return Plot(
        bins=len(curve.counts),
        path=path,
        boxcar_start=round((-start_s - boxcar_s / 2) / width_s, 2),
        boxcar_width=round(boxcar_s / width_s, 2),
        start_s=start_s,
        stop_s=start_s + len(curve.counts) * width_s,
        scale=f"{low:,.0f} to {high:,.0f} counts in {width_s:g} s",
    )
