"""What a partner showed at a seed's time, before anyone has asked how significant that is."""

from msgspec import Struct

from pjoint.values.triggers import World
from pjoint_handlers.alert import Flag, LightCurve

# A statistic goes by the name of its SNR in alerts, results and pairs.csv.
PAPER = "partner_snr"  # the paper's statistic, or a partner trigger's own SNR
SEARCH = "search_snr"  # pjoint's own, by which a pair in rates is ranked
WIDE = "wide_snr"  # the same over a pairing's wide scan, which may rank the pair instead


class Finding(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One statistic's value, and the interval in which it was measured."""

    snr: float
    time_s: float  # of the interval's centre
    duration_s: float
    bin_width_s: float = 0.0  # a trigger has no bins
    detectors: tuple[str, ...] = ()  # those that make up the SNR, if the statistic chooses some
    flags: tuple[Flag, ...] = ()
    vetoed: bool = False  # an artefact was found where it looked, and left out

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
