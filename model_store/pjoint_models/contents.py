"""What a model file holds. These types are its schema: add fields only with defaults."""

import math
from typing import Annotated, Literal, TypeAlias

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike, NDArray

from pjoint_models.diagnostics import Diagnostics

YEAR_S = 365.25 * 86400

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

Name = Annotated[str, Meta(pattern=r"^[a-z0-9][a-z0-9_-]*\Z")]
Probability = Annotated[float, Meta(ge=0, le=1)]
Positive = Annotated[float, Meta(gt=0)]


class Region(Struct, frozen=True):
    """A rectangle in the plane of ρ², edges included."""

    seed_rho2: tuple[float, float]
    partner_rho2: tuple[float, float]

    def __post_init__(self) -> None:
        for low, high in (self.seed_rho2, self.partner_rho2):
            if not 0 <= low < high < math.inf or math.sqrt(low) == math.sqrt(high):
                raise ValueError(f"a range of ρ² must rise from 0 or more, not {low:g} to {high:g}")

    def __str__(self) -> str:
        return "seed ρ² {:g} to {:g}, partner ρ² {:g} to {:g}".format(
            *self.seed_rho2, *self.partner_rho2
        )

    def holds(self, seed_snr: ArrayLike, partner_snr: ArrayLike) -> Mask:
        """Which pairs lie inside. A negative SNR is ρ² = 0, and NaN is nowhere."""
        return _within(seed_snr, *self.seed_rho2) & _within(partner_snr, *self.partner_rho2)

    def reached_by(self, seed_snr: ArrayLike, partner_snr: ArrayLike) -> Mask:
        """Which pairs lie inside, or beyond an upper edge."""
        seed_low, partner_low = self.seed_rho2[0], self.partner_rho2[0]
        return _within(seed_snr, seed_low, math.inf) & _within(partner_snr, partner_low, math.inf)

    def nodes(self, count: int) -> tuple[Floats, Floats]:
        """The seed's and the partner's SNR at the nodes of a `count` × `count` grid."""
        seed, partner = np.sqrt([self.seed_rho2, self.partner_rho2])
        return np.linspace(seed[0], seed[1], count), np.linspace(partner[0], partner[1], count)


def _within(snr: ArrayLike, low_rho2: float, high_rho2: float) -> Mask:
    clipped: Floats = np.maximum(snr, 0.0)
    return (clipped >= math.sqrt(low_rho2)) & (clipped <= math.sqrt(high_rho2))


class Tail(Struct, frozen=True):
    """The background that scores at least `p_joint`."""

    p_joint: Probability
    fraction: Annotated[float, Meta(gt=0, le=1)]  # of all shifted pairs
    far_hz: Positive | None
    is_limit: bool = False


class Provenance(Struct, frozen=True):
    """Where a model came from."""

    method: Literal["reconstruction", "paper", "smooth"]
    description: str
    sources: tuple[str, ...] = ()
    simulated: bool = False
    live_s: Positive | None = None
    live_time_basis: str = "unknown"
    software: str = ""


class Contents(Struct, frozen=True):
    """One pairing's p_joint grid, with its calibration and its origin."""

    seed: Name
    partner: Name
    statistic: Annotated[str, Meta(min_length=1)]
    provenance: Provenance
    limits: Region
    support: Region  # the part of `limits` that data stand behind
    alpha_region: Region
    alpha: Positive
    signal_fraction: float
    tails: tuple[Tail, ...]
    grid: list[list[Probability]]  # [seed][partner] at `limits.nodes`, which are even in SNR
    diagnostics: Diagnostics | None = None

    def __post_init__(self) -> None:
        if len(self.grid) < 2 or any(len(row) != len(self.grid) for row in self.grid):
            raise ValueError("the grid must be square, with at least 2 nodes a side")
        for lower, upper in zip(self.tails, self.tails[1:], strict=False):
            if upper.p_joint <= lower.p_joint or upper.fraction > lower.fraction:
                raise ValueError("the background must fall as p_joint rises")
