"""LIGO-Virgo-KAGRA's candidates: JSON with a sky map, and the VOEvents, which only link to one."""

from contextlib import suppress
from functools import partial
from typing import Literal

import msgspec
from msgspec import Struct

from pjoint_handlers import sky_maps
from pjoint_handlers.decoding import Fields, decode_fields, json_fields, read_time, text_field
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import ClassProbabilities, Retraction, Tense, Trigger
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.notices.voevent import CLASSIC, Reader, VOEvent, pass_over
from pjoint_handlers.vocabulary import (
    Classes,
    Name,
    Time,
    class_probabilities,
    issued_s,
    likeliest,
    stated_far_hz,
)

STREAM = "lvk"
GWALERT = "igwn.gwalert"

# Each stage outranks those before it, and its JSON outranks its VOEvent.
_STAGES = ("earlywarning", "preliminary", "initial", "update")
_PACKET_TYPES = {163: "EARLY_WARNING", 150: "PRELIMINARY", 151: "INITIAL", 152: "UPDATE"}
_RETRACTION = CLASSIC + "LVC_RETRACTION"
_CLASSES = ("BNS", "NSBH", "BBH", "MassGap", "Terrestrial")

# LVK stopped sending VOEvents in July 2026. A private broker may still replay them.
ENDED_TOPICS = (*(f"{CLASSIC}LVC_{name}" for name in _PACKET_TYPES.values()), _RETRACTION)
TOPICS = (GWALERT, *ENDED_TOPICS)


class _Alert(Struct, frozen=True):
    superevent_id: Name
    alert_type: Literal[
        "earlywarning", "early_warning", "preliminary", "initial", "update", "retraction"
    ]


class _Event(Struct, frozen=True):
    time: Time


_ALERT = msgspec.json.Decoder(_Alert)
_EVENT = msgspec.json.Decoder(_Event)


def read_json(fields: Fields) -> Notice:
    """`external_coinc` and its map are not read: they rest on the triggers that we pair."""
    alert = decode_fields(_only(fields, _Alert), _ALERT)
    tense: Tense = "test" if _is_mock(alert.superevent_id) else "current"
    if alert.alert_type == "retraction":
        return Notice(GWALERT, (Retraction(stream=STREAM, id=alert.superevent_id, tense=tense),))
    if "event" not in fields:
        raise BadMessage("the notice has no `event`")

    event = json_fields(bytes(fields["event"]))
    time_s = read_time(decode_fields(_only(event, _Event), _EVENT).time, "time")
    if _is_mock(alert.superevent_id, text_field(event, "search")):
        tense = "test"
    classes = None
    with suppress(KeyError, ValueError):
        classes = msgspec.json.decode(event["classification"], type=Classes)
    position, unread = sky_maps.from_base64(event, "skymap", tense)
    trigger = Trigger(
        stream=STREAM,
        id=alert.superevent_id,
        time_s=time_s,
        classification=_classify(text_field(event, "group"), classes),
        position=position,
        tense=tense,
        record_number=2 * _STAGES.index(alert.alert_type.replace("_", "")) + 2,
        issued_s=issued_s(text_field(fields, "time_created")),
        far_hz=stated_far_hz(event),
        unread=unread,
        p_astro=_p_astro((classes or {}).get("Terrestrial")),
        class_probabilities=_probabilities(text_field(event, "group"), classes),
    )
    return Notice(GWALERT, (trigger,))


def stage_of(report: Trigger) -> str | None:
    """LVK's name for the kind of notice that gave a report, if one of its notices did."""
    number = (report.record_number - 1) // 2
    is_notice = report.stream == STREAM and report.issued_s and 0 <= number < len(_STAGES)
    return _STAGES[number].upper() if is_notice else None


def _read_voevent(topic: str, stage: int, event: VOEvent) -> Notice:
    grace_id, tense = event.identifier("GraceID"), event.tense
    if _is_mock(grace_id, event.text("Search")) or topic.endswith("TEST"):
        tense = "test"
    elif event.flag("HardwareInj") or event.text("HardwareInj") == "1":
        tense = "test" if tense == "test" else "injection"
    # Before 2019 a retraction had no packet type of its own.
    if topic == _RETRACTION or event.flag("Retraction") or event.text("Retraction") == "1":
        return Notice(topic, (Retraction(stream=STREAM, id=grace_id, tense=tense),))
    classes = {name: event.positive(f"Classification/{name}") or 0.0 for name in _CLASSES}
    stated = {
        name: probability
        for name in _CLASSES
        if (probability := event.probability(f"Classification/{name}")) is not None
    }
    trigger = Trigger(
        stream=STREAM,
        id=grace_id,
        time_s=event.time_s,
        classification=_classify(event.text("Group"), classes) or _class_before_2019(event),
        tense=tense,
        record_number=2 * stage + 1,
        issued_s=event.issued_s,
        far_hz=event.positive("FAR"),
        p_astro=_p_astro(event.probability("Classification/Terrestrial")),
        class_probabilities=_probabilities(event.text("Group"), stated),
    )
    return Notice(topic, (trigger,))


def _is_mock(event_id: str, search: str = "") -> bool:
    """Mocks begin with M and tests with T. MDC is the search that makes the mocks."""
    return event_id.strip().upper().startswith(("M", "T")) or search.upper() == "MDC"


def _classify(group: str, classes: dict[str, float] | None) -> str | None:
    return "Burst" if group.lower() == "burst" else likeliest(classes)


def _probabilities(group: str, classes: dict[str, float] | None) -> ClassProbabilities | None:
    """An unmodelled burst has none. It says so, lest those of an earlier revision stand."""
    return () if group.lower() == "burst" else class_probabilities(classes or None)


def _class_before_2019(event: VOEvent) -> str | None:
    """Notices then had no classes, but said how likely the lighter body was a neutron star."""
    return "HasNS" if (event.probability("ProbHasNS") or 0) > 0.5 else None


def _p_astro(terrestrial: float | None) -> float | None:
    """An unmodelled burst has no classes, and so no such probability."""
    return None if terrestrial is None else 1 - terrestrial


def _only(fields: Fields, kind: type[Struct]) -> Fields:
    """Spares the decoder a pass over megabytes of map."""
    return {name: fields[name] for name in kind.__struct_fields__ if name in fields}


READERS: dict[int, Reader] = {
    **{
        packet_type: partial(_read_voevent, f"{CLASSIC}LVC_{name}", stage)
        for stage, (packet_type, name) in enumerate(_PACKET_TYPES.items())
    },
    153: partial(_read_voevent, CLASSIC + "LVC_TEST", 0),
    154: pass_over(CLASSIC + "LVC_COUNTERPART", "a candidate counterpart of a merger"),
    164: partial(_read_voevent, _RETRACTION, 0),
}
