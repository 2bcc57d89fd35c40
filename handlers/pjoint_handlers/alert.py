"""The joint alert, in GCN's vocabulary. Its JSON Schema is generated from these types."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from pjoint_handlers.messages import Tense

AlertType = Literal["initial", "update", "retraction"]
# Only alerts of earlier releases have "shifted_background".
FarMethod = Literal["model", "sampled_rates", "shifted_background", "stated_rates"]
Spectrum = Literal["soft", "normal", "hard"]
Flag = Literal[
    "partial_window",
    "extrapolated_score",
    "repeated_seed",
    "seed_below_model",
    "turned_down_by_model",
    "spike",
    "step",
    "ramp",
    "plateau",
    "one_detector",
    "soft_spectrum",
    "solar_flare",
    "particles",
]

Time = Annotated[str, Meta(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$")]
Name = Annotated[str, Meta(min_length=1)]
Probability = Annotated[float, Meta(ge=0, le=1)]
Positive = Annotated[float, Meta(gt=0)]
NonNegative = Annotated[float, Meta(ge=0)]


class _Part(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """GCN omits what is unknown; it never sends null."""


class _Located(_Part, frozen=True, kw_only=True):
    ra: Annotated[float, Meta(ge=0, le=360)] | None = None
    dec: Annotated[float, Meta(ge=-90, le=90)] | None = None
    ra_dec_error: NonNegative | None = None
    containment_probability: Probability | None = None
    systematic_included: bool | None = None


class _Ranked(_Located, frozen=True, kw_only=True):
    p_joint: Probability | None = None
    far: NonNegative | None = None
    far_is_limit: bool | None = None
    far_method: FarMethod | None = None
    model_version: str | None = None
    chance: Probability | None = None
    model_far: NonNegative | None = None


class LightCurve(_Part, frozen=True, kw_only=True):
    """The partner's counts around the trigger. A bin without live data is null."""

    start_time: Time
    bin_width_s: Positive
    counts: list[NonNegative | None]


class Member(_Ranked, frozen=True, kw_only=True):
    """One instrument's part in the alert."""

    ref_instrument: Name
    ref_ID: Name  # noqa: N815 - GCN's spelling
    stream: Name
    trigger_time: Time
    independent: bool
    rate_snr: float | None = None
    rate_duration: Positive | None = None
    source_class: str | None = None
    time_offset_s: float | None = None
    bin_width_s: Positive | None = None
    light_curve: LightCurve | None = None
    separation_deg: NonNegative | None = None
    sky_overlap: NonNegative | None = None
    search_snr: float | None = None
    search_offset_s: float | None = None
    search_duration_s: Positive | None = None
    detectors: list[Name] | None = None
    visible_share: Probability | None = None
    coherent_snr: float | None = None
    coherent_offset_s: float | None = None
    coherent_duration_s: Positive | None = None
    area_deg2: Positive | None = None
    peak_photon_flux: float | None = None
    energy_flux: float | None = None
    spectrum: Spectrum | None = None


class Reference(_Part, frozen=True, kw_only=True):
    """Another report of the same event by the seed's own instrument."""

    ref_instrument: Name
    ref_ID: Name  # noqa: N815
    stream: Name


class MonitorEstimate(_Part, frozen=True, kw_only=True):
    """The running false-alarm rate of pairs that score at least `p_joint_threshold`."""

    p_joint_threshold: Probability
    far: NonNegative
    far_is_limit: bool
    live_time_s: NonNegative


class Alert(_Ranked, frozen=True, kw_only=True):
    """A seed and the partners that confirm it. Each record replaces those before it."""

    id: Name
    record_number: Annotated[int, Meta(ge=1)]
    alert_type: AlertType
    alert_tense: Tense
    alert_datetime: Time
    trigger_time: Time
    significant: bool
    members: Annotated[list[Member], Meta(min_length=1)]
    quality_flags: list[Flag]
    source_class: str | None = None
    position_from: str | None = None
    repeats: list[Reference] | None = None
    monitor: MonitorEstimate | None = None
    additional_info: str | None = None
    event_id: Name | None = None
    event_aliases: list[Name] | None = None
    event_far: NonNegative | None = None
    seed_weight: Positive | None = None
    classification: dict[Name, Probability] | None = None
    luminosity_distance: Positive | None = None
    luminosity_distance_error: NonNegative | None = None
    area_deg2: Positive | None = None
    map_from: list[Name] | None = None
    healpix_file: str | None = None


encode_alert = msgspec.json.Encoder().encode
decode_alert = msgspec.json.Decoder(Alert).decode
