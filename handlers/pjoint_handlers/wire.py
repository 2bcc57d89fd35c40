"""pjoint's trigger, rates and track messages, to and from JSON. Decoders raise only BadMessage.

After a change to a field here or in `alert`, run `python -m tests.support.schemas`, and describe
the field in its schema file.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from pjoint_handlers import sky_maps
from pjoint_handlers.decoding import (
    MAX_CONTAINERS,
    decode_fields,
    decode_json,
    json_fields,
    read_time,
)
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.formats import json_counts
from pjoint_handlers.formats.json_counts import Bin, Counts
from pjoint_handlers.messages import (
    MAX_DURATION_S,
    RateBlock,
    Report,
    Retraction,
    Tense,
    Trigger,
    default_stream,
)
from pjoint_handlers.timescale import to_iso
from pjoint_handlers.track_message import decode_track as decode_track
from pjoint_handlers.track_message import encode_track as encode_track
from pjoint_handlers.vocabulary import (
    Classes,
    Duration,
    Ids,
    Localization,
    Name,
    Probability,
    RecordNumber,
    Snr,
    Time,
    class_probabilities,
    first_id,
    likeliest,
    stated_far_hz,
    stated_name,
    stated_probability,
)

MAX_BINS = 100_000


class TriggerMessage(Localization, frozen=True, kw_only=True):
    id: Ids
    stream: Name | None = None
    alert_type: Literal["initial", "update", "retraction"] = "initial"
    alert_tense: Tense = "current"
    alert_datetime: Time | None = None
    record_number: RecordNumber | None = None
    trigger_time: Time | None = None
    rate_duration: Duration | None = None
    start_offset_s: Annotated[float, Meta(ge=-MAX_DURATION_S, le=MAX_DURATION_S)] | None = None
    rate_snr: Snr | None = None
    source_class: Name | None = None
    classification: Classes | None = None
    follows: Name | None = None
    far: Annotated[float, Meta(gt=0)] | None = None
    healpix_file: str | None = None
    keeps_time: bool = False
    event_name: Ids | None = None
    p_astro: Probability | None = None


class RatesMessage(Struct, frozen=True, omit_defaults=True, gc=False):
    instrument: Name
    start_time: Time
    bin_width_s: Duration
    counts: Annotated[list[Bin], Meta(min_length=1, max_length=MAX_BINS)]
    alert_tense: Tense = "current"
    detector: Name | None = None
    quick_look: bool = False


class _ExactRates(RatesMessage, frozen=True, forbid_unknown_fields=True, gc=False):
    """Rates as nearly all are written, which one pass can decode."""


class _UnreadRates(_ExactRates, frozen=True, gc=False):
    counts: msgspec.Raw  # type: ignore[assignment]


_NOT_WORTH_A_TRIGGER = ("far", "healpix_file", "event_name", "p_astro")
_TRIGGER = msgspec.json.Decoder(TriggerMessage)
_RATES = msgspec.json.Decoder(RatesMessage)
_EXACT_RATES = msgspec.json.Decoder(_ExactRates)
_UNREAD_RATES = msgspec.json.Decoder(_UnreadRates)
_ENCODER = msgspec.json.Encoder(enc_hook=lambda scalar: scalar.item())  # numpy scalars


def decode_trigger(value: bytes | None) -> Trigger | Retraction:
    """Read a trigger message. A retraction that names no stream has the stream ""."""
    fields = json_fields(value)
    judged = {name: raw for name, raw in fields.items() if name not in _NOT_WORTH_A_TRIGGER}
    message = decode_fields(judged, _TRIGGER)
    trigger_id = first_id(message.id)
    if message.alert_type == "retraction":
        return Retraction(stream=message.stream or "", id=trigger_id, tense=message.alert_tense)

    is_update = message.alert_type == "update"
    if message.trigger_time is None:
        raise BadMessage("a trigger needs `trigger_time`")
    if message.stream is None and is_update and message.rate_snr is None:
        raise BadMessage("an update needs `stream` or `rate_snr`, to tell which stream it revises")
    if message.stream is None and not is_update and message.rate_duration is None:
        raise BadMessage("a trigger needs `rate_duration`, or a `stream` that has a default one")

    record_number, issued = message.record_number, message.alert_datetime
    if record_number is None:
        record_number = 2 if is_update else 1
    mapped, unread = sky_maps.from_base64(fields, "healpix_file", message.alert_tense)
    return Trigger(
        stream=message.stream or default_stream(message.rate_snr),
        id=trigger_id,
        time_s=read_time(message.trigger_time, "trigger_time"),
        duration_s=message.rate_duration,
        start_offset_s=message.start_offset_s,
        snr=message.rate_snr,
        classification=message.source_class or likeliest(message.classification),
        position=mapped or message.position(),
        follows=message.follows,
        tense=message.alert_tense,
        record_number=record_number,
        issued_s=None if issued is None else read_time(issued, "alert_datetime"),
        far_hz=stated_far_hz(fields),
        keeps_time=message.keeps_time,
        unread=unread,
        name=stated_name(fields),
        p_astro=stated_probability(fields, "p_astro"),
        class_probabilities=class_probabilities(message.classification),
    )


def encode_trigger(report: Report) -> bytes:
    fields: dict[str, object] = {
        "id": report.id,
        "stream": report.stream or None,
        "alert_type": "retraction",
        "alert_tense": report.tense,
    }
    if isinstance(report, Trigger):
        fields |= {
            "alert_type": "update" if report.record_number > 1 else "initial",
            "alert_datetime": None if report.issued_s is None else to_iso(report.issued_s),
            "record_number": report.record_number,
            "trigger_time": to_iso(report.time_s),
            "rate_duration": report.duration_s,
            "start_offset_s": report.start_offset_s,
            "rate_snr": report.snr,
            "source_class": report.classification,
            "follows": report.follows,
            "far": report.far_hz,
            "keeps_time": report.keeps_time or None,
            "event_name": report.name,
            "p_astro": report.p_astro,
        }
        if report.class_probabilities is not None:
            fields["classification"] = dict(report.class_probabilities)
        if position := report.position:
            fields |= {
                "ra": position.ra_deg,
                "dec": position.dec_deg,
                "ra_dec_error": position.error_deg,
                "containment_probability": position.containment,
                "systematic_included": position.systematic_included,
                "healpix_file": position.sky_map and sky_maps.to_base64(position),
            }
    known = {name: value for name, value in fields.items() if value is not None}
    return _ENCODER.encode(known)


def decode_rates(value: bytes | None) -> RateBlock:
    if value and b"[[" in value:
        with suppress(BadMessage):  # the other way names the cause, if there is one
            message = decode_json(value, _UNREAD_RATES)
            if len((counts := json_counts.from_table(bytes(message.counts))).totals) <= MAX_BINS:
                return _block(message, counts)
    return rate_block(_rates_message(value))


def rates_messages(values: Sequence[bytes]) -> list[RatesMessage]:
    """With their counts still as Python's numbers."""
    if max(map(len, values)) <= MAX_CONTAINERS:  # within every limit, if they have the exact form
        with suppress(msgspec.DecodeError, UnicodeError):
            return list(map(_EXACT_RATES.decode, values))
    return list(map(_rates_message, values))


def _rates_message(value: bytes | None) -> RatesMessage:
    try:
        return decode_json(value, _EXACT_RATES)
    except BadMessage:
        return decode_fields(json_fields(value), _RATES)


def rate_block(message: RatesMessage) -> RateBlock:
    return _block(message, json_counts.from_bins(message.counts))


def _block(message: RatesMessage, counts: Counts) -> RateBlock:
    return RateBlock(
        instrument=message.instrument,
        start_s=read_time(message.start_time, "start_time"),
        bin_width_s=message.bin_width_s,
        counts=counts.totals,
        tense=message.alert_tense,
        detector=message.detector or "",
        channels=counts.channels,
        quick_look=message.quick_look,
    )


def encode_rates(block: RateBlock) -> bytes:
    """Write a block of at most MAX_BINS bins. A dead bin is null."""
    spectra = block.spectra
    counts = json_counts.to_json(
        block.counts if spectra is None else spectra, np.isnan(block.counts)
    )
    message = RatesMessage(
        block.instrument,
        to_iso(block.start_s),
        block.bin_width_s,
        msgspec.Raw(counts),  # type: ignore[arg-type]
        block.tense,
        block.detector or None,
        block.quick_look,
    )
    return _ENCODER.encode(message)
