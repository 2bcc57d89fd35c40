"""The rates in which a seed was searched, as a whole. A pair keeps only those around its peak."""

from math import isnan
from typing import NamedTuple

import numpy as np

from pjoint.rates.rings import Rates
from pjoint.settings.rules import Pairing
from pjoint.statistics.plan import Plan
from pjoint.values.pairs import Pair
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.alert import LightCurve
from pjoint_handlers.timescale import to_iso

_POINTS = 120  # about as many as half a figure's width can show


class Stretch(NamedTuple):
    detectors: tuple[str, ...]  # all that have counts in it
    is_quick_look: bool
    light_curve: LightCurve  # in the detectors that make up the pair's peak


def stretch_of(seed: StoredTrigger, pairing: Pairing, pair: Pair, rates: Rates) -> Stretch | None:
    """Over all of the pairing's scans."""
    if pair.excerpt is None:
        return None
    world, width_s, plan = pair.excerpt.world, pair.excerpt.bin_width_s, Plan.of(seed, pairing)
    ends_s = [end_s for each in (plan, plan.wide) if each for end_s in each.boxcars(width_s).span_s]
    span_s = seed.centre_s + min(ends_s), seed.centre_s + max(ends_s)
    if (window := rates.window(world, width_s, *span_s)) is None:
        return None
    summed = pair.peak.detectors if pair.peak else ()
    chosen = [at for at, name in enumerate(window.detectors) if name in summed]
    counts = window.detector_counts[:, chosen].sum(axis=1) if chosen else window.counts
    bins_a_point = max(1, round(len(counts) / _POINTS))
    whole = len(counts) // bins_a_point * bins_a_point
    points = counts[:whole].reshape(-1, bins_a_point).sum(axis=1)
    return Stretch(
        window.detectors,
        is_quick_look=not any(rates.detectors_in(world, w, *span_s) for w in rates.widths_s),
        light_curve=LightCurve(
            start_time=to_iso(round(float(window.time_at(np.zeros(1))[0]), 4)),
            bin_width_s=round(bins_a_point * width_s, 6),
            counts=[None if isnan(point) else point for point in points.tolist()],
        ),
    )
