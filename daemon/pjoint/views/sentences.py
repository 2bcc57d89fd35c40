"""One seed's answer in whole sentences, which the terminal and the draft Circular share.

So the two cannot say different things. None claims more than the result does.
"""

from collections.abc import Iterator

from pjoint.analysis.answer import Answer, Witness
from pjoint.analysis.question import BARE
from pjoint.partners.geometry import HIDDEN_BELOW
from pjoint.sky.areas import CREDIBLE
from pjoint.sky.positions import separation_deg
from pjoint.values.findings import CLEAR_SNR, NARROW_SCAN, WIDE_SCAN
from pjoint.values.pairs import Pair
from pjoint.values.rounding import probability_text, up
from pjoint.views import display, seen
from pjoint_handlers.messages import Position
from pjoint_handlers.sky_maps import unpack

NO_BURST = {"solar_flare": "a solar flare", "particles": "charged particles"}

# A choice of words only. The search picks among detectors, so GBM's noise reaches 5 in a wide scan.
_CLEAR_SEARCH_SNR = 7.0
_COHERENT = NARROW_SCAN.coherent, WIDE_SCAN.coherent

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


def name(answer: Answer) -> str:
    trigger = answer.seed.trigger
    if trigger.stream == BARE:
        return f"{trigger.id} UTC"
    return trigger.name or f"{answer.rules.instrument_of(trigger.stream)} {trigger.id}"


def has_nothing(witness: Witness) -> bool:
    """Whether it has neither data of that time nor a view of the seed."""
    record = witness.record
    lacks_rates = witness.in_rates and not witness.pair.excerpt and record.lack not in _LACKS
    is_empty = lacks_rates or not (witness.in_rates or witness.pair.coincidence)
    return is_empty and record.visible_share is None


def has_excess(witness: Witness) -> bool:
    pair = witness.pair
    is_loud = bool(pair.source or witness.record.confirms) or _is_clear(pair, pair.ranked_by)
    return witness.in_rates and pair.status != "hidden" and is_loud


def no_burst(witness: Witness) -> str | None:
    """What its excess looks like, if that is no burst."""
    return next((NO_BURST[flag] for flag in witness.pair.flags if flag in NO_BURST), None)


def looking(witness: Witness, answer: Answer) -> Iterator[str]:
    """Nothing for an instrument of whose spacecraft pjoint knows nothing."""
    record, it, position = witness.record, witness.instrument, answer.seed.trigger.position
    if record.visible_share is None:
        if record.missing:
            yield f"Whether {it} was looking is unknown, since the data lack its orbit."
        return
    what = "sky" if position is None else "map" if position.sky_map else "position"
    # A seed that is not hidden may have been at the limb, though its share is rounded to 0.
    what = f"{seen.share(max(record.visible_share, HIDDEN_BELOW))} of the {what}"
    if record.in_anomaly:
        yield f"{it} was not looking: it was switched off in the South Atlantic Anomaly."
    elif witness.pair.status == "hidden":
        yield f"{it} was not looking: the position was behind the Earth."
    elif witness.pair.findings and record.visible_share >= 0.5:
        yield f"{it} was looking, and could see {what}."
    else:
        yield f"For {it}, {what} lay clear of the Earth."
    if not record.in_anomaly:
        earth = f"RA {record.earth_ra:.1f}, Dec {record.earth_dec:+.1f}"
        yield f"The Earth hid {record.earth_radius_deg:.1f}° around {earth}."
    if record.visibility_is_predicted:
        yield "That comes from a predicted orbit."


def saw(witness: Witness, answer: Answer) -> Iterator[str]:
    """What it showed, apart from its limits and from how sure that is."""
    record, pair, it = witness.record, witness.pair, witness.instrument
    if pair.status == "hidden" or record.in_anomaly:
        yield f"So {it}'s rates say nothing about it."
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


