"""What all partners together allow one to say."""

from collections.abc import Iterator

from pjoint.analysis.answer import Answer, Witness
from pjoint.analysis.question import BARE
from pjoint.significance.scores import is_doubtful
from pjoint.values.rounding import up
from pjoint.views import display
from pjoint.views.sentences.peaks import has_excess, no_burst

_OPEN = "so a counterpart is neither found nor ruled out"


def name(answer: Answer) -> str:
    trigger = answer.seed.trigger
    if trigger.stream == BARE:
        return f"{trigger.id} UTC"
    return trigger.name or f"{answer.rules.instrument_of(trigger.stream)} {trigger.id}"


def is_conclusive(witness: Witness) -> bool:
    """Whether the lack of an excess in its rates says anything.

    The seed must be known to have been in view, and the rates enough for a limit or a ranking.
    """
    record, is_ranked = witness.record, bool(witness.pair.peak) and not witness.lacks_others
    return record.visible_share is not None and (bool(record.limits) or is_ranked)


def is_only_bounded(witness: Witness) -> bool:
    """Whether no other time was as loud, so that more of them could make it significant."""
    count = witness.pair.count
    return bool(count and not count.as_loud) and not is_doubtful(witness.pair)


def verdict(answer: Answer) -> str:
    result = answer.result
    if result.outcome == "retracted":
        return "The trigger was withdrawn by its sender."
    if result.outcome == "excluded_class":
        return "The trigger is of a class that may not alert, so nothing confirms it."
    confirming = [each for each in answer.witnesses if each.record.confirms]
    if confirming and all(map(no_burst, confirming)):
        return f"The excess passes the threshold, but is probably {no_burst(confirming[0])}."
    if confirming:
        return _candidate([each for each in confirming if not no_burst(each)], answer)
    if result.outcome == "needs_background":
        loud = [each for each in answer.witnesses if each.record.rates_needed_h]
        if loud and all(map(no_burst, loud)):
            return f"No counterpart is claimed: the excess is probably {no_burst(loud[0])}."
        return "Undecided: there is too little background to judge the peak by."
    if any(each.record.status == "waiting" for each in answer.searched):
        return "Undecided: the background is still being counted."
    if not answer.searched:
        return _unsearched(answer)
    if any(map(has_excess, answer.searched)):
        return "The excess does not confirm the trigger, so no counterpart is claimed."
    return _nothing_found(answer.searched)


def joint_map(answer: Answer) -> Iterator[str]:
    """Nothing if the alert's map is no more than one instrument's."""
    if (alert := answer.alert) and alert.area_deg2 and len(alert.map_from or ()) > 1:
        area, makers = display.figure(alert.area_deg2, 3, up), " and ".join(alert.map_from or ())
        yield f"If they saw one source, the joint map of {makers} has 90% in {area} deg²."


def _candidate(confirming: list[Witness], answer: Answer) -> str:
    who = " and ".join(dict.fromkeys(each.instrument for each in confirming))
    text, alert = f"There is a candidate counterpart in {who}", answer.alert
    if answer.result.significant:
        text += ", and it is significant."
    elif any(map(is_only_bounded, confirming)):
        text += ". Its chance is only an upper bound, so it takes more background to tell whether "
        text += "it is significant."
    else:
        text += ", but it is not significant."
    has_rate = answer.seed.trigger.stream != BARE
    if has_rate and alert and alert.event_far and alert.event_far != alert.far:
        rate = display.far(alert.event_far, alert.far_is_limit)
        text += f" For all partners tried, the false-alarm rate is {rate}."
    return text


def _unsearched(answer: Answer) -> str:
    if answer.result.outcome == "waiting":
        return "There is no answer yet, since data are still awaited."
    for each in answer.witnesses:
        if each.record.in_anomaly:
            return f"{each.instrument} was switched off, {_OPEN}."
        if each.pair.status == "hidden":
            return f"The Earth hid it from {each.instrument}, {_OPEN}."
    return f"There are no usable rates of that time, {_OPEN}."


def _nothing_found(searched: list[Witness]) -> str:
    if conclusive := [*filter(is_conclusive, searched)]:
        is_partial = all(each.record.visible_share != 1 for each in conclusive)
        return f"No counterpart was found{' in the part that was in view' * is_partial}."
    record = searched[0].record
    if record.visible_share is not None:
        why = "they are too few to rank a peak or to set a limit"
    elif record.missing:
        why = "the source may have been behind the Earth"
    else:
        why = "the source may have been out of view"
    return f"Inconclusive: the rates show no clear excess, but {why}."
