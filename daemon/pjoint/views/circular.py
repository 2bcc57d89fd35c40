"""A draft in the form of a GCN Circular. It is text for a person to check, and is sent nowhere."""

from collections.abc import Iterator
from importlib.metadata import version

from pjoint.analysis.answer import Answer, Witness
from pjoint.analysis.question import BARE
from pjoint.terminal import printable
from pjoint.values.findings import CLEAR_SNR
from pjoint.views import display, seen, sentences
from pjoint.views.report import words
from pjoint_handlers.notices import lvk
from pjoint_handlers.timescale import to_iso

_UNREAL = {
    "injection": "SIMULATED DATA: this is not a real event. Do not submit it.",
    "test": "TEST TRIGGER: this is not a real event. Do not submit it.",
}
_SPECTRA = (
    "The soft and the normal spectrum are Band functions, with (Epeak, alpha, beta) of (70 keV, "
    "-1.9, -3.7) and (230 keV, -1.0, -2.3). The hard one is a cut-off power law with an Epeak of "
    "1500 keV and an index of -0.5."
)


def draft(answer: Answer) -> str:
    return "\n\n".join(filter(None, _paragraphs(answer)))


def _paragraph(*parts: str) -> str:
    """On one line, so that it can be pasted anywhere, and a notice's text can begin no other."""
    return printable(" ".join(parts))


def _paragraphs(answer: Answer) -> Iterator[str]:
    telling_ones = [each for each in answer.witnesses if not sentences.has_nothing(each)]
    yield "DRAFT: written by a program, and sent nowhere. Check it before you submit it."
    yield _UNREAL.get(answer.world, "")
    label = display.label(answer.world)
    yield printable(f"SUBJECT: {label}{sentences.name(answer)}: {_subject(answer, telling_ones)}")
    yield "[Your names and affiliations] report:"
    yield _paragraph(*_opening(answer, telling_ones))
    for each in telling_ones:
        yield _paragraph(*sentences.looking(each, answer))
        yield _paragraph(*sentences.searched(each, answer))
        yield _paragraph(
            *sentences.saw(each, answer),
            *sentences.sureness(each, answer),
            *sentences.cautions(each),
        )
        yield from _limits(each, answer)
    yield _paragraph(sentences.verdict(answer), *sentences.joint_map(answer))
    yield _paragraph(*_method(answer))
    yield _paragraph(*_caveats(answer, telling_ones))


def _subject(answer: Answer, witnesses: list[Witness]) -> str:
    """By the weightiest thing that any partner showed."""
    if answer.result.outcome == "retracted":
        return "The trigger was retracted"
    if not witnesses:
        return "No data were searched"
    may_alert = answer.result.outcome != "excluded_class"
    _, text = min(_headline(each, may_alert, answer.result.significant) for each in witnesses)
    return text


def _headline(witness: Witness, may_alert: bool, is_significant: bool) -> tuple[int, str]:
    """With its rank: the lower, the weightier."""
    record, data = witness.record, f"public {witness.instrument} data"
    looks_like = sentences.no_burst(witness) if sentences.has_excess(witness) else None
    if looks_like:
        return 3, f"An excess in {data}, probably {looks_like}"
    if record.confirms and may_alert:
        if is_significant:
            return 0, f"Candidate in {data}"
        if sentences.is_only_bounded(witness):
            return 0, f"Candidate in {data}, of undetermined significance"
        return 0, f"Low-significance candidate in {data}"
    if record.rates_needed_h or (record.status == "waiting" and witness.pair.excerpt):
        if sentences.has_excess(witness):
            return 1, f"An excess of undetermined significance in {data}"
        if not record.limits:
            return 1, f"An inconclusive search of {data}"
    if record.limits:
        return 2, f"Upper limits from {data}"
    if witness.pair.status == "hidden":
        return 4, f"Position behind the Earth for {witness.instrument}"
    if record.in_anomaly:
        return 4, f"{witness.instrument} was in the South Atlantic Anomaly"
    if sentences.has_excess(witness):
        return 3, f"An excess in {data}, which does not confirm it"
    if witness.pair.excerpt and not sentences.is_conclusive(witness):
        return 6, f"An inconclusive search of {data}"
    if witness.pair.excerpt or witness.pair.coincidence:
        return 5, f"No counterpart identified in {data}"
    if record.status == "waiting":
        return 7, f"No {data} yet"
    return 7, f"No usable {data}"


