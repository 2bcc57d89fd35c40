"""What the engine is told about instruments, pairings and thresholds. Settings fill these in."""

from fnmatch import fnmatchcase
from functools import lru_cache
from math import isclose
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import MAX_DURATION_S
from pjoint_handlers.notices import UnifiedTopic

_NAME = "a name like my-site: up to 64 lower-case letters and digits, with - or _ between them"
Name = Annotated[str, Meta(pattern=r"^[a-z0-9][a-z0-9_-]*\Z", max_length=64, description=_NAME)]
_TOPIC = "a topic's name of up to 249 letters, digits, points, - and _"
Topic = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]{1,249}\Z", description=_TOPIC)]
Positive = Annotated[float, Meta(ge=1e-12, le=1e12)]
Probability = Annotated[float, Meta(gt=0, le=1)]
Offset = Annotated[float, Meta(ge=-MAX_DURATION_S, le=MAX_DURATION_S)]
Durations = Annotated[
    tuple[Annotated[float, Meta(gt=0, le=300)], ...], Meta(min_length=1, max_length=16)
]

# The boxcars of GBM's targeted search (Goldstein et al. 2019, arXiv:1903.12597).
_TARGETED_SEARCH_S = 0.064, 0.128, 0.256, 0.512, 1.024, 2.048, 4.096, 8.192

MAX_SEARCH_CHANNELS = 128  # their covariance comes from no more than twice as many samples
Share = Annotated[float, Meta(ge=0, le=1e12)]
Spectrum = Annotated[tuple[Share, ...], Meta(max_length=MAX_SEARCH_CHANNELS)]


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the settings file."""


class Stream(Section, frozen=True, kw_only=True):
    """A source of triggers."""

    instrument: Annotated[str, Meta(min_length=1)]
    rate_per_year: Positive
    # These four say how promising a seed is: see significance/weights.py.
    real_per_year: Positive | None = None  # at most; the rest is noise
    half_real_snr: Positive | None = None  # at which half of its triggers are real
    half_real_far_per_year: Positive | None = None  # likewise, of a trigger's own false-alarm rate
    # A magnetar can send hundreds of bursts in a day, which would otherwise drown a GRB among them.
    class_weights: dict[str, Positive] = field(default_factory=lambda: {"SGR*": 0.01})
    gamma_rays: bool = True  # if not, to land on an unrelated burst is its commonest accident
    overrules_rates: bool = True  # whether its triggers can speak against its instrument's rates
    time_marks: Literal["start", "centre", "end"] = "centre"
    default_duration_s: Annotated[float, Meta(gt=0, le=MAX_DURATION_S)] = 1.0
    # (weight, radius that holds 68%) for each part of the systematic position error.
    systematic_deg: tuple[tuple[Probability, Positive], ...] = ()
    topic: Topic | None = None  # of notices in GCN's unified schema that pjoint has no reader for
    schema: str | None = None  # their `$schema` under gcn/notices/, if not as in the topic's name

    def class_weight(self, classification: str | None) -> float:
        """That of the first pattern that matches, or else 1."""
        for pattern, weight in self.class_weights.items():
            if classification is not None and _matches(classification, (pattern,)):
                return weight
        return 1.0

    @property
    def to_centre(self) -> float:
        """From a trigger's time to its centre, in durations."""
        return {"start": 0.5, "centre": 0.0, "end": -0.5}[self.time_marks]


class Plateaus(Section, frozen=True, kw_only=True):
    """Flat-topped artefacts that end abruptly: the least and the most of each measure."""

    duration_s: tuple[Annotated[float, Meta(ge=3, le=60)], Annotated[float, Meta(ge=3, le=60)]]
    excess_hz: tuple[Positive, Positive]


