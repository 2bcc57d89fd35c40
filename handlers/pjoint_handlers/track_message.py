"""The track message, to and from JSON. It travels on the rates topic, and `wire` gives it out."""

from typing import Annotated

import msgspec
import numpy as np
import orjson
from msgspec import Meta, Struct

from pjoint_handlers.decoding import decode_fields, json_fields, read_time
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import Tense, TrackBlock, track_faults
from pjoint_handlers.timescale import to_iso
from pjoint_handlers.vocabulary import Name, Time

MAX_SAMPLES = 50_000

_Offset = Annotated[float, Meta(ge=0, le=30 * 86400)]
_Quaternion = Annotated[list[float], Meta(min_length=4, max_length=4)]
_Position = Annotated[list[float], Meta(min_length=3, max_length=3)]


class TrackMessage(Struct, frozen=True, gc=False):
    instrument: Name
    start_time: Time
    offsets_s: Annotated[list[_Offset], Meta(min_length=1, max_length=MAX_SAMPLES)]
    quaternions: list[_Quaternion]
    positions_km: list[_Position]
    in_anomaly: list[bool] | None = None
    alert_tense: Tense = "current"
    quick_look: bool = False
    version: Annotated[int, Meta(ge=0, le=255)] = 0


_TRACK = msgspec.json.Decoder(TrackMessage)


def decode_track(value: bytes | None) -> TrackBlock:
    message = decode_fields(json_fields(value), _TRACK)
    for name in ("quaternions", "positions_km", "in_anomaly"):
        if (column := getattr(message, name)) is not None and len(column) != len(message.offsets_s):
            raise BadMessage(f"`{name}` must have one entry for each of `offsets_s`")
    offsets_us = np.rint(np.array(message.offsets_s) * 1e6)
    if (np.diff(offsets_us) <= 0).any():
        raise BadMessage("`offsets_s` must rise, by at least a microsecond")
    times_s = (round(read_time(message.start_time, "start_time") * 1e6) + offsets_us) / 1e6
    quaternions, positions_km = np.array(message.quaternions), np.array(message.positions_km)
    for fault, samples in track_faults(quaternions, positions_km).items():
        if samples.any():
            raise BadMessage(f"the sample at {to_iso(times_s[samples.argmax()])} has {fault}")
    return TrackBlock(
        instrument=message.instrument,
        times_s=times_s,
        quaternions=quaternions,
        positions_km=positions_km,
        tense=message.alert_tense,
        in_anomaly=None if message.in_anomaly is None else np.array(message.in_anomaly),
        quick_look=message.quick_look,
        version=message.version,
    )


def encode_track(block: TrackBlock) -> bytes:
    """Write a block of at most MAX_SAMPLES, which take about 100 bytes each.

    Vectors are written as the 32-bit floats that the daemon holds: to half a metre, in a low orbit.
    """
    times_us = np.rint(block.times_s * 1e6)
    fields = {
        "instrument": block.instrument,
        "start_time": to_iso(block.start_s),
        "alert_tense": block.tense,
        "quick_look": block.quick_look,
        "version": block.version,
        "offsets_s": (times_us - times_us[0]) / 1e6,
        "quaternions": np.ascontiguousarray(block.quaternions, np.float32),
        "positions_km": np.ascontiguousarray(block.positions_km, np.float32),
    }
    if block.in_anomaly is not None:
        fields["in_anomaly"] = block.in_anomaly.tolist()
    return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)
