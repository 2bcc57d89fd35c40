"""What a partner showed at a seed's time, before anyone has asked how significant that is."""

from collections.abc import Container
from typing import NamedTuple

from msgspec import Struct

from pjoint.values.triggers import World
from pjoint_handlers.alert import Flag, LightCurve
from pjoint_handlers.messages import Position
from pjoint_handlers.result import Limit, Spectrum

# A statistic goes by the name of its SNR in alerts, results and pairs.csv.
PAPER = "partner_snr"  # the paper's statistic, or a partner trigger's own SNR
SEARCH = "search_snr"  # pjoint's own, which needs nothing but the rates
COHERENT = "coherent_snr"  # which needs the attitude and the responses too
WIDE, WIDE_COHERENT = "wide_snr", "wide_coherent_snr"  # those two, over a pairing's wide scan

CLEAR_SNR = 5.0  # below this a peak is often noise, and has no shape to speak of


class Scan(NamedTuple):
    """The statistics that search one stretch. The coherent one ranks it wherever it has a value."""

    search: str
    coherent: str

    def ranking(self, findings: Container[str]) -> str:
        return self.coherent if self.coherent in findings else self.search


NARROW_SCAN, WIDE_SCAN = Scan(SEARCH, COHERENT), Scan(WIDE, WIDE_COHERENT)


class Emission(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What the responses make of an excess. Fluxes are over 10–1000 keV."""

    spectrum: Spectrum  # the one that fits best
    energy_flux: float  # erg/cm²/s, in the finding's boxcar
    peak_photon_flux: float | None = None  # ph/cm²/s, if the bins are fine enough
    position: Position | None = None  # with its map
    area_deg2: float | None = None  # that holds 90%


class Finding(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One statistic's value, and the interval in which it was measured."""

    snr: float
    time_s: float  # of the interval's centre
    duration_s: float
    bin_width_s: float = 0.0  # a trigger has no bins
    detectors: tuple[str, ...] = ()  # those that make up the SNR, if the statistic chooses some
    flags: tuple[Flag, ...] = ()
    vetoed: bool = False  # an artefact was found where it looked, and left out
    source: Emission | None = None

    def offset_s(self, from_s: float) -> float:
        """As published: to a tenth of a millisecond."""
        return round(self.time_s - from_s, 4)


class Excerpt(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The stretch of rates that an alert shows. It outlives the rates themselves."""

    world: World = "real"
    bin_width_s: float
    boxcar_s: float
    offset_s: float  # of that boxcar's centre, from the seed's
    light_curve: LightCurve
    partial: bool = False  # some of the bins that the statistics needed were missing or dead


class Limits(Struct, frozen=True, kw_only=True):
    span_s: tuple[float, float]  # within which a burst may be centred, from the seed's centre
    each: tuple[Limit, ...]


class Visibility(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What the partner's spacecraft could see of a seed."""

    visible_share: float  # of its position, at its time
    is_hidden: bool = False  # behind the Earth, at all times searched
    is_predicted: bool = False
    in_anomaly: bool = False
    earth_ra_deg: float
    earth_dec_deg: float
    earth_radius_deg: float


class Coincidence(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How another stream's trigger agrees with a seed, in time and on the sky."""

    serial: int  # of that trigger
    # Were that trigger slid past the seed: for how long the two would coincide at all, and for
    # how long at least as closely as they do.
    window_s: float | None = None
    closeness_s: float | None = None
    separation_deg: float | None = None
    sky_overlap: float | None = None
    sky_chance: float | None = None  # that two unrelated positions agree as well
