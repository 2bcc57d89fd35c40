"""What a follow-up finds, on time and at shifted times."""

from math import ceil
from typing import Literal, get_args

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from pjoint.values.arrays import Floats, Mask
from pjoint.values.triggers import World
from pjoint_handlers.alert import FarMethod, Flag, LightCurve

# Stored by index: add new ones at the end.
Status = Literal[
    "scored",
    "waiting",  # the rates at the trigger have not arrived
    "no_coverage",  # too few live rates; says nothing about a signal
    "no_partner",  # no trigger of the partner overlaps
    "sky_mismatch",  # one overlaps in time, but the positions disagree
    "follow_up",  # one overlaps, but it was set off by another alert
    "vetoed",  # a shift that landed on a confident burst
]
STATUSES: tuple[Status, ...] = get_args(Status)
CODE = {status: code for code, status in enumerate(STATUSES)}
Lack = Literal["no_rates", "dead_time", "too_few_rates"]  # why rates gave no SNR

# One row a shift. `partner_rate_hz` is Σ 1/window over the partner's triggers met at that shift,
# whose mean over many shifts estimates the rate of those triggers.
SEARCH = ("search_snr", "search_offset_s", "search_duration_s")
SHIFT = np.dtype(
    [("shift_s", "<f4"), ("status", "u1")]
    + [(name, "<f4") for name in ("partner_snr", "partner_rate_hz", *SEARCH)]
)
Shifts = NDArray[np.void]

FIRST_SHIFT_S = 250.0  # the paper's
SHIFT_STEP_S = 10.0
VETO_S = 30.0  # on each side of a burst, whose tail outlasts the interval that triggered


def shift_times_s(count: int, window_s: float) -> Floats:
    """+250, −250, +260, −260, ... s, spread further where a wide window would overlap the next."""
    step_s = SHIFT_STEP_S * ceil(window_s / SHIFT_STEP_S)
    index = np.arange(count)
    return (max(FIRST_SHIFT_S, step_s) + index // 2 * step_s) * (1 - 2 * (index % 2))


def unmeasured_shifts(shifts_s: Floats) -> Shifts:
    shifts = np.zeros(len(shifts_s), SHIFT)
    shifts["shift_s"], shifts["status"] = shifts_s, CODE["waiting"]
    for name in ("partner_snr", *SEARCH):
        shifts[name] = np.nan
    return shifts


class Peak(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Where the search statistic is highest."""

    snr: float
    offset_s: float  # of its centre, from the seed's time
    duration_s: float
    bin_width_s: float
    detectors: tuple[str, ...] = ()
    doubts: tuple[Flag, ...] = ()
    vetoed: bool = False  # an artefact was found where it looked, and left out


class Chance(Struct, frozen=True, omit_defaults=True):
    """How often the rates reached a pair's SNR at other times."""

    reached: int
    samples: int
    snr: float | None = None  # the pair's, in the bins that were sampled
    weight: int = 1  # the samples that the pair itself counts as, since loud ones come in clumps
    enough: bool = True  # or more rates would sharpen it
    step_s: float = 0.0
    loud_at_s: tuple[float, ...] = ()  # from the seed's centre, if so few that a veto matters
    vetoed: int = 0  # of those that reached it, as known bursts
    vetoed_samples: int = 0

    @property
    def value(self) -> float:
        reached, samples = self.reached - self.vetoed, self.samples - self.vetoed_samples
        return (reached + self.weight) / (samples + self.weight)

    def veto_s(self, duration_s: float) -> float:
        """How far from its centre a burst vetoes samples."""
        return (duration_s + self.step_s) / 2 + VETO_S

    def landing_on(self, centre_s: float, duration_s: float) -> Mask:
        """Which of `loud_at_s` a burst vetoes."""
        inside: Mask = np.abs(np.array(self.loud_at_s) - centre_s) <= self.veto_s(duration_s)
        return inside


class Score(Struct, frozen=True, kw_only=True, omit_defaults=True):
    p_joint: float | None = None
    extrapolated: bool = False
    model_version: str | None = None
    far_hz: float | None = None
    far_is_limit: bool = False
    far_method: FarMethod | None = None
    below_model: bool = False  # the seed is fainter than any that the model knows
    turned_down: bool = False  # by the model: it passes by its counted rate
    passes: bool = False
    significant: bool = False


class Pair(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A seed's on-time follow-up in one partner."""

    status: Status
    measured_for: tuple[float, float]  # the seed's centre and duration at the time
    partner_snr: float | None = None
    time_offset_s: float | None = None
    score: Score | None = None
    scored_for: float | None = None  # the seed's SNR at the time

    # With rates as the partner:
    rates_world: World = "real"
    bin_width_s: float | None = None
    boxcar_s: float | None = None
    partial: bool = False
    light_curve: LightCurve | None = None
    peak: Peak | None = None
    chance: Chance | None = None
    lack: Lack | None = None

    # With triggers as the partner:
    partner_serial: int | None = None
    window_s: float | None = None  # for how long they would coincide, were the partner slid along
    closeness_s: float | None = None  # and for how long at least as closely
    separation_deg: float | None = None
    sky_overlap: float | None = None
    sky_chance: float | None = None  # that unrelated positions agree as well
    seed_traits: tuple[str | None, float | None] | None = None  # its class and own false-alarm rate

    @property
    def search_snr(self) -> float | None:
        return self.peak.snr if self.peak else None

    @property
    def flags(self) -> list[Flag]:
        score = self.score or Score()
        raised: dict[Flag, bool] = {
            "partial_window": self.partial,
            "extrapolated_score": score.extrapolated,
            "seed_below_model": score.below_model,
            "turned_down_by_model": score.turned_down,
        }
        return [flag for flag in raised if raised[flag]] + list(
            self.peak.doubts if self.peak else ()
        )

    def updated(self, new: "Pair") -> "Pair":
        """What holds after a new measurement. One that shows nothing new leaves the score."""
        (was_s, _), (centre_s, _) = self.measured_for, new.measured_for
        still_there = self.boxcar_s and abs(centre_s - was_s) <= self.boxcar_s / 2
        if new.status == "waiting" and still_there:  # its rates have been pruned
            return structs.replace(self, measured_for=new.measured_for)
        return self if structs.replace(self, score=None, scored_for=None) == new else new
