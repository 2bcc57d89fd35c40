"""What a lookup at a seed's own time puts in its pair."""

import numpy as np
from msgspec import structs

from pjoint.partners.rates.lookup import Lookup
from pjoint.statistics.boxcar.doubts import doubts, vetoes
from pjoint.values.arrays import Floats
from pjoint.values.pairs import Pair, Peak
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.timescale import to_iso

_LIGHT_CURVE_SIDE = 30  # points


def with_paper(pair: Pair, lookup: Lookup) -> Pair:
    (snr,), (offset_s,) = lookup.paper()
    if np.isnan(snr):
        return pair
    boxcar, centre = lookup.template.boxcar, int(lookup.centres[0])
    curve = _light_curve(lookup, lookup.window.counts, centre, boxcar)
    return structs.replace(
        _found_in(pair, lookup, float(offset_s), boxcar, curve), partner_snr=float(snr)
    )


def with_search(pair: Pair, lookup: Lookup, seed: StoredTrigger) -> Pair:
    """A louder peak that the pair has already stays."""
    found, window = lookup.search(), lookup.window
    if np.isnan(found.snr[0]) or (pair.peak and pair.peak.snr >= found.snr[0]):
        return pair
    first, bins, detectors = int(found.first[0]), int(found.bins[0]), found.detectors(0)
    middle_s = float(window.time_at(np.array([first + bins / 2]))[0])
    centre, half = int(lookup.centres[0]), lookup.template.boxcar // 2 + 1
    searched = slice(*window.first_bin_from(seed.centre_s + np.array(lookup.boxcars.span_s)))
    vetoed = vetoes(lookup.cleaned, found, slice(centre - half, centre + half + 1), searched)
    with np.errstate(invalid="ignore"):
        doubted = doubts(lookup.cleaned, found, lookup.width_s, seed.duration_s / lookup.width_s)
    counts = window.detector_counts[:, detectors].sum(axis=1)
    curve = _light_curve(lookup, counts, first + bins // 2, bins)
    peak = Peak(
        snr=float(found.snr[0]),
        offset_s=round(middle_s - seed.trigger.time_s, 4),
        duration_s=round(bins * lookup.width_s, 6),
        bin_width_s=lookup.width_s,
        detectors=tuple(name for at in sorted(detectors) if (name := window.detectors[at])),
        doubts=tuple(sorted(vetoed | doubted)),
        vetoed=bool(vetoed),
    )
    pair = structs.replace(pair, peak=peak)
    # The alert shows the paper's boxcar where that is the same place, in the same counts.
    if pair.partner_snr is None or peak.detectors or len(lookup.boxcars.moves) > 1:
        return _found_in(pair, lookup, middle_s - seed.centre_s, bins, curve)
    return pair


def _found_in(pair: Pair, lookup: Lookup, offset_s: float, bins: int, curve: LightCurve) -> Pair:
    pair = structs.replace(pair, status="scored", lack=None)
    if pair.light_curve and pair.peak and pair.peak.bin_width_s != lookup.width_s:
        return pair  # the search has shown it in finer bins
    return structs.replace(
        pair,
        time_offset_s=round(offset_s, 4),
        rates_world=lookup.world,
        bin_width_s=lookup.width_s,
        boxcar_s=round(bins * lookup.width_s, 6),
        partial=bool(np.isnan(lookup.window.counts[lookup.needed]).any()),
        light_curve=curve,
    )


def _light_curve(lookup: Lookup, counts: Floats, centre: int, boxcar: int) -> LightCurve:
    """In bins of a third of the boxcar or so."""
    merged = max(1, boxcar // 3)
    room = min(centre - lookup.needed.start, lookup.needed.stop - centre)
    side = merged * min(_LIGHT_CURVE_SIDE, room // merged)
    points = counts[centre - side : centre + side].reshape(-1, merged).sum(axis=1)
    start_s = float(lookup.window.time_at(np.array([centre - side]))[0])
    return LightCurve(
        start_time=to_iso(round(start_s, 4)),
        bin_width_s=round(merged * lookup.width_s, 6),
        counts=[None if c != c else c for c in points.round(3).tolist()],
    )