class RateSource(Section, frozen=True, kw_only=True):
    """A source of count rates. A follow-up uses the finest bins that cover it."""

    instrument: Annotated[str, Meta(min_length=1)]
    bin_widths_s: Annotated[tuple[Annotated[float, Meta(ge=1e-3, le=60)], ...], Meta(min_length=1)]
    zero_is_dead: bool = False
    splice_widths: bool = False
    detectors: Annotated[tuple[Name, ...], Meta(max_length=64)] = ()
    channel_edges_kev: tuple[Positive, ...] = ()
    # Each channel's share of a burst's counts, for the softest and the hardest that are looked for.
    burst_spectra: tuple[Spectrum, ...] = ()
    baseline_s: Annotated[float, Meta(gt=0, le=30)] = 1.0  # the least, on each side of a boxcar
    level_scale: Annotated[float, Meta(ge=1, le=100)] = 3.5  # divides the search's second rung
    plateaus: Plateaus | Literal[False] = False
    responses: Literal["gbm", ""] = ""  # a table in instruments/tables/, if it has one
    usual_background_hz: tuple[Positive, ...] = ()  # in each channel of one detector

    @property
    def cells_a_bin(self) -> int:
        """Detectors times the channels that the search tells apart."""
        return (len(self.detectors) or 1) * max(map(len, self.burst_spectra), default=1)

    def require_detector(self, detector: str) -> None:
        if detector not in (self.detectors or ("",)):
            known = ", ".join(self.detectors) or "none that are told apart"
            raise BadMessage(f"the detectors of {self.instrument} are {known}, not {detector!r}")

    def width_like(self, bin_width_s: float) -> float | None:
        return next((w for w in self.bin_widths_s if isclose(w, bin_width_s, rel_tol=1e-5)), None)

    def require_width(self, bin_width_s: float) -> float:
        if width_s := self.width_like(bin_width_s):
            return width_s
        widths = ", ".join(f"{width_s:g}" for width_s in self.bin_widths_s)
        raise BadMessage(f"{self.instrument} has a bin width of {widths} s, not {bin_width_s:g} s")


class Pairing(Section, frozen=True, kw_only=True):
    """A stream of seeds, and the rates or triggers in which they are followed up."""

    seed: Name
    partner: Name
    model: str | None = None  # "paper", or the path of a model file
    padding_s: Annotated[float, Meta(ge=0, le=MAX_DURATION_S)] = 30.0
    window_s: tuple[Offset, Offset] | None = None  # for triggers, from the seed's time
    scan_s: tuple[Offset, Offset] | None = None  # in rates, from the seed's time
    scan_durations_s: Durations = _TARGETED_SEARCH_S
    # A second scan, which is ranked apart and gets only a share of the pairing's false alarms.
    wide_scan_s: tuple[Offset, Offset] | Literal[False] = False
    wide_scan_durations_s: Durations = _TARGETED_SEARCH_S
    wide_scan_share: Annotated[float, Meta(gt=0, lt=1)] = 0.15

    @property
    def name(self) -> str:
        return f"{self.seed}:{self.partner}"


class Alerting(Section, frozen=True, kw_only=True):
    p_joint: Probability = 0.5
    significant_p_joint: Probability = 0.9
    far_per_year: Positive = 1.0
    significant_far_per_year: Positive = 0.1
    min_sky_overlap: Annotated[float, Meta(ge=0, le=1)] = 0.01
    exclude_classes: tuple[str, ...] = ("*TGF*", "SFLARE", "LOCLPAR", "DISTPAR", "NOT_GRB")
    archival_after_h: Positive = 72.0
    model_only: bool = False  # or a pair that its model turns down may pass by its counted rate

    def excludes(self, classification: str | None) -> bool:
        return classification is not None and _matches(classification, self.exclude_classes)


@lru_cache(maxsize=256)
def _matches(classification: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(classification.strip().upper(), pattern.upper()) for pattern in patterns)


class Searching(Section, frozen=True, kw_only=True):
    """The blind search of GBM's counts."""

    # Below 4, noise alone would pass so often that its triggers would run together.
    min_snr: Annotated[float, Meta(ge=4, le=1e6)] = 5.0


class Rules(Section, frozen=True, kw_only=True):
    name: Name = "pjoint"
    streams: dict[Name, Stream] = {}
    rates: dict[Name, RateSource] = {}
    pairings: tuple[Pairing, ...] = ()
    alerts: Alerting = Alerting()
    search: Searching = Searching()
    shifts: Annotated[int, Meta(ge=0, le=1000)] = 100
    ring_h: Annotated[float, Meta(gt=0, le=1000)] = 72.0
    settle_s: Positive = 10.0

    @property
    def unified_topics(self) -> list[UnifiedTopic]:
        return [
            UnifiedTopic(s.topic, name, s.schema) for name, s in self.streams.items() if s.topic
        ]

    def pairings_of(self, stream: str) -> list[Pairing]:
        return [pairing for pairing in self.pairings if pairing.seed == stream]

    def pairing(self, seed: str, partner: str) -> Pairing | None:
        """None if the settings have changed since such a pair was stored."""
        return next((each for each in self.pairings_of(seed) if each.partner == partner), None)

    def instrument_of(self, name: str) -> str:
        """Of a stream or of rates. One that the settings no longer have goes by its own name."""
        source = self.streams.get(name) or self.rates.get(name)
        return source.instrument if source else name
