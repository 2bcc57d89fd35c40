"""Notices in GCN's unified JSON schema: Swift/BAT-GUANO, Einstein Probe's WXT, and any other."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from pjoint_handlers import sky_maps
from pjoint_handlers.decoding import Fields, decode_fields, number_field, read_time, text_field
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import MAX_DURATION_S, Position, Retraction, Tense, Trigger
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.vocabulary import (
    MAX_NAME_LENGTH,
    MAX_SNR,
    MIN_DURATION_S,
    Classes,
    Localization,
    Name,
    RecordNumber,
    Time,
    id_from_time,
    issued_s,
    likeliest,
    stated_far_hz,
    stated_name,
    stated_probability,
)

GUANO = "gcn.notices.swift.bat.guano"
WXT = "gcn.notices.einstein_probe.wxt.alert"

# Missions write 0 or -1 for what they do not know.
_Duration = Annotated[float, Meta(le=MAX_DURATION_S)]
_Snr = Annotated[float, Meta(le=MAX_SNR)]


class _Candidate(Struct, frozen=True, kw_only=True):
    """Fields that are not named here cannot cost the trigger."""

    id: Name | int | Annotated[list[Name | int], Meta(max_length=64)] | None = None
    alert_type: Literal["initial", "subsequent", "update", "retraction"] = "initial"
    alert_tense: Tense | Literal["injections", "planned", "commanded"] = "current"
    alert_datetime: str = ""
    record_number: RecordNumber | None = None
    trigger_time: Time | None = None
    rate_duration: _Duration = 0
    rate_snr: _Snr = 0
    image_duration: _Duration = 0
    image_snr: _Snr = 0
    classification: Classes | None = None
    follow_up_event: str = ""
    ra_dec_error: float | Annotated[list[float], Meta(max_length=3)] | None = None


_CANDIDATE = msgspec.json.Decoder(_Candidate)
_LOCALIZATION = msgspec.json.Decoder(Localization)


def read_stream(topic: str, stream: str, fields: Fields) -> Notice:
    """From the core fields alone. A repeating source's recurrence is a trigger of its own."""
    found = decode_fields(fields, _CANDIDATE)
    if found.alert_type == "subsequent":
        found = replace(found, alert_type="initial", record_number=1)
    duration_s = found.rate_duration if found.rate_duration > 0 else found.image_duration
    snrs = found.rate_snr, found.image_snr, number_field(fields, "snr")
    snr = next((snr for snr in snrs if 0 < snr <= MAX_SNR), 0)
    follows = (found.follow_up_event or text_field(fields, "ref_id"))[:MAX_NAME_LENGTH]
    return _notice(topic, stream, fields, found, duration_s, snr, follows or None)


def read_guano(fields: Fields) -> Notice:
    """GUANO searches only where another event points, so it is never independent of that."""
    found = decode_fields(fields, _CANDIDATE)
    follows = found.follow_up_event[:MAX_NAME_LENGTH] or "unknown"
    return _notice(GUANO, "bat-guano", fields, found, found.rate_duration, found.rate_snr, follows)


def read_wxt(fields: Fields) -> Notice:
    """The notices omit that their 3 arcmin include the systematic error; the circulars say so."""
    fields = fields | {"systematic_included": msgspec.Raw(b"true")}
    found = decode_fields(fields, _CANDIDATE)
    return _notice(WXT, "ep-wxt", fields, found, found.image_duration, found.image_snr)


def _notice(
    topic: str,
    stream: str,
    fields: Fields,
    candidate: _Candidate,
    duration_s: float,
    snr: float,
    follows: str | None = None,
) -> Notice:
    tense, record_number = candidate.alert_tense, candidate.record_number
    if tense == "planned" or tense == "commanded":
        return Notice(topic, passed_over=f"a {tense} observation, not a trigger")
    if tense == "injections":  # not GCN's spelling, but it can mean nothing else
        tense = "injection"
    if candidate.alert_type == "subsequent":
        return Notice(topic, passed_over="a recurrence, which does not revise its trigger")
    if candidate.alert_type == "retraction":
        return Notice(topic, (Retraction(stream=stream, id=_id(candidate), tense=tense),))
    if record_number is None:
        record_number = 2 if candidate.alert_type == "update" else 1
    mapped, unread = sky_maps.from_base64(fields, "healpix_file", tense)
    trigger = Trigger(
        stream=stream,
        id=_id(candidate),
        time_s=_time_s(candidate),
        duration_s=duration_s if duration_s >= MIN_DURATION_S else None,
        snr=snr if snr > 0 else None,
        classification=likeliest(candidate.classification),
        position=mapped or _position(fields, candidate),
        follows=follows,
        tense=tense,
        record_number=record_number,
        issued_s=issued_s(candidate.alert_datetime),
        far_hz=stated_far_hz(fields),
        unread=unread,
        name=stated_name(fields),
        p_astro=stated_probability(fields, "p_astro"),
    )
    return Notice(topic, (trigger,))


def _id(candidate: _Candidate) -> str:
    given = next(iter(candidate.id), None) if isinstance(candidate.id, list) else candidate.id
    return id_from_time(_time_s(candidate)) if given is None else str(given)[:MAX_NAME_LENGTH]


def _time_s(candidate: _Candidate) -> float:
    if candidate.trigger_time is None:
        raise BadMessage("the notice has no `trigger_time`")
    return read_time(candidate.trigger_time, "trigger_time")


def _position(fields: Fields, candidate: _Candidate) -> Position | None:
    """None for a placeholder, as in a VOEvent: 0,0, or an error radius of 0 or less."""
    error_deg = candidate.ra_dec_error
    if isinstance(error_deg, list):
        error_deg = max(error_deg[:2], default=0)
    if error_deg is not None and error_deg <= 0:
        return None
    place = decode_fields(fields, _LOCALIZATION)
    return None if place.ra == place.dec == 0 else place.position()
