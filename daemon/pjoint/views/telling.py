"""An answer at a terminal: whether GBM was looking, what it saw, and then how sure that is."""

import textwrap
from collections.abc import Iterable, Iterator

from pjoint.analysis.answer import Answer
from pjoint.analysis.question import BARE
from pjoint.terminal import printable
from pjoint.views import display, seen, sentences
from pjoint.views.report import words
from pjoint_handlers.timescale import to_iso

_WIDTH = 100


def _paragraph(parts: Iterable[str]) -> str:
    """Text from a notice cannot drive a terminal."""
    text = printable(" ".join(parts))
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def whole(answer: Answer) -> str:
    return "\n\n".join([*findings(answer), *judgement(answer)])


def findings(answer: Answer) -> list[str]:
    """The paragraphs that need no background, so that a first answer has them."""
    return [*filter(None, _findings(answer))]


def judgement(answer: Answer) -> list[str]:
    """The paragraphs on how sure that is."""
    return [*filter(None, _judgement(answer))]


def _findings(answer: Answer) -> Iterator[str]:
    time = f"T0 = {words.utc(answer.result.trigger_time)} UTC"
    named = "" if answer.seed.trigger.stream == BARE else f"{sentences.name(answer)}, "
    yield printable(f"{display.label(answer.world)}{named}{time}")
    for each in answer.witnesses:
        yield _paragraph(sentences.looking(each, answer))
        if not sentences.has_nothing(each):
            yield _paragraph(sentences.saw(each, answer))
            yield "\n".join(seen.limits(each.record, each.finest_bin_s))


def _judgement(answer: Answer) -> Iterator[str]:
    for each in answer.witnesses:
        yield _paragraph(sentences.searched(each, answer))
        said = [*sentences.sureness(each, answer), *sentences.cautions(each)]
        is_one_of_several = sum(w.record.confirms is not None for w in answer.witnesses) > 1
        source = words.source(each.record.partner, answer.rules)
        yield _paragraph([f"{source}:"] * bool(said and is_one_of_several) + said)
    yield _paragraph(_absent(answer))
    yield _paragraph(_own_rates(answer))
    yield _paragraph(answer.assumed)
    if answer.is_first:
        yield "This is a first answer, which has only the nearest minutes for its background."
    elif _needs_more_rates(answer):
        yield "With --fetch, pjoint gets all the background that the archive has."
    yield _paragraph([sentences.verdict(answer), *sentences.joint_map(answer)])


def _needs_more_rates(answer: Answer) -> bool:
    if answer.result.significant:
        return False
    return answer.result.outcome == "needs_background" or any(
        each.lacks_others or (each.record.confirms and sentences.is_only_bounded(each))
        for each in answer.searched
    )


def _absent(answer: Answer) -> Iterator[str]:
    """The partners that had nothing. Streams go unnamed, or GBM's would be taken for its rates."""
    empty = [each for each in answer.witnesses if sentences.has_nothing(each)]
    if names := [each.instrument for each in empty if each.in_rates]:
        yield f"These files hold no rates of {' or '.join(names)} at that time."
    if answer.rates_span_s and any(each.in_rates for each in answer.witnesses):
        first, last = (words.utc(to_iso(each_s), 0) for each_s in answer.rates_span_s)
        is_in_gap = answer.rates_span_s[0] < answer.seed.trigger.time_s < answer.rates_span_s[1]
        yield f"The rates given run from {first} to {last} UTC{', with gaps' * is_in_gap}."
    in_triggers = [each for each in answer.witnesses if not each.in_rates]
    if in_triggers and all(map(sentences.has_nothing, in_triggers)):
        yield "No notice or table of triggers among the files has a second trigger at that time."


def _own_rates(answer: Answer) -> Iterator[str]:
    """Whoever gives GBM's notice and GBM's files must hear why those were not searched."""
    own = answer.rules.instrument_of(answer.seed.trigger.stream)
    is_searched = any(each.in_rates and each.instrument == own for each in answer.witnesses)
    if not is_searched and any(own == each.instrument for each in answer.rules.rates.values()):
        yield f"{own}'s rates were not searched, since they cannot confirm its own trigger."
        yield "Its time gives a position and a flux, but no confirmation either:"
        yield answer.result.trigger_time