def sureness(witness: Witness, answer: Answer) -> Iterator[str]:
    """Nothing unless the pair was ranked."""
    record, pair, count = witness.record, witness.pair, witness.pair.count
    if record.confirms is None:
        return
    if pair.peak and not has_excess(witness):
        yield f"The highest-ranked peak has {_peak(pair, pair.ranked_by, answer)}."
    if count and count.compared:
        times = f"{count.compared:,} other times"
        as_loud = f"{count.as_loud:,} of {times} {'was' if count.as_loud == 1 else 'were'}"
        yield f"{as_loud if count.as_loud else f'None of {times} was'} as loud."
    elif count:
        yield "There are too few rates to compare it with any other time."
    if record.chance and (count is None or count.compared):
        bound = "at most " * bool(count and not count.as_loud)
        chance = display.chance(record.chance)
        yield f"The chance that an unrelated trigger does as well is {bound}{chance}."
    if record.p_joint is not None:
        yield f"The model gives a p_joint of {probability_text(record.p_joint)}."
    if record.far and (record.confirms or has_excess(witness)):
        yield f"The false-alarm rate is {display.far(record.far, record.far_is_limit)}."
    if record.rates_needed_h:
        hours = f"{record.rates_needed_h:,g} live hours"
        yield f"To confirm it would take {hours} of rates in all."


def cautions(witness: Witness) -> Iterator[str]:
    if witness.pair.status != "hidden":
        for flag in witness.pair.flags:
            if not (flag in NO_BURST and has_excess(witness)):  # `saw` has said that
                yield f"Caution: {display.flag(flag).removeprefix(f'{flag}: ')}."


def verdict(answer: Answer) -> str:
    result, alert = answer.result, answer.alert
    if result.outcome == "retracted":
        return "The trigger was withdrawn by its sender."
    if result.outcome == "excluded_class":
        return "The trigger is of a class that may not alert, so nothing confirms it."
    confirming = [each for each in answer.witnesses if each.record.confirms]
    if confirming and all(map(no_burst, confirming)):
        return f"The excess passes the threshold, but is probably {no_burst(confirming[0])}."
    if confirming:
        who = " and ".join(dict.fromkeys(w.instrument for w in confirming if not no_burst(w)))
        text = f"There is a candidate counterpart in {who}, "
        text += "and it is significant." if result.significant else "but it is not significant."
        has_rate = answer.seed.trigger.stream != BARE
        if has_rate and alert and alert.event_far and alert.event_far != alert.far:
            rate = display.far(alert.event_far, alert.far_is_limit)
            text += f" For all partners tried, the false-alarm rate is {rate}."
        return text
    if result.outcome == "needs_background":
        loud = [each for each in answer.witnesses if each.record.rates_needed_h]
        if loud and all(map(no_burst, loud)):
            return f"No counterpart is claimed: the excess is probably {no_burst(loud[0])}."
        return "Undecided: there is too little background to judge the peak by."
    if any(each.record.status == "waiting" for each in answer.searched):
        return "Undecided: the background is still being counted."
    if not answer.searched and result.outcome == "waiting":
        return "There is no answer yet, since data are still awaited."
    if not answer.searched:
        return "No rates could be searched for it, so a counterpart is neither found nor ruled out."
    if any(map(has_excess, answer.searched)):
        return "The excess does not confirm the trigger, so no counterpart is claimed."
    is_partial = any((each.record.visible_share or 1) < 1 for each in answer.searched)
    return f"No counterpart was found{' in the part that was in view' * is_partial}."


