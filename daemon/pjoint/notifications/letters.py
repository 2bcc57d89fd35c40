"""The words of a message."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from pjoint.notifications.digests import Digest, Gist
from pjoint.notifications.inert import inert_id, link
from pjoint.notifications.news import Tidings
from pjoint.terminal import counted
from pjoint.views import display

Tone = Literal["info", "success", "warning"]  # Apprise's types, which choose a colour

_HEADINGS: dict[Gist, str] = {
    "retracted": "RETRACTION",
    "non_detection": "NO DETECTION",
    "undecided": "UNDECIDED",
    "alert": "ALERT",
    "significant": "SIGNIFICANT ALERT",
}
_PREFACES = {
    "injection": "SIMULATED data. This is not a real event.",
    "test": "TEST data. This is not a real event.",
}


class Letter(NamedTuple):
    title: str
    body: str
    tone: Tone = "info"


HELLO = Letter("TEST of pjoint", "This address works. This is not a real event.")


def letter(named: Sequence[Tidings], unnamed: int, base: str | None) -> Letter:
    """The first event in full, a line for each other one, and the number of those left unnamed."""
    first, *others = named
    title, lines = _title(first), list(_lines(first, base))
    if more := len(others) + unnamed:
        title += f", and {counted(more, 'more event')}"
        lines += ["", "Too many to send one by one:", *map(_one_line, others)]
        if unnamed:
            lines.append(f"{unnamed:,} more" + (f", at {base}/" if base else ""))
    return Letter(title, "\n".join(lines), _tone(first))


def _title(tidings: Tidings) -> str:
    subject = tidings.subject
    heading = _HEADINGS[subject.gist]
    if subject.gist != "retracted" and tidings.withdrawn:
        heading = "UPDATE"
    elif subject.gist == "significant" and not tidings.is_first:
        heading = "NOW SIGNIFICANT"
    return f"{display.label(subject.tense)}{heading} {inert_id(subject.id)}"


def _lines(tidings: Tidings, base: str | None) -> Iterator[str]:
    """A title is easily overlooked, so the body repeats its label and id."""
    subject = tidings.subject
    if subject.tense in _PREFACES:
        yield _PREFACES[subject.tense]
    if tidings.withdrawn and subject.gist != "retracted":
        yield f"Retracted: {_ids(tidings.withdrawn)}. The event stands on what follows."
    elif tidings.withdrawn:
        yield f"Also retracted: {_ids(tidings.withdrawn)}"
    yield f"Id: {inert_id(subject.id)}"
    yield from subject.lines
    if base:
        yield link(base, subject.id)


def _one_line(tidings: Tidings) -> str:
    return _title(tidings) + (f" (retracted: {_ids(tidings.withdrawn)})" * bool(tidings.withdrawn))


def _ids(digests: Sequence[Digest]) -> str:
    return ", ".join(inert_id(each.id) for each in digests)


def _tone(tidings: Tidings) -> Tone:
    if not tidings.is_urgent:
        return "info"
    return "warning" if tidings.withdrawn or tidings.subject.gist == "retracted" else "success"
