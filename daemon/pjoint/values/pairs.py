"""What a follow-up finds, on time and at shifted times."""

from math import ceil
from typing import Literal, get_args

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from pjoint.values.arrays import Floats
from pjoint.values.events import World
from pjoint_handlers.alert import FarMethod, LightCurve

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

# One row a shift. `partner_rate_hz` is Σ 1/window over the partner's triggers met at that shift,
# whose mean over many shifts estimates the rate of those triggers.
SHIFT = np.dtype(
    [("shift_s", "<f4"), ("status", "u1"), ("partner_snr", "<f4"), ("partner_rate_hz", "<f4")]
)
Shifts = NDArray[np.void]

FIRST_SHIFT_S = 250.0  # the paper's
SHIFT_STEP_S = 10.0


def shift_times_s(count: int, window_s: float) -> Floats:
    """+250, −250, +260, −260, ... s, spread further where a wide window would overlap the next."""
    step_s = SHIFT_STEP_S * ceil(window_s / SHIFT_STEP_S)
    index = np.arange(count)
    return (max(FIRST_SHIFT_S, step_s) + index // 2 * step_s) * (1 - 2 * (index % 2))


class Chance(Struct, frozen=True):
    """How often the rates reached a pair's SNR at other times."""

    reached: int
    samples: int


class Score(Struct, frozen=True, kw_only=True, omit_defaults=True):
    p_joint: float | None = None
    extrapolated: bool = False
    model_version: str | None = None
    far_hz: float | None = None
    far_is_limit: bool = False
    far_method: FarMethod | None = None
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
    chance: Chance | None = None

    # With triggers as the partner:
    partner_serial: int | None = None
    window_s: float | None = None
    separation_deg: float | None = None
    sky_overlap: float | None = None

    def updated(self, new: "Pair") -> "Pair":
        """What holds after a new measurement. One that shows nothing new leaves the score."""
        (was_s, _), (centre_s, _) = self.measured_for, new.measured_for
        still_there = self.boxcar_s and abs(centre_s - was_s) <= self.boxcar_s / 2
        if new.status == "waiting" and still_there:  # its rates have been pruned
            return structs.replace(self, measured_for=new.measured_for)
        return self if structs.replace(self, score=None, scored_for=None) == new else new