def joint_map(answer: Answer) -> Iterator[str]:
    """Nothing if the alert's map is no more than one instrument's."""
    if (alert := answer.alert) and alert.area_deg2 and len(alert.map_from or ()) > 1:
        area, makers = display.figure(alert.area_deg2, 3, up), " and ".join(alert.map_from or ())
        yield f"If they saw one source, the joint map of {makers} has 90% in {area} deg²."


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
    shown = _peak(pair, pair.ranked_by, answer) if pair.peak else shown
    yield f"{witness.instrument}'s rates show an excess, with {shown}."
    if source and (at := source.position) and source.area_deg2:
        area = f"90% in {display.figure(source.area_deg2, 3, up)} deg²"
        place = f"RA {at.ra_deg:.1f}, Dec {at.dec_deg:+.1f}"
        yield f"They alone put it at {place}, with {area}, systematic error included."
        if own and not own.sky_map:
            yield f"That is {separation_deg(own, at):.1f}° from the trigger's position."
        elif own and own.sky_map:
            side = "inside" if _is_in_region(at, own.sky_map) else "outside"
            yield f"That point lies {side} the {CREDIBLE:.0%} region of the trigger's map."
    if looks_like := no_burst(witness):
        yield f"It looks like {looks_like}, and not like a burst."
    elif source:  # whose spectra are those of bursts
        flux = f"{source.energy_flux:.1e} erg/cm²/s in 10–1000 keV"
        yield f"Its flux in that interval is {flux}, for the {source.spectrum} spectrum."
        if source.peak_photon_flux is not None:
            peak = display.figure(source.peak_photon_flux, 3)
            yield f"Its brightest 1.024 s that was searched has {peak} ph/cm²/s."
    elif "attitude" in (witness.record.missing or ()):
        yield "The data lack the spacecraft's attitude, so it has no position or flux."
    if objection := _OBJECTIONS.get(pair.status):
        yield objection


def _no_excess(witness: Witness, answer: Answer) -> str:
    """A faint burst and the loudest noise look alike, so such a peak is named and not judged."""
    pair, rates = witness.pair, f"{witness.instrument}'s rates"
    loudest = max(pair.contenders, key=lambda each: pair.findings[each].snr, default=None)
    if loudest and pair.findings[loudest].snr >= CLEAR_SNR:
        return f"{rates} have a marginal peak, with {_peak(pair, loudest, answer)}."
    return f"{rates} show no clear excess."


def _other_excesses(witness: Witness, answer: Answer) -> Iterator[str]:
    """A clear peak in the scan that does not rank the pair. Silence on it would mislead."""
    pair, is_wide = witness.pair, witness.pair.scan is NARROW_SCAN
    other = (WIDE_SCAN if is_wide else NARROW_SCAN).ranking(pair.findings)
    if not _is_clear(pair, other) or (pair.peak and pair.findings[other].snr <= pair.peak.snr):
        return
    scan = f"The {'wide' if is_wide else 'narrow'} scan of {witness.instrument}'s rates"
    why = "is known to be something else"
    if other not in pair.barred_scans:
        why = "does not rank higher against that scan's background"
    yield f"{scan} has {_peak(pair, other, answer)}, which {why}."


def _is_clear(pair: Pair, statistic: str) -> bool:
    least = CLEAR_SNR if statistic in _COHERENT else _CLEAR_SEARCH_SNR
    return statistic in pair.findings and pair.findings[statistic].snr >= least


def _peak(pair: Pair, statistic: str, answer: Answer) -> str:
    peak, kind = pair.findings[statistic], "coherent" if statistic in _COHERENT else "search"
    centre = f"T0{peak.offset_s(answer.seed.trigger.time_s):+.2f} s"
    return f"a {kind} SNR of {peak.snr:.1f} in {peak.duration_s:g} s around {centre}"


def _is_in_region(point: Position, sky_map: bytes) -> bool:
    cells = unpack(sky_map)
    denser = cells.densities > cells.density_at(point.ra_deg, point.dec_deg)
    return bool(cells.probabilities[denser].sum() < CREDIBLE)


def _why_no_limits(witness: Witness) -> str:
    if "attitude" in (witness.record.missing or ()):
        return "The data lack the spacecraft's attitude, so there are no flux limits."
    if witness.record.visible_share is None:
        return "pjoint knows neither its pointing nor its responses, so there are no flux limits."
    return "There are no flux limits: the rates have a gap, or too little was in view."
