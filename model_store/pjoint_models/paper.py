"""The paper's estimator: one less the ratio of two smoothed histograms."""

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter

from pjoint_models import published
from pjoint_models.alpha import Alpha
from pjoint_models.contents import Floats, Mask, Region
from pjoint_models.diagnostics import Histograms
from pjoint_models.grid import NODES, ScoreGrid
from pjoint_models.sample import Sample, bin_of

BINS = 40  # a side; the paper gives no count
# Logarithmic bins cannot start at 0. They start at this share of the upper limit, which is
# ρ²_bat = 1 for the paper's, about where its published scores stop changing.
LOWEST_EDGE = 1 / 60
# A smoothed histogram says nothing where it is below what one pair leaves at two kernel widths.
EMPTY_AT_WIDTHS = 2


class HistogramRatio:
    """Bins a sample once. Each call then fits its seeds, taken `weights` times."""

    def __init__(self, sample: Sample, limits: Region, alpha: Alpha) -> None:
        self._limits, self._alpha = limits, alpha
        self._edges = [
            np.geomspace(low or high * LOWEST_EDGE, high, BINS + 1)
            for low, high in (limits.seed_rho2, limits.partner_rho2)
        ]
        row = bin_of(sample.seed_snr, np.sqrt(self._edges[0]))
        column = bin_of(sample.partner_snr, np.sqrt(self._edges[1]))
        inside = limits.holds(sample.seed_snr, sample.partner_snr)
        self._tally = sample.tally(row * BINS + column, BINS**2, inside)
        bright_enough = limits.reached_by(sample.seed_snr, sample.partner_snr)
        self._tally_with_beyond = sample.tally(row * BINS + column, BINS**2, bright_enough)
        self._centres = [np.log(edges[:-1] * edges[1:]) / 2 for edges in self._edges]
        self._nodes = [
            np.log(np.clip(snr**2, *np.exp(centres[[0, -1]])))
            for snr, centres in zip(limits.nodes(NODES), self._centres, strict=True)
        ]

    def __call__(
        self, weights: Floats | Mask | None = None, kernel_bins: float = published.KERNEL_BINS
    ) -> ScoreGrid:
        within, with_beyond = (
            [
                RectBivariateSpline(*self._centres, counts)(*self._nodes)
                for counts in _smoothed(tally(weights), kernel_bins)
            ]
            for tally in (self._tally, self._tally_with_beyond)
        )
        # The pairs beyond the upper limits are scored on the edge. So where those within leave
        # the grid empty, as they do its brightest corner in a small sample, they count there.
        empty = np.exp(-(EMPTY_AT_WIDTHS**2) / 2) / (2 * np.pi * kernel_bins**2)
        ontime, shifted = np.where(within[0] < empty, with_beyond, within)
        # Where the kernel carries no on-time pair, or α is unknown, nothing speaks for a signal.
        accidental = self._alpha(weights) * shifted
        share = np.divide(accidental, ontime, out=np.ones_like(ontime), where=ontime > 1e-9)
        return ScoreGrid(self._limits, np.nan_to_num(1 - share).clip(0, 1))

    def histograms(self) -> Histograms:
        counts = self._tally()
        raw = counts.reshape(2, BINS, BINS).astype(int).tolist()
        smoothed = _smoothed(counts, published.KERNEL_BINS).round(6).tolist()
        return Histograms(
            seed_edges_rho2=self._edges[0].tolist(),
            partner_edges_rho2=self._edges[1].tolist(),
            ontime=raw[0],
            shifted=raw[1],
            ontime_smoothed=smoothed[0],
            shifted_smoothed=smoothed[1],
            kernel_bins=published.KERNEL_BINS,
        )


def _smoothed(counts: Floats, kernel_bins: float) -> Floats:
    return np.asarray(gaussian_filter(counts.reshape(2, BINS, BINS), kernel_bins, axes=(1, 2)))
