"""A p_joint model, as the daemon uses it."""

import hashlib
from bisect import bisect_right
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from pjoint_models.contents import Contents, Floats, Mask, Tail
from pjoint_models.errors import ModelError
from pjoint_models.grid import ScoreGrid


class Model:
    """Scores the pairs of one pairing. SNRs are signed, and a negative one scores as ρ² = 0.

    The version names the very bytes that were first encoded, so no later release can change it.
    """

    def __init__(self, encoded: bytes) -> None:
        try:
            contents = msgspec.json.decode(encoded, type=Contents)
        except (ValueError, RecursionError) as error:
            raise ModelError(f"not a valid model: {error}") from error
        self.encoded = encoded
        self.contents = contents
        self.grid = ScoreGrid(contents.limits, contents.grid)
        self.seed = contents.seed
        self.partner = contents.partner
        self.statistic = contents.statistic
        self.simulated = contents.provenance.simulated
        origin = ("simulated-" if self.simulated else "") + contents.provenance.method
        self.version = f"{origin}-{hashlib.sha256(encoded).hexdigest()[:12]}"
        self._thresholds = [tail.p_joint for tail in contents.tails]

    @classmethod
    def of(cls, contents: Contents) -> Self:
        return cls(msgspec.json.encode(contents))

    def __repr__(self) -> str:
        return f"<Model {self.version} for {self.seed}:{self.partner}>"

    def p_joint(self, seed_snr: ArrayLike, partner_snr: ArrayLike) -> Floats:
        """The chance that both saw the same transient. Beyond the grid, its nearest point holds."""
        return self.grid(seed_snr, partner_snr)

    @property
    def highest_p_joint(self) -> float:
        return float(self.grid.values.max())

    @property
    def brightest_p_joint(self) -> float:
        """The score of every pair that is beyond the grid in both instruments."""
        return float(self.grid.values[-1, -1])

    def extrapolated(self, seed_snr: ArrayLike, partner_snr: ArrayLike) -> Mask:
        """Where no data stand behind the score. True for NaN."""
        return ~self.contents.support.holds(seed_snr, partner_snr)

    def in_alpha_region(self, seed_snr: ArrayLike, partner_snr: ArrayLike) -> Mask:
        """Where pairs are taken to be accidental, so that their counts measure α."""
        return self.contents.alpha_region.holds(seed_snr, partner_snr)

    def far(self, p_joint: float) -> tuple[float, bool] | None:
        """The false-alarm rate in Hz, and whether it is only an upper limit.

        It is the rate at the highest tabulated threshold that `p_joint` reaches, so it is never
        understated. None below the first threshold, or without a live time.
        """
        tail = self.tail(p_joint)
        if tail is None or tail.far_hz is None:
            return None
        return tail.far_hz, tail.is_limit or bool(p_joint > self._thresholds[-1])

    def tail_fraction(self, p_joint: float) -> float | None:
        """The expected share of shifted pairs that score at least this, looked up like `far`."""
        tail = self.tail(p_joint)
        return None if tail is None else tail.fraction

    def require(self, seed: str, partner: str, statistic: str) -> None:
        """Refuse to serve any pairing or statistic but the model's own."""
        if (seed, partner, statistic) != (self.seed, self.partner, self.statistic):
            raise ModelError(
                f"model {self.version} is for {self.seed}:{self.partner} with {self.statistic}, "
                f"not {seed}:{partner} with {statistic}"
            )

    def tail(self, p_joint: float) -> Tail | None:
        """The background at the highest tabulated threshold that `p_joint` reaches."""
        reached = 0 if np.isnan(p_joint) else bisect_right(self._thresholds, p_joint)
        return self.contents.tails[reached - 1] if reached else None