def _opening(answer: Answer, witnesses: list[Witness]) -> Iterator[str]:
    trigger = answer.seed.trigger
    time = f"T0 = {words.utc(answer.result.trigger_time)} UTC"
    what = time if trigger.stream == BARE else f"{sentences.name(answer)}, at {time}"
    yield f"We looked for gamma rays around {what}."
    if (at := trigger.position) and not at.sky_map:
        error = f" ({at.containment:.0%} within {at.error_deg:.3g}°)" if at.error_deg else ""
        yield f"We took its position to be RA {at.ra_deg:.3f}, Dec {at.dec_deg:+.3f}{error}."
    elif at:
        yield f"We used {_which_map(answer)}."
    if trigger.unread:
        yield f"Of its notice: {trigger.unread}."
    if not witnesses:
        yield "We had no independent data of that time."


def _which_map(answer: Answer) -> str:
    if answer.is_position_given:
        return "the sky map [name the file given with --map]"
    if (notice := answer.mapped_by) is None:
        return "its latest sky map [name the notice or the file]"
    kind = " ".join(filter(None, [lvk.stage_of(notice), "notice"]))
    when = f" of {words.utc(to_iso(notice.issued_s), 0)} UTC" if notice.issued_s else ""
    return f"the sky map in its {kind}{when}"


def _limits(witness: Witness, answer: Answer) -> Iterator[str]:
    record, position = witness.record, answer.seed.trigger.position
    if not (record.limits and record.limits_span_s):
        return
    first_s, last_s = record.limits_span_s
    yield _paragraph(
        f"For a burst at any time from T0{first_s:+.3g} to T0{last_s:+.3g} s, we set these 3σ",
        "upper limits on the flux in 10–1000 keV, in erg/cm²/s:",
    )
    yield "\n".join(seen.limit_rows(record, "energy_flux"))
    if position and (at := position.distance) and record.limits[0].luminosity:
        distance = f"{display.figure(at.mean_mpc, 3)} ± {display.figure(at.std_mpc)} Mpc"
        yield _paragraph(
            f"The map's distance is {distance}. At its mean, these are the limits on the isotropic",
            "luminosity in erg/s, in the same observed band:",
        )
        yield "\n".join(seen.limit_rows(record, "luminosity"))
    yield _paragraph(*seen.lacking_limits(record, witness.finest_bin_s), *_meaning(witness, answer))


def _meaning(witness: Witness, answer: Answer) -> Iterator[str]:
    """Of the limits."""
    yield "Each limit is the largest measured flux plus 3σ over all those times. That makes it"
    yield "about twice those in the GBM team's Circulars, which are near 3σ alone."
    what = "the source's probability" if answer.seed.trigger.position else "the sky"
    yield "The sensitivity varies with direction, and the limits hold for all but the least"
    if witness.record.visible_share == 1:
        yield f"sensitive 1% of {what}."
    else:
        yield f"sensitive 1% of {what} in view. They say nothing of what lay behind the Earth."


def _method(answer: Answer) -> Iterator[str]:
    yield f"The analysis was made with pjoint {version('pjoint')}."
    if any(each.record.coherent_snr is not None for each in answer.searched):
        yield (
            "Its coherent search weighs the detectors by their responses to three spectra, over "
            "the possible directions of the source, after Blackburn et al. 2015 (ApJS 217, 8)."
        )
    if any(each.record.limits or each.record.spectrum for each in answer.searched):
        yield _SPECTRA
    if any(each.pair.count and not each.lacks_others for each in answer.searched):
        yield "A chance is counted by repeating the same search at other times."
    stream = answer.seed.trigger.stream
    scores = (w.pair.score for w in answer.witnesses if w.record.far and w.record.confirms)
    if score := next((each for each in scores if each and each.seeds_per_year), None):
        yield (
            f"The false-alarm rate allows for {display.figure(score.seeds_per_year or 0, 3)} "
            f"triggers of {answer.rules.instrument_of(stream)} a year, among which this one has a "
            f"weight of {display.figure(score.seed_weight or 1)}."
        )


def _caveats(answer: Answer, witnesses: list[Witness]) -> Iterator[str]:
    yield from answer.assumed
    if answer.is_first:
        yield "Only the nearest minutes have served as background so far."
    has_flux = any(each.pair.source and not sentences.no_burst(each) for each in witnesses)
    if has_flux:
        yield "Fluxes come from fixed spectra, and not from a spectral fit."
    if has_flux or any(each.record.limits for each in witnesses):
        # See "How accurate it is" in docs/responses.md.
        yield "The responses approximate the official ones, from which they differ by 3 to 4% rms."
    if any(each.record.confirms and 0 < _snr(each) < CLEAR_SNR for each in witnesses):
        yield "The excess is too faint to be told from noise without the coincidence."
    teams = " or ".join(dict.fromkeys(each.instrument for each in witnesses)) or "instrument"
    yield "These results are preliminary. They are an independent analysis of public data, and"
    yield f"no statement by or for the {teams} team."


def _snr(witness: Witness) -> float:
    return witness.pair.peak.snr if witness.pair.peak else 0.0
