"""How sure a finding is."""

from collections.abc import Iterator

from pjoint.analysis.answer import Answer, Witness
from pjoint.values.rounding import probability_text
from pjoint.views import counting, display
from pjoint.views.sentences.peaks import NO_BURST, has_excess, no_burst, peak_text


def sureness(witness: Witness, answer: Answer) -> Iterator[str]:
    """Nothing unless the pair was ranked."""
    record, pair = witness.record, witness.pair
    if record.confirms is None:
        return
    if pair.peak and not has_excess(witness):
        yield f"The highest-ranked peak has {peak_text(pair, pair.ranked_by, answer)}."
    pairing = answer.pairing(witness)
    scans = counting.scans(pair, pairing) if pairing else []
    for scan in scans:
        for step in counting.steps(scan):
            yield f"{step[0].upper()}{step[1:]}."
    if record.chance and not witness.lacks_others:
        bound = "at most " * bool(scans and not scans[-1].count.as_loud)
        chance = f"that an unrelated trigger does as well is {bound}{display.chance(record.chance)}"
        yield f"{'The lower stands, so the' if len(scans) > 1 else 'The'} chance {chance}."
    if record.p_joint is not None:
        yield f"The model gives a p_joint of {probability_text(record.p_joint)}."
    if record.far and (record.confirms or has_excess(witness)):
        yield f"The false-alarm rate is {display.far(record.far, record.far_is_limit)}."
    if record.rates_needed_h and not no_burst(witness):
        yield f"It would take {record.rates_needed_h:,g} live hours of rates in all to make it a"
        yield "candidate, and more to make it significant."


def cautions(witness: Witness) -> Iterator[str]:
    if witness.pair.status != "hidden":
        for flag in witness.pair.flags:
            if not (flag in NO_BURST and has_excess(witness)):  # `saw` has said that
                yield f"Caution: {display.flag(flag).removeprefix(f'{flag}: ')}."
