"""A seed's result, whether or not it alerts. Its JSON Schema is generated from these types."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from pjoint_handlers.alert import FarMethod, Flag, Name, NonNegative, Positive, Probability, Time
from pjoint_handlers.alert import Spectrum as Spectrum
from pjoint_handlers.messages import Tense

Ra = Annotated[float, Meta(ge=0, le=360)]
Dec = Annotated[float, Meta(ge=-90, le=90)]


class Limit(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A 3σ upper limit on a burst of this duration and spectrum, at any time searched."""

    duration_s: Positive
    spectrum: Spectrum
    energy_flux: Positive  # erg/cm²/s in 10–1000 keV
    median_energy_flux: Positive | None = None  # which holds for half of the position
    luminosity: Positive | None = None  # erg/s in that band, at the seed's distance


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

    # Whether the instrument was looking:
    visible_share: Probability | None = None
    visibility_is_predicted: bool | None = None
    earth_ra: Ra | None = None
    earth_dec: Dec | None = None
    earth_radius_deg: Positive | None = None
    in_anomaly: bool | None = None
    missing: list[Literal["orbit", "attitude"]] | None = None

    # What its responses make of the rates:
    coherent_snr: float | None = None
    coherent_offset_s: float | None = None
    coherent_duration_s: Positive | None = None
    ra: Ra | None = None
    dec: Dec | None = None
    area_deg2: Positive | None = None
    peak_photon_flux: float | None = None
    energy_flux: float | None = None
    spectrum: Spectrum | None = None
    limits: list[Limit] | None = None
    limits_span_s: tuple[float, float] | None = None


class Result(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Each record replaces those before it."""

    id: Name
    record_number: Annotated[int, Meta(ge=1)]
    result_datetime: Time
    alert_tense: Tense
    seed_id: Name
    stream: Name
    trigger_time: Time
    seed_duration_s: Positive | None = None
    seed_snr: float | None = None
    source_class: str | None = None
    outcome: Name
    significant: bool
    seed_weight: Positive | None = None
    partners: list[PartnerResult]


encode_result = msgspec.json.Encoder().encode
decode_result = msgspec.json.Decoder(Result).decode
