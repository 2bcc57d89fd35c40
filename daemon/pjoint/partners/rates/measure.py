"""Which bins serve a follow-up, where an instrument has several widths.

Coarser bins are tried where finer ones have too many gaps, but not if those are dead. They are
searched too if more detectors have them, and the louder peak stands. Unless the widths are
spliced they are different products, and the search keeps to the one that serves the paper's
statistic.
"""

from collections.abc import Iterable

import numpy as np
from msgspec import structs

from pjoint.partners.interface import Measurement
from pjoint.partners.rates.findings import with_paper, with_search
from pjoint.partners.rates.lookup import Lookup
from pjoint.values.arrays import Floats
from pjoint.values.pairs import CODE, SEARCH, Lack, Pair, Shifts, unmeasured_shifts
from pjoint.values.triggers import StoredTrigger

Lookups = Iterable[tuple[Lookup, bool]]  # finest first, each with whether it is final


def on_time(seed: StoredTrigger, lookups: Lookups, *, settled: bool) -> Measurement[Pair] | None:
    measured_for, detectors = (seed.centre_s, seed.duration_s), 0
    pair = waiting = Pair(status="waiting", lack="no_rates", measured_for=measured_for)
    for lookup, final in lookups:
        if not (final or settled):
            return None
        if pair.status == "scored" and lookup.world != pair.rates_world:
            break
        if pair.partner_snr is None:
            found = with_paper(pair if lookup.source.splice_widths else waiting, lookup)
            pair = pair if found.partner_snr is None else found
        if pair.peak is None or len(lookup.window.detectors) > detectors:
            pair = with_search(pair, lookup, seed)
            detectors = max(detectors, int(lookup.detectors_searched[0])) if pair.peak else 0
        if pair.status != "scored" and lookup.arrived[0]:
            lack: Lack = "dead_time" if lookup.dead[0] else "too_few_rates"
            pair = structs.replace(pair, status="no_coverage", lack=lack)
        whole = pair.peak and pair.partner_snr is not None
        if lookup.dead[0] or (whole and detectors >= len(lookup.source.detectors)):
            return Measurement(pair, final)
    return Measurement(pair, final=False)


def shifted(
    seed: StoredTrigger, shifts_s: Floats, lookups: Lookups, *, settled: bool
) -> Measurement[Shifts] | None:
    """A shift's status is that of the paper's statistic."""
    shifts, detectors = unmeasured_shifts(shifts_s), np.zeros(len(shifts_s), int)
    for_paper, for_search = np.ones((2, len(shifts_s)), bool)
    for lookup, final in lookups:
        if not (final or settled):
            return None
        if for_paper.any():
            snr = lookup.paper()[0]
            scored = for_paper & ~np.isnan(snr)
            shifts["status"][for_paper & lookup.arrived] = CODE["no_coverage"]
            shifts["status"][scored], shifts["partner_snr"][scored] = CODE["scored"], snr[scored]
            for_paper &= ~scored & ~lookup.dead
            if not lookup.source.splice_widths:
                for_search |= scored
                shifts["search_snr"][scored], detectors[scored] = np.nan, 0
        if (wanted := for_search & (detectors < len(lookup.window.detectors))).any():
            peaks = lookup.search()
            found = wanted & ~np.isnan(peaks.snr)
            louder = found & ~(peaks.snr <= shifts["search_snr"])
            middles_s = lookup.window.time_at(peaks.first + peaks.bins / 2)
            offsets_s = middles_s - shifts_s - seed.trigger.time_s
            for name, values in zip(
                SEARCH, (peaks.snr, offsets_s, peaks.bins * lookup.width_s), strict=True
            ):
                shifts[name][louder] = values[louder]
            detectors[found] = np.maximum(detectors, lookup.detectors_searched)[found]
        for_search &= ~lookup.dead & (detectors < max(len(lookup.source.detectors), 1))
        if not (for_paper | for_search).any():
            return Measurement(shifts, final)
    return Measurement(shifts, final=False)
