"""The diagnostics of one sample: α, the false-alarm table, the kernel test and their errors."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pjoint_models import published
from pjoint_models.alpha import Alpha
from pjoint_models.contents import Floats, Region
from pjoint_models.diagnostics import Diagnostics, KernelTrial, Selection
from pjoint_models.grid import NODES, ScoreGrid
from pjoint_models.model import Model
from pjoint_models.paper import HistogramRatio
from pjoint_models.sample import Sample, require_pairs
from pjoint_models.selection import THRESHOLDS, Exceedances, at_least, estimate, level_of
from pjoint_models.volume import joint_threshold, volume_gains

MIN_ALPHA_PAIRS = 5  # α is then known to within a factor of two

Progress = Callable[[range, str, int], Iterable[int]]


@dataclass(frozen=True, slots=True)
class Options:
    """How to study a sample. The same options and sample always give the same result."""

    bootstraps: int = published.BOOTSTRAPS
    random_seed: int = 0
    class_thresholds_rho2: Mapping[str, float] | None = None  # None: the paper's, for its seeds
    progress: Progress = lambda steps, what, total: steps


def diagnose(
    sample: Sample, model: Model, live_s: float | None = None, options: Options | None = None
) -> Diagnostics:
    """What `sample`, gathered in `live_s`, says about `model`. No pair is held out."""
    study = Study(sample, model.contents.limits, model.contents.alpha_region, options or Options())
    scored = Exceedances(sample, model.p_joint(sample.seed_snr, sample.partner_snr))
    return study.diagnostics(model.seed, model.grid, scored, live_s, held_out=False)


class Study:
    """A sample, binned once for all that is asked of it."""

    def __init__(
        self, sample: Sample, limits: Region, alpha_region: Region, options: Options
    ) -> None:
        self._sample, self._options = sample, options
        self.alpha = Alpha(sample, alpha_region)
        require_pairs(
            self.alpha.counts,
            MIN_ALPHA_PAIRS,
            f"in the α region ({alpha_region})",
            "gather more, or choose an α region that is crowded with noise",
        )
        self.ratio = HistogramRatio(sample, limits, self.alpha)

    def diagnostics(
        self,
        seed: str,
        grid: ScoreGrid,
        scored: Exceedances,
        live_s: float | None,
        *,
        held_out: bool,
    ) -> Diagnostics:
        """Errors keep the scores fixed: they say how well this grid's rates are known."""
        draws, alphas, fractions = [], [], []
        for weights in self._resampled("bootstrap"):
            draws.append((self.alpha.for_rates(weights), scored(weights)))
            alphas.append(self.alpha(weights))
            fractions.append(self.alpha.signal_fraction(weights))
        curve = scored.selections(self.alpha.for_rates(), live_s, draws)
        classes = self._options.class_thresholds_rho2
        if classes is None:
            classes = published.CLASS_THRESHOLDS_RHO2 if seed == published.SEED else {}
        ontime, shifted = self._sample.count()
        return Diagnostics(
            ontime_pairs=ontime,
            shifted_pairs=shifted,
            alpha_region_ontime=self.alpha.counts[0],
            alpha_region_shifted=self.alpha.counts[1],
            alpha=estimate(self.alpha(), np.array(alphas)),
            alpha_for_rates=self.alpha.for_rates(),
            signal_fraction=estimate(self.alpha.signal_fraction(), np.array(fractions)),
            held_out=held_out,
            bootstraps=self._options.bootstraps,
            table=_tabulated(curve),
            curve=curve,
            histograms=self.ratio.histograms(),
            kernels=[self._kernel_trial(bins) for bins in published.KERNEL_TRIALS_BINS],
            volumes=volume_gains(grid, classes),
        )

    def paper_table(self, live_s: float | None) -> list[Selection]:
        """The table as the paper makes it: no pair held out, and a new fit for every draw."""
        sample, grid = self._sample, self.ratio()
        # A draw scores each pair at its nearest node, so that its cost is not that of every pair.
        by_node = sample.tally(grid.nearest(sample.seed_snr, sample.partner_snr), NODES**2)
        draws = []
        for weights in self._resampled("bootstrap fits"):
            level = level_of(self.ratio(weights).values.ravel())
            counts = [np.bincount(level, pairs, len(THRESHOLDS)) for pairs in by_node(weights)]
            draws.append((self.alpha(weights), at_least(np.array(counts))))
        scored = Exceedances(sample, grid(sample.seed_snr, sample.partner_snr))
        return _tabulated(scored.selections(self.alpha(), live_s, draws))

    def _resampled(self, what: str) -> Iterator[Floats]:
        """How often each seed is drawn, with all its pairs, in each bootstrap draw."""
        rng = np.random.default_rng(self._options.random_seed)
        seeds, draws = self._sample.seeds, self._options.bootstraps
        for _ in self._options.progress(range(draws), what, draws):
            yield np.bincount(rng.integers(seeds, size=seeds), minlength=seeds).astype(np.float64)

    def _kernel_trial(self, kernel_bins: float) -> KernelTrial:
        sample, grid = self._sample, self.ratio(kernel_bins=kernel_bins)
        p_joint = grid(sample.seed_snr[~sample.shifted], sample.partner_snr[~sample.shifted])
        partner_rho2 = np.square(grid.partner_snr).tolist()
        return KernelTrial(
            kernel_bins=kernel_bins,
            ontime_significant=int((p_joint >= published.SIGNIFICANT).sum()),
            contour_partner_rho2=partner_rho2,
            contour_seed_rho2=[joint_threshold(grid, rho2) for rho2 in partner_rho2],
        )


def _tabulated(curve: list[Selection]) -> list[Selection]:
    return [row for row in curve if row.p_joint in published.FALSE_ALARMS]
