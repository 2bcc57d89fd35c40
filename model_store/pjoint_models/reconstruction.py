"""The shipped model: a surface through the paper's published scores, not the authors' grid."""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.special import expit, logit

from pjoint_models import published
from pjoint_models.contents import YEAR_S, Contents, Floats, Provenance, Region, Tail
from pjoint_models.grid import NODES, ScoreGrid
from pjoint_models.model import Model

ROUNDING = 0.0005  # scores are published to three decimals, so 1.000 may be 0.9995
FLAT_BELOW_PARTNER_RHO2 = 1.2  # bright seeds got the same score at ρ²_bat of 0.1, 1.0 and 1.2
# The paper's faint seed is put as high as is plausible, at the centre of the α region, since that
# gives the lowest surface.
FAINT_SEED_RHO2 = float(np.mean(published.ALPHA_REGION.seed_rho2))


def rebuild() -> Model:
    """Make the shipped model from the paper's figures."""
    points, limits = published_points(), published.LIMITS
    alpha = published.ALPHA_REGION_ONTIME / published.ALPHA_REGION_SHIFTED
    return Model.of(
        Contents(
            seed=published.SEED,
            partner=published.PARTNER,
            statistic=published.STATISTIC,
            provenance=Provenance(
                method="reconstruction",
                description=f"A reconstruction from {len(points)} distinct published scores, "
                "not the authors' grid. The false-alarm rates are the paper's.",
                sources=(published.CITATION,),
                live_s=published.LIVE_S,
                live_time_basis="the paper's",
            ),
            limits=limits,
            support=Region((float(points[:, 0].min()), limits.seed_rho2[1]), limits.partner_rho2),
            alpha_region=published.ALPHA_REGION,
            alpha=alpha,
            signal_fraction=1 - alpha * published.SHIFTED_PAIRS / published.ONTIME_PAIRS,
            tails=tuple(
                Tail(p_joint, background / alpha / published.SHIFTED_PAIRS, per_year / YEAR_S)
                for p_joint, (background, per_year) in published.FALSE_ALARMS.items()
            ),
            grid=_surface(points).values.round(4).tolist(),
        )
    )


def published_points() -> Floats:
    """The distinct rows of (ρ²_gbm, ρ²_bat, p_joint), once clamped to the grid."""
    contour = [(*point, published.SIGNIFICANT) for point in published.CONTOUR]
    ceiling = (published.LIMITS.seed_rho2[1], published.LIMITS.partner_rho2[1], 1 - ROUNDING)
    points = np.vstack([published.recovered_bursts(), contour])
    points = np.clip(points, (0, FLAT_BELOW_PARTNER_RHO2, ROUNDING), ceiling)
    _, distinct = np.unique(points[:, :2], axis=0, return_index=True)
    return np.asarray(points[distinct])


def leave_one_out() -> Floats:
    """At each distinct point, the score of a surface built without it less the published one."""
    points = published_points()
    return np.array(
        [
            _surface(np.delete(points, left_out, axis=0))(seed**0.5, partner**0.5) - p_joint
            for left_out, (seed, partner, p_joint) in enumerate(points)
        ]
    )


def _surface(points: Floats) -> ScoreGrid:
    """A thin-plate spline of the log-odds over the two SNRs, only ever lowered after that."""
    spline = RBFInterpolator(np.sqrt(points[:, :2]), logit(points[:, 2]))
    faintest = points[:, 0].min()
    seed, partner = np.meshgrid(*np.square(published.LIMITS.nodes(NODES)), indexing="ij")
    inside = np.stack([seed.clip(faintest), partner.clip(FLAT_BELOW_PARTNER_RHO2)], axis=-1)
    log_odds = spline(np.sqrt(inside).reshape(-1, 2)).reshape(seed.shape)

    # Below the faintest published seed the spline is far too generous. There, the odds fall from
    # their value at that edge as the power of ρ²_gbm that meets the paper's one faint example.
    at_edge = spline(np.sqrt([[faintest, published.FAINT_SEED_PARTNER_RHO2]]))[0]
    power = (at_edge - logit(published.FAINT_SEED_P_JOINT)) / np.log(faintest / FAINT_SEED_RHO2)
    log_odds += power * np.log(seed / faintest).clip(max=0)

    # No pair may outscore one with the same seed and a louder partner.
    log_odds = np.minimum.accumulate(log_odds[:, ::-1], axis=1)[:, ::-1]
    return ScoreGrid(published.LIMITS, expit(log_odds).clip(max=1 - ROUNDING))
