"""GECAM's notices of a trigger, from flight and then from the ground."""

import re
from functools import partial

from pjoint_handlers.messages import Retraction, Trigger
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.notices.voevent import CLASSIC, Reader, VOEvent

STREAM = "gecam"
FLT, GND = TOPICS = (CLASSIC + "GECAM_FLT", CLASSIC + "GECAM_GND")

CONTAINMENT = 0.68

_TEST_NUMBER = re.compile(r"0*[1-9]\d{8,}")  # 10⁸ or more
# No list of the values of `SRC_CLASS` was found, so each class is told by a word in it.
_CLASSES = {
    "SOLAR|SFL": "SFLARE",
    "PARTICLE": "LOCLPAR",
    "TGF|TEB|TERRESTRIAL": "TGF",
    "OCCULT|NOT": "NOT_GRB",
}


def _read_trigger(topic: str, event: VOEvent) -> Notice:
    """Only FLT has the trigger's duration and SNR. `BURST_DUR` is the whole burst's."""
    number, satellite = event.identifier("Trigger_Number"), event.text("MISSION").upper()[-1:]
    # GECAM-B sends nearly all. Another satellite's number must not be taken for one of B's.
    trigger_id = f"{satellite}{number}"[:128] if satellite in ("A", "C", "D") else number
    tense = "test" if _TEST_NUMBER.fullmatch(number) else event.tense
    if event.retracted_ivorns:
        return Notice(topic, (Retraction(stream=STREAM, id=trigger_id, tense=tense),))
    trigger = Trigger(
        stream=STREAM,
        id=trigger_id,
        time_s=event.time_s,
        duration_s=event.duration_s("TRIGGER_DUR"),
        snr=event.snr("TRIGGER_SIGNIF"),
        classification=_classify(event.text("SRC_CLASS").upper()),
        position=event.position(CONTAINMENT, systematic_included=False),
        tense=tense,
        record_number=1 + TOPICS.index(topic),
        issued_s=event.issued_s,
    )
    return Notice(topic, (trigger,))


def _classify(text: str) -> str | None:
    return next((name for words, name in _CLASSES.items() if re.search(words, text)), text or None)


READERS: dict[int, Reader] = {188: partial(_read_trigger, FLT), 189: partial(_read_trigger, GND)}
