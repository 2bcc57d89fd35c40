"""What an instrument showed, apart from its limits and from how sure that is."""

from collections.abc import Iterator

from pjoint.analysis.answer import Answer, Witness
from pjoint.partners.geometry import HIDDEN_BELOW
from pjoint.sky.areas import CREDIBLE
from pjoint.sky.positions import separation_deg
from pjoint.values.findings import CLEAR_SNR, NARROW_SCAN, WIDE_SCAN, Emission
from pjoint.values.rounding import up
from pjoint.views import display
from pjoint.views.sentences.peaks import COHERENT, has_excess, is_clear, no_burst, peak_text
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import unpack

_OBJECTIONS = {
    "sky_mismatch": "Its position excludes the trigger's, so it is no counterpart.",
    "disowned": "The instrument's own trigger on it says that it is no burst.",
    "follow_up": "The search for this trigger was set off by that instrument, so this is no "
    "independent evidence.",
}
_LACKS = {
    "dead_time": "{} was not counting at that time",
    "too_few_rates": "{} has too few live rates around that time for a search",
}


def has_nothing(witness: Witness) -> bool:
    """Whether it has neither data of that time nor a view of the seed."""
    record = witness.record
    lacks_rates = witness.in_rates and not witness.pair.excerpt and record.lack not in _LACKS
    is_empty = lacks_rates or not (witness.in_rates or witness.pair.coincidence)
    return is_empty and record.visible_share is None


def saw(witness: Witness, answer: Answer) -> Iterator[str]:
    record, pair, it = witness.record, witness.pair, witness.instrument
    if pair.status == "hidden" or record.in_anomaly:
        yield f"{it}'s rates therefore say nothing about it."
    elif not witness.in_rates:
        yield from _coincidence(witness)
    elif record.status == "waiting" and not pair.excerpt:
        yield f"{it}'s rates of that time have not come yet."
    elif not pair.excerpt:
        lack = _LACKS.get(record.lack or "", "The data hold no rates of {} at that time")
        yield f"{lack.format(it)}, which says nothing about a signal."
    elif has_excess(witness):
        yield from _excess(witness, answer)
        yield from _other_excesses(witness, answer)
    else:
        others = [*_other_excesses(witness, answer)]
        yield from others or [_no_excess(witness, answer)]
        if not record.limits and record.status != "waiting":
            yield _why_no_limits(witness)


def _coincidence(witness: Witness) -> Iterator[str]:
    record = witness.record
    if record.ref_ID:
        apart = record.separation_deg
        where = "" if apart is None else f", and {display.figure(apart)}° away"
        when = f"{record.time_offset_s or 0:+.3f} s from the trigger's time"
        yield f"{witness.instrument} has the trigger {record.ref_ID}, {when}{where}."
    if witness.pair.status == "follow_up":
        yield "It was set off by another alert, so it is no independent evidence."
    elif objection := _OBJECTIONS.get(witness.pair.status):
        yield objection


def _excess(witness: Witness, answer: Answer) -> Iterator[str]:
    pair, source, own = witness.pair, witness.pair.source, answer.seed.trigger.position
    shown = f"the paper's SNR of {pair.partner_snr or 0:.1f}"
    shown = peak_text(pair, pair.ranked_by, answer) if pair.peak else shown
    yield f"{witness.instrument}'s rates show an excess, with {shown}."
    if source and (at := source.position) and source.area_deg2:
        area = f"a 90% region of {display.figure(source.area_deg2, 3, up)} deg²"
        place = f"RA {at.ra_deg:.1f}, Dec {at.dec_deg:+.1f}"
        yield f"Located from these rates alone, it lies at {place}, with {area} that"
        yield "includes the systematic error."
        if own and not own.sky_map:
            yield f"That is {separation_deg(own, at):.1f}° from the trigger's position."
        elif own and own.sky_map:
            side = "inside" if _is_in_region(at, own.sky_map) else "outside"
            yield f"That point lies {side} the {CREDIBLE:.0%} region of the trigger's map."
    if looks_like := no_burst(witness):
        yield f"It looks like {looks_like}, and not like a burst."
    elif source:  # whose spectra are those of bursts
        yield from _fluxes(source)
    elif "attitude" in (witness.record.missing or ()):
        yield "The data lack the spacecraft's attitude, so it has no position or flux."
    if objection := _OBJECTIONS.get(pair.status):
        yield objection


def _fluxes(source: Emission) -> Iterator[str]:
    """To two digits, since neither is a spectral fit."""
    flux = f"{source.energy_flux:.1e} erg/cm²/s"
    yield f"Its flux in that interval is {flux}, for the {source.spectrum} spectrum."
    which = "That is"
    if source.peak_photon_flux is not None:
        peak, which = display.figure(source.peak_photon_flux), "Both are"
        yield f"Its peak flux over 1.024 s, within the time searched, is {peak} ph/cm²/s."
    yield f"{which} in 10–1000 keV, and {display.FLUX_ACCURACY}."


def _no_excess(witness: Witness, answer: Answer) -> str:
    """A faint burst and the loudest noise look alike, so such a peak is named and not judged."""
    pair, rates = witness.pair, f"{witness.instrument}'s rates"
    loudest = max(pair.contenders, key=lambda each: pair.findings[each].snr, default=None)
    if loudest and pair.findings[loudest].snr >= CLEAR_SNR:
        return f"{rates} have a marginal peak, with {peak_text(pair, loudest, answer)}."
    return f"{rates} show no clear excess."


def _other_excesses(witness: Witness, answer: Answer) -> Iterator[str]:
    """A clear peak in the scan that does not rank the pair. Silence on it would mislead."""
    pair, is_wide = witness.pair, witness.pair.scan is NARROW_SCAN
    other = (WIDE_SCAN if is_wide else NARROW_SCAN).ranking(pair.findings)
    if not is_clear(pair, other) or (pair.peak and pair.findings[other].snr <= pair.peak.snr):
        return
    scan = f"The {'wide' if is_wide else 'narrow'} scan of {witness.instrument}'s rates"
    why = "is known to be something else"
    if other not in pair.barred_scans:
        why = "does not rank higher against that scan's background"
    yield f"{scan} has {peak_text(pair, other, answer)}, which {why}."


def _is_in_region(point: Position, sky_map: bytes) -> bool:
    cells = unpack(sky_map)
    denser = cells.densities > cells.density_at(point.ra_deg, point.dec_deg)
    return bool(cells.probabilities[denser].sum() < CREDIBLE)


def _why_no_limits(witness: Witness) -> str:
    record, none = witness.record, "There are no flux limits"
    if "attitude" in (record.missing or ()):
        return "The data lack the spacecraft's attitude, so there are no flux limits."
    if record.visible_share is None:
        return "pjoint knows neither its pointing nor its responses, so there are no flux limits."
    if record.visible_share < HIDDEN_BELOW:
        return f"{none}, since too little was in view."
    if witness.pair.findings.keys().isdisjoint(COHERENT):
        return f"{none}, which need each detector's counts by energy, and the attitude."
    return f"{none}: in part of the time searched, the data are missing or too coarse."
