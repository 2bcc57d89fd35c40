"""Whether an instrument could see the seed."""

from collections.abc import Iterator

from pjoint.analysis.answer import Answer, Witness
from pjoint.partners.geometry import HIDDEN_BELOW
from pjoint.views import seen
from pjoint.views.sentences.findings import has_nothing


def looking(witness: Witness, answer: Answer) -> Iterator[str]:
    """Nothing for an instrument of whose spacecraft pjoint knows nothing."""
    record, it, position = witness.record, witness.instrument, answer.seed.trigger.position
    if record.visible_share is None:
        if record.missing:
            why = "the data lack its orbit"
            if has_nothing(witness):
                why = "the data hold neither its rates nor its orbit at that time"
            yield f"Whether {it} was looking is unknown, since {why}."
        return
    what = "sky"
    if position:
        what = "map's probability" if position.sky_map else "position's error region"
    # A seed that is not hidden may have been at the limb, though its share is rounded to 0.
    share = seen.share(max(record.visible_share, HIDDEN_BELOW))
    what = f"{'all' if record.visible_share == 1 else share} of the {what}"
    if record.in_anomaly:
        yield f"{it} was not looking: it was switched off in the South Atlantic Anomaly."
    elif witness.pair.status == "hidden":
        yield f"The position was behind the Earth, so {it} could not see it."
    elif witness.pair.findings and record.visible_share >= 0.5:
        yield f"{it} was looking, and could see {what}."
    else:
        yield f"For {it}, {what} lay clear of the Earth."
    if not record.in_anomaly:
        yield f"The Earth hid {seen.earth(record)}."
    if record.visibility_is_predicted:
        yield "That comes from a predicted orbit."
