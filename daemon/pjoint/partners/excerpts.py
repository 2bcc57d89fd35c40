"""The light curve that an alert shows for a pair in rates."""

from collections.abc import Mapping
from math import isnan

import numpy as np

from pjoint.partners.lookup import Lookup
from pjoint.values.findings import PAPER, SEARCH, Excerpt, Finding
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.timescale import to_iso

_POINTS_A_SIDE = 30
_POINTS_A_BOXCAR = 3


def shown_statistic(findings: Mapping[str, Finding], *, is_scanned: bool) -> str:
    """Whose boxcar and counts are shown: the paper's, unless the search has looked elsewhere.

    It has if it scanned, chose among detectors, or had finer bins.
    """
    paper, peak = findings.get(PAPER), findings.get(SEARCH)
    if not (paper and peak):
        return next(iter(findings))
    is_finer = peak.bin_width_s < paper.bin_width_s
    return SEARCH if is_scanned or peak.detectors or is_finer else PAPER


def excerpt(lookup: Lookup, statistic: str, finding: Finding, seed_centre_s: float) -> Excerpt:
    """Around the finding's boxcar, in the detectors that make it up."""
    window, needed = lookup.window, lookup.needed
    if statistic == PAPER:
        counts, centre = window.counts, int(lookup.centres[0])
    else:
        chosen = [window.detectors.index(name) for name in finding.detectors]
        counts = window.detector_counts[:, chosen].sum(axis=1) if chosen else window.counts
        centre = int(window.bin_holding(np.array([finding.time_s]))[0])

    bins_a_point = max(1, round(finding.duration_s / lookup.width_s) // _POINTS_A_BOXCAR)
    room = min(centre - needed.start, needed.stop - centre)
    side = bins_a_point * min(_POINTS_A_SIDE, room // bins_a_point)
    points = counts[centre - side : centre + side].reshape(-1, bins_a_point).sum(axis=1)
    start_s = float(window.time_at(np.array([centre - side]))[0])
    return Excerpt(
        world=lookup.world,
        bin_width_s=lookup.width_s,
        boxcar_s=finding.duration_s,
        offset_s=finding.offset_s(seed_centre_s),
        partial=bool(np.isnan(window.counts[needed]).any()),
        light_curve=LightCurve(
            start_time=to_iso(round(start_s, 4)),
            bin_width_s=round(bins_a_point * lookup.width_s, 6),
            counts=[None if isnan(point) else point for point in points.round(3).tolist()],
        ),
    )
