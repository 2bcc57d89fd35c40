"""A seed's result, whether or not it alerts. Its JSON Schema is generated from these types."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from pjoint_handlers.alert import FarMethod, Flag, Name, NonNegative, Positive, Probability, Time
from pjoint_handlers.messages import Tense


class PartnerResult(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What one partner showed at the seed's time."""

    partner: Name
    status: Name
    lack: Name | None = None
    ref_ID: Name | None = None  # noqa: N815 - GCN's spelling
    confirms: bool | None = None
    partner_snr: float | None = None
    search_snr: float | None = None
    search_offset_s: float | None = None
    search_duration_s: Positive | None = None
    snrs: dict[Name, float] | None = None
    time_offset_s: float | None = None
    separation_deg: NonNegative | None = None
    sky_overlap: NonNegative | None = None
    p_joint: Probability | None = None
    far: NonNegative | None = None
    far_is_limit: bool | None = None
    far_method: FarMethod | None = None
    model_version: str | None = None
    chance: Probability | None = None
    model_far: NonNegative | None = None
    rates_needed_h: Positive | None = None
    quality_flags: list[Flag] | None = None


class Result(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Each record replaces those before it."""

    id: Name
    record_number: Annotated[int, Meta(ge=1)]
    result_datetime: Time
    alert_tense: Tense
    seed_id: Name
    stream: Name
    trigger_time: Time
    seed_snr: float | None = None
    source_class: str | None = None
    outcome: Name
    significant: bool
    seed_weight: Positive | None = None
    partners: list[PartnerResult]


encode_result = msgspec.json.Encoder().encode
decode_result = msgspec.json.Decoder(Result).decode
