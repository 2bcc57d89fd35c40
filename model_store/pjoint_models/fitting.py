"""From a sample to a model: the grid, and its rates on pairs that the fit has not seen."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from pjoint_models import published
from pjoint_models.contents import Contents, Floats, Mask, Provenance, Region
from pjoint_models.errors import ModelError
from pjoint_models.grid import ScoreGrid
from pjoint_models.model import Model
from pjoint_models.sample import Sample, require_pairs
from pjoint_models.selection import Exceedances
from pjoint_models.smooth import MonotoneSpline
from pjoint_models.study import Options, Study

MIN_PAIRS = 100  # at the paper's signal fraction, fewer hold only a handful of bursts
FOLDS = 5


def fit(
    sample: Sample,
    provenance: Provenance,
    *,
    seed: str = published.SEED,
    partner: str = published.PARTNER,
    statistic: str = published.STATISTIC,
    limits: Region = published.LIMITS,
    alpha_region: Region = published.ALPHA_REGION,
    options: Options | None = None,
) -> Model:
    """Fit by `provenance.method`. Rates are over `provenance.live_s`, if that is known."""
    if provenance.method == "reconstruction":
        raise ModelError("a reconstruction is not fitted to a sample")
    options, live_s = options or Options(), provenance.live_s
    inside = limits.holds(sample.seed_snr, sample.partner_snr)
    require_pairs(
        sample.count(inside),
        MIN_PAIRS,
        f"within the grid's limits ({limits})",
        "gather more, or choose limits that suit the SNRs",
    )
    study = Study(sample, limits, alpha_region, options)
    estimator = study.ratio if provenance.method == "paper" else MonotoneSpline(sample, limits)
    grid = ScoreGrid(limits, np.floor(estimator().values * 1e5) / 1e5)  # fewer digits, never upward
    scored = Exceedances(sample, _held_out(sample, estimator, options))
    diagnostics = study.diagnostics(seed, grid, scored, live_s, held_out=True)
    if provenance.method == "paper":
        diagnostics = replace(diagnostics, paper_table=study.paper_table(live_s))
    return Model.of(
        Contents(
            seed=seed,
            partner=partner,
            statistic=statistic,
            provenance=provenance,
            limits=limits,
            support=_support(sample, limits),
            alpha_region=alpha_region,
            alpha=diagnostics.alpha.value,
            signal_fraction=diagnostics.signal_fraction.value,
            tails=scored.tails(diagnostics.alpha_for_rates, live_s),
            grid=grid.values.tolist(),
            diagnostics=diagnostics,
        )
    )


def _held_out(sample: Sample, estimator: Callable[[Mask], ScoreGrid], options: Options) -> Floats:
    """Each pair's score by a fit that saw no pair of its seed."""
    fold_of_seed = np.random.default_rng(options.random_seed).permutation(sample.seeds) % FOLDS
    fold_of_pair = fold_of_seed[sample.seed_index]
    p_joint = np.empty(len(fold_of_pair))
    for fold in options.progress(range(FOLDS), "held-out fits", FOLDS):
        held = fold_of_pair == fold
        grid = estimator(fold_of_seed != fold)
        p_joint[held] = grid(sample.seed_snr[held], sample.partner_snr[held])
    return p_joint


def _support(sample: Sample, limits: Region) -> Region:
    """The part of the grid that the on-time pairs span."""

    def span(snr: Floats, ends: tuple[float, float]) -> tuple[float, float]:
        rho2 = np.square(snr[~sample.shifted].clip(0)).clip(*ends)
        if rho2.min() == rho2.max():
            raise ModelError(f"every on-time pair has ρ² = {rho2[0]:g} on one axis: nothing to fit")
        return float(rho2.min()), float(rho2.max())

    return Region(
        span(sample.seed_snr, limits.seed_rho2), span(sample.partner_snr, limits.partner_rho2)
    )
