"""A merger's luminosity distance over the whole of its map, from the header or from the layers."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits
from pjoint_handlers.messages import Distance
from pjoint_handlers.sky_maps.cells import Floats

_LEAST_Z = -30.0  # below this, rounding spoils the recurrence in `_moments`
_LEAST_SHARE = 0.5  # of the probability: layers that hold less do not speak for the map


def stated_distance(header: fits.Header) -> Distance | None:
    """From DISTMEAN and DISTSTD, which LVK's maps have. A fault in them costs only the distance."""
    try:
        return _distance(header.number("DISTMEAN"), header.number("DISTSTD"))
    except InputError:
        return None


class DistanceLayers:
    """Sums the columns DISTMU and DISTSIGMA as the pieces of a map go by."""

    def __init__(self) -> None:
        self._total = 0.0
        self._sums = np.zeros(3)  # of p, p<r> and p<r²>, over the cells that have a distance

    def watching(self, pieces: Iterable[fits.Extension]) -> Iterator[fits.Extension]:
        for piece in pieces:
            # What is wrong with the probabilities is for the map's reader to say.
            with suppress(InputError, ValueError), np.errstate(all="ignore"):
                self._add(piece)
            yield piece

    def distance(self) -> Distance | None:
        held, first, second = self._sums.tolist()
        if not held > _LEAST_SHARE * self._total:
            return None
        mean_mpc = first / held
        return _distance(mean_mpc, max(second / held - mean_mpc * mean_mpc, 0) ** 0.5)

    def _add(self, piece: fits.Extension) -> None:
        def column(name: str) -> Floats:
            return piece.numbers(piece.require(name)).ravel()

        mus, sigmas = column("DISTMU"), column("DISTSIGMA")
        if piece.find("UNIQ") is None:
            weights = column("PROB")
        else:  # a cell of order n has a UNIQ from 4ⁿ⁺¹ on, and an area in proportion to 4⁻ⁿ
            weights = column("PROBDENSITY") / 4 ** (np.log2(column("UNIQ")) // 2)
        # LVK marks a cell without a distance by an infinite DISTMU.
        known = (weights > 0) & np.isfinite(mus) & (sigmas > 0) & (mus > _LEAST_Z * sigmas)
        self._total += float(weights[weights > 0].sum())
        self._sums += _moments(mus[known], sigmas[known]) @ weights[known]


def _moments(mus: Floats, sigmas: Floats) -> Floats:
    """Rows of 1, <r> and <r²>, for p(r) ∝ r² exp(−(r − μ)² / 2σ²) at r > 0, as LVK defines it.

    With z = μ/σ and Iₙ = ∫₀^∞ xⁿ φ(x − z) dx, <rⁿ> is σⁿ Iₙ₊₂ / I₂. Integration by parts gives
    Iₙ = z Iₙ₋₁ + (n − 1) Iₙ₋₂, from I₀ = Φ(z) and I₁ = z Φ(z) + φ(z). All are divided by Φ(z) here,
    so that none underflows.
    """
    from scipy.special import erfcx  # slow to import, and nearly every header has the distance

    z = mus / sigmas
    i1 = z + np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
    i2 = z * i1 + 1
    i3 = z * i2 + 2 * i1
    i4 = z * i3 + 3 * i2
    return np.array([np.ones(len(z)), sigmas * i3 / i2, sigmas**2 * i4 / i2])


def _distance(mean_mpc: float, std_mpc: float) -> Distance | None:
    """To five digits, which is far finer than any is known."""
    if not (0 < mean_mpc < np.inf and 0 <= std_mpc < np.inf):
        return None
    return Distance(float(f"{mean_mpc:.5g}"), float(f"{std_mpc:.5g}"))
